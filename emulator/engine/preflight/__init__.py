"""All that is checked before an output goes on."""
