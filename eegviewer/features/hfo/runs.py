"""Runs of samples above a threshold, gathered block by block."""

import numpy as np

from eegviewer.core import intervals

RUN = np.dtype([("first", np.int64), ("last", np.int64), ("peak", float), ("rms", float)])
"""Samples `first` up to `last`, with their highest ratio to the background and their highest RMS."""

WEAK = 0.8
"""Runs down to this fraction of the threshold are kept too, so that it can be dragged down."""


def runs_above(ratio: np.ndarray, rms: np.ndarray, level: float, offset: int) -> np.ndarray:
    """The runs of one block that starts at sample `offset`."""
    above = np.flatnonzero(ratio > level)
    samples = np.empty(len(above), RUN)
    samples["first"], samples["last"] = above + offset, above + offset + 1
    samples["peak"], samples["rms"] = ratio[above], rms[above]
    return join_touching(samples)


def _join(runs: np.ndarray, leaders: np.ndarray) -> np.ndarray:
    joined = runs[leaders]
    for name in ("last", "peak", "rms"):
        joined[name] = np.maximum.reduceat(runs[name], leaders)
    return joined


def join_touching(runs: np.ndarray) -> np.ndarray:
    return _join(runs, intervals.clusters(runs["first"], runs["last"])) if len(runs) else runs


def join_within(runs: np.ndarray, weak: np.ndarray) -> np.ndarray:
    """One run for those that lie in the same weak run: a shallow dip does not split an event."""
    owner = np.searchsorted(weak["first"], runs["first"], side="right")
    return _join(runs, np.flatnonzero(np.diff(owner, prepend=-1))) if len(runs) else runs
