"""Scoring a test: efficiencies row by row, shade, pass limits and the comparison of two runs."""
