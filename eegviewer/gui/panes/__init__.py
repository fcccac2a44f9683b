"""The views that share the time axis, one per module."""
