"""Whole jobs, as the command line, the window and scripts start them."""
