"""Spikes and sharp waves: a cheap first pass, then measures of shape and field, then a weighted score."""
