"""Seizures of any kind: the detector, and the measure of a lasting rise that it rests on."""
