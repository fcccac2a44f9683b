"""Writing a recording, with its events, as EDF+ or BDF+."""
