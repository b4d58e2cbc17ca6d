"""The run file: writing, reading and export."""
