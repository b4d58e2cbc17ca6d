"""Programmable DC sources behind one contract."""
