"""Files in and out: recordings, annotations, and the tables that both read."""
