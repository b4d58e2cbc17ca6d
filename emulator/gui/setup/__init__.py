"""The Set-up view."""
