"""Linking video to a recording, and writing clips of both."""
