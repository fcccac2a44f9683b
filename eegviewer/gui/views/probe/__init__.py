"""The windows of the stimulation probe: one recording in tabs, and a study of groups."""
