"""Runs of samples above a threshold, gathered block by block."""

import numpy as np

from eegviewer.core import intervals

RUN = np.dtype([("first", np.int64), ("last", np.int64), ("peak", float), ("rms", float)])
"""Samples `first` up to `last`, with their highest ratio to the background and their highest RMS."""

WEAK = 0.8
"""Runs down to this fraction of the threshold are kept too, so that it can be dragged down."""
FEWEST_CYCLES = 3
"""Of the band's centre frequency, that a run must last if transients are rejected."""


def runs_of(above: np.ndarray, ratio: np.ndarray, rms: np.ndarray, offset: int) -> np.ndarray:
    """The runs, as RUN, that the sample indices `above` make in one block that starts at sample `offset`."""
    leaders = np.flatnonzero(np.diff(above, prepend=-2) > 1)
    runs = np.empty(len(leaders), RUN)
    runs["first"] = above[leaders] + offset
    runs["last"] = above[np.roll(leaders, -1) - 1] + offset + 1
    runs["peak"] = np.maximum.reduceat(ratio[above], leaders)
    runs["rms"] = np.maximum.reduceat(rms[above], leaders)
    return runs


def join_touching(runs: np.ndarray) -> np.ndarray:
    """The sorted runs, with those that a block's edge had cut in two joined again."""
    if not len(runs):
        return runs
    leaders = intervals.clusters(runs["first"], runs["last"])
    joined = runs[leaders]
    for name in ("last", "peak", "rms"):
        joined[name] = np.maximum.reduceat(runs[name], leaders)
    return joined
