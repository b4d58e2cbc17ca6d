"""The process that plays a run. Start at `loop`."""
