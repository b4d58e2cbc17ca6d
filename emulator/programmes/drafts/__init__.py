"""Profiles and test sequences as tables that can be edited, cell by cell."""
