"""Seeded synthetic recordings with known events, for the demo and the tests."""
