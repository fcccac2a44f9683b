"""Learning from an expert's corrections, for any detector."""
