"""Signal in, time series out."""
