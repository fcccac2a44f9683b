"""A study's figures: events by animal and time, and groups of animals compared."""
