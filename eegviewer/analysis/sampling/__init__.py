"""Judging a detector by a stratified random sample of short stretches."""
