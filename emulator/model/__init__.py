"""Physics, with no input or output."""
