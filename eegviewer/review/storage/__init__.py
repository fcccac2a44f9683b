"""Where a review is kept: its file, the copies on this computer, and which recording it belongs to."""
