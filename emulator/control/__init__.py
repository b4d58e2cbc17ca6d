"""A live bench under one `Controller`."""
