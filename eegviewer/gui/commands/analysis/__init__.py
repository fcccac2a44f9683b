"""The entries of the Analyse menu."""
