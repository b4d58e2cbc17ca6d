"""The timed loop, its worker process and the checks before the start."""
