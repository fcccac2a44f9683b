"""The detectors, one module each. Modules that start with an underscore are their shared parts."""
