"""Spike-wave discharges: the detector, and the measures of rhythm that it rests on."""
