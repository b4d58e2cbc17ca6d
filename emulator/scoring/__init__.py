"""What a run's samples amount to, and whether they can be trusted."""
