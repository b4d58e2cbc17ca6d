"""Field comparison, efficiencies and reports."""
