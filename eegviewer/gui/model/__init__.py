"""The state of the window. It knows no widget."""
