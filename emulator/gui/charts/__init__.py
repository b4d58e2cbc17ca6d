"""The plots of curves and of runs."""
