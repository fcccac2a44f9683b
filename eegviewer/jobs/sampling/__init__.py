"""Validating a run on a random sample that a rater scores."""
