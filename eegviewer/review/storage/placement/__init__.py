"""Keeping a time line's marks on their samples when its files change places, leave or come back."""
