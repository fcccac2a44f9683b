"""The detector `similarity` and its bank of examples."""
