"""Time lines: the channels of one animal across its files, at their clock times."""
