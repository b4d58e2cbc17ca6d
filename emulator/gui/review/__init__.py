"""The Review view, and a run file on screen."""
