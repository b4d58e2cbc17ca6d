"""Weather from a log's DC voltage and current alone. Start at `weather.py`."""
