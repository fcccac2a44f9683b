"""Trains of sharp waves, as in spike-wave discharges."""
