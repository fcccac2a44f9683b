"""Probing by electrical stimulation: pulses, the epochs cut at them, and what is measured there."""

SOURCE = "Oliveira, MSc dissertation, Universidade Federal de Minas Gerais, 2013"
