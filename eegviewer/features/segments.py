"""What the features of the DFA and HFO paper share, so that their segments are the same."""

from eegviewer.core.parameters import Parameter

SOURCE = "Simozo, Destro Filho, Velasco and Murta"
PAPER_RATE = 256
"""The sampling rate, in Hz, at which the paper's lengths in samples hold."""
WINDOW = Parameter(
    "window", 5000 / PAPER_RATE, "Length of the segments, which do not overlap.", unit="s", low=0.1, high=3600
)
