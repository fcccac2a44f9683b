"""High-frequency oscillations: the signal processing behind the detector `hfo` and the feature `hfo-rate`."""
