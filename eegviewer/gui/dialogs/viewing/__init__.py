"""How the signal is shown."""
