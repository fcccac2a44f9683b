"""Running a detector over many recordings, and the folder of results."""
