"""The command line: one file per command, each a thin face on a workflow."""
