"""What to play, as curves per channel over time."""
