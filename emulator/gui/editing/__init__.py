"""The Editor view."""
