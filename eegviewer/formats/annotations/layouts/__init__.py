"""The layouts of other programs, a module each. Its `read` gives None for a file in another layout."""
