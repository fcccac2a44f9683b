"""The work of the expert on one recording: layers, baselines, runs, undo and storage."""
