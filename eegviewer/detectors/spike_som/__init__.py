"""The detector `spike-som` and its map."""
