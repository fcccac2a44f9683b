"""The recording as stacked rows of one or two channels, in place of the trace."""
