"""Telling signal from what is not: channel kinds and unusable stretches."""
