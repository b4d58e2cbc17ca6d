"""Module parameters from datasheets, matrices and measured curves."""
