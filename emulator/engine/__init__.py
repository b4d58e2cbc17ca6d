"""Playing a programme on instruments: the pre-flight, the worker process and the switch-off."""
