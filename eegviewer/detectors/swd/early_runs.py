"""The events of `swd` runs whose stored scores hold no spikes, so that their threshold can still be dragged."""

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.scores import Track
from eegviewer.detectors.parts.runs import held_runs, join_runs, run_events, run_medians, unbroken_rows

_EDGE = 0.7
"""An event reaches as far as its harmonics keep this fraction of their usual size in it: half the power."""
_EDGE_REACH = 6
"""Steps by which an edge may lie outside the rhythmic part."""


def discharges(track: Track, settings: Settings) -> EventTable:
    """One channel's discharges at the threshold, from a stored track and its `size`, `frequency` and
    `amplitude`.
    """
    cores = held_runs(track, settings["threshold"], settings["stop"] * settings["threshold"])
    if not len(cores):
        return EventTable.of()
    runs = join_runs(track, _fit_edges(track, cores), settings["merge_gap"])
    measures = {
        name: run_medians(track.extras[name], runs).astype(float).round(decimals)
        for name, decimals in (("frequency", 2), ("amplitude", 3))
    }
    events = run_events(track, runs, settings["label"], measures)
    return events.take(events.duration >= settings["min_duration"] - 1e-9)


def _fit_edges(track: Track, cores: np.ndarray) -> np.ndarray:
    """Move each edge to where the size falls away: the first cycles are large but seldom regular."""
    size = track.extras["size"]
    level = _EDGE * run_medians(size, cores)[:, None]
    limits = unbroken_rows(track, cores[:, 0])
    inward = np.minimum((cores[:, 1] - cores[:, 0] - 1) // 2, _EDGE_REACH)
    offsets = np.arange(2 * _EDGE_REACH + 1)
    edges = []
    for start, direction in ((cores[:, 0] + inward, -1), (cores[:, 1] - 1 - inward, 1)):
        rows = start[:, None] + direction * offsets
        allowed = (
            (rows >= limits[:, :1]) & (rows < limits[:, 1:]) & (offsets <= inward[:, None] + _EDGE_REACH)
        )
        votes = np.where(allowed & (size.take(rows, mode="clip") > level), 1, -1)
        edges.append(start + direction * votes.cumsum(axis=1).argmax(axis=1))
    return np.column_stack([edges[0], edges[1] + 1])
