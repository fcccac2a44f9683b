"""A study: its animals, its outcome and its results."""
