"""The detectors: a module for each, or a folder with a `detector` module if it has helpers."""
