"""The commands of the stimulation probe."""
