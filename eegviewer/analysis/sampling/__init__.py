"""Judging a detector by a stratified random sample: of short stretches, or of tiles and rows."""
