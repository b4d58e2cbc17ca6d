"""Simulated instruments and inverters."""
