"""The Field view."""
