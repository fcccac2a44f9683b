"""Matching the events of two scorings, and measuring how well they agree."""
