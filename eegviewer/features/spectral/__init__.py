"""Spectra and what is measured on them."""
