"""The Profile and Tests views, where a run is chosen."""
