"""One module per recording or annotation format."""
