"""Telling people elsewhere how a run goes: notifications, and the status page."""
