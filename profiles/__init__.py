"""Example weather days, sequences and bench files."""
