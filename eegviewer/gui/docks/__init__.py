"""The side panels, one per module."""
