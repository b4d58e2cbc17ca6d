"""Users' files: benches, modules, weather and field logs."""
