"""Real field logs, with their origin and licence."""
