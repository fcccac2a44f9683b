"""Suggesting a baseline: quiet, steady stretches for the expert to confirm."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, parallel_map, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import NO_FACTS, SignalFacts
from eegviewer.features.quality.usable import eeg_channels, screen

WANTED = 120.0
"""Seconds of baseline, if the recording can spare them."""

_SHORTEST_PIECE = 5
_LONGEST_PIECE = 20
"""Shortest and longest candidate, in seconds."""
_CANDIDATES = (36, 360)
"""The fewest and the most candidates that are read; between these the budget of samples decides."""
_ENOUGH_PIECES = 18
"""Candidates are shortened until so many fit."""
_SAMPLE_BUDGET = 100_000_000
_CLEARANCE = 2.0
"""Seconds kept from a span to avoid: marks are seldom exact."""
_NEARLY_FLAT = 0.1
"""Below this fraction of its median amplitude a channel counts as disconnected."""
_TOLERANCE = 0.5
"""How much worse than the best a candidate may be, as the logarithm of an amplitude ratio."""


def suggest_baseline(
    recording: Recording, avoid: np.ndarray, progress: Progress = silent, facts: SignalFacts = NO_FACTS
) -> np.ndarray:
    """Sorted spans (n, 2), at least one, clear of gaps, of unusable signal and of the spans in `avoid`.

    A long recording is sampled evenly, so the cost does not grow with its length.
    """
    recording, _ = eeg_channels(recording, facts.kinds)
    starts, length = _candidates(recording, intervals.as_spans(avoid))
    tried = intervals.union(np.column_stack([starts - 1, starts + length + 1]))
    recording = screen(recording, facts, part(progress, 0, 2), tried).masked
    progress = part(progress, 1, 2)
    sizes = np.array(list(parallel_map(lambda at: _sizes(recording, at, length), starts.tolist(), progress)))
    costs = _costs(sizes)
    if not np.isfinite(costs).any():
        raise EegViewerError(
            "Cannot suggest a baseline: the signal is flat in every stretch that was tried, or has only noise or mains."
        )

    count = min(round(WANTED / length), max(1, len(starts) // 3))
    considered = len(starts) // 2 if len(starts) > 6 * count else count
    ranked = np.argsort(costs, kind="stable")[:considered]
    clean = np.sort(ranked[costs[ranked] <= costs[ranked[0]] + _TOLERANCE])
    # The very steadiest pieces would understate the spread, so take clean ones from all through.
    best = clean[((np.arange(count) + 0.5) * len(clean) / count).astype(int)]
    return intervals.union(np.column_stack([starts[best], starts[best] + length]))


def _candidates(recording: Recording, avoid: np.ndarray) -> tuple[np.ndarray, int]:
    """The starts of disjoint pieces, on whole seconds, and their length."""
    clear = intervals.complement(avoid + np.array([-_CLEARANCE, _CLEARANCE]), 0, recording.duration)
    free = intervals.intersection(clear, recording.segments)
    first = np.ceil(free[:, 0] - 1e-6)
    room = np.maximum(np.floor(free[:, 1] + 1e-6) - first, 0)
    if room.max(initial=0) < _SHORTEST_PIECE:
        raise EegViewerError(
            f"Cannot suggest a baseline: no stretch of {_SHORTEST_PIECE} s is free of gaps and marked events."
        )
    length = _LONGEST_PIECE
    while length > _SHORTEST_PIECE and (room // length).sum() < _ENOUGH_PIECES:
        length -= 1
    ends = np.cumsum(room // length)
    affordable = _SAMPLE_BUDGET / (length * sum(channel.rate for channel in recording.channels))
    count = int(min(ends[-1], np.clip(affordable, *_CANDIDATES)))
    chosen = np.floor((np.arange(count) + 0.5) * ends[-1] / count)
    span = np.searchsorted(ends, chosen, side="right")
    return first[span] + (chosen - np.append(0, ends)[span]) * length, length


def _sizes(recording: Recording, start: float, length: int) -> np.ndarray:
    """Shape (channels, 2, seconds): the SD, which slow waves raise, and the mean step, which fast ones do.

    A second on either side is included, because windows centred in a baseline reach beyond it.
    """
    sizes = np.zeros((len(recording.channels), 2, length + 2))
    for group in recording.rate_groups():
        channel = recording.channels[group[0]]
        first = channel.sample_at(start)
        size = int(channel.rate)
        if size < 2:
            continue
        for at in range(0, len(group), 16):
            rows = group[at : at + 16]
            samples = recording.read_samples(rows, first - size, first + size * (length + 1))
            seconds = samples.reshape(len(rows), -1, size)
            sizes[rows, 0] = seconds.std(axis=2)
            sizes[rows, 1] = np.abs(np.diff(seconds, axis=2)).mean(axis=2)
    margins = sizes[..., [0, -1]]
    sizes[..., [0, -1]] = np.where(np.isnan(margins), sizes[..., [1, -2]], margins)
    return np.nan_to_num(sizes)


def _costs(sizes: np.ndarray) -> np.ndarray:
    """For each candidate, how far it strays from the quiet level of its channels; infinite if it is flat."""
    costs = []
    dead = []
    for channel in sizes.swapaxes(0, 1):
        moving = channel[:, 1] > 0
        if not moving.any():
            continue
        alive = moving & (channel[:, 0] >= _NEARLY_FLAT * np.median(channel[:, 0][moving]))
        levels = np.log(np.where(alive[:, None], channel, 1))
        # The lower quartile is still background when seizures or sleep fill half the recording.
        levels -= np.quantile(levels.swapaxes(0, 1)[:, alive], 0.25, axis=1)[:, None]
        levels *= alive[:, None]
        # Too quiet is no better than too loud: suppression after a seizure would set thresholds too low.
        costs.append((levels.max(axis=2, initial=0) + np.abs(np.median(levels, axis=2))).max(axis=1))
        dead.append(~alive.all(axis=1))
    if not costs:
        return np.full(len(sizes), np.inf)
    # An artefact on one channel counts, but one bad channel does not decide alone.
    cost = (np.mean(costs, axis=0) + np.max(costs, axis=0)) / 2
    flat = np.sum(dead, axis=0)
    return np.where((flat == flat.min()) & (flat < len(dead)), cost, np.inf)
