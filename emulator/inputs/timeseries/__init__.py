"""The steps from a table to a time series: stamps, clocks, roles and known formats."""
