"""The study view."""
