"""Recordings, events, intervals, montages, filters and block-wise reading."""
