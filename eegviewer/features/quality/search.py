"""One pass over recorded channels that finds where they are unusable."""

from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.kinds import EEG, OTHER, STIMULUS, kind_of
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import CLIPPED, FLAT, MISSING, Causes, all_spans
from eegviewer.features.quality.bad_electrodes import find_bad_electrodes
from eegviewer.features.quality.dropouts import CONTEXT, find_dropouts, may_have_dropout

BLOCK_SAMPLES = 1 << 22
_GROUP = 32
"""Channels read at once. With more, blocks would get so short that their margins outweighed them."""
_SLOWEST = 20.0
"""Hz. A slower channel, such as a temperature, may well hold its value."""
_JOIN = 0.25
"""Seconds. Less signal than this between two dropouts is of no use."""

_searched: WeakKeyDictionary[Recording, dict[tuple[int, str], Causes]] = WeakKeyDictionary()


def search(
    recording: Recording,
    channels: Sequence[int],
    kinds: Mapping[str, str],
    progress: Progress,
    within: np.ndarray | None = None,
) -> dict[int, Causes]:
    """By channel index. An open file is searched once; an array may change, so it is searched each time."""
    known = _searched.setdefault(recording, {}) if recording.path else {}
    if within is not None:
        known = dict(known)
    spans = recording.segments if within is None else _recorded(within, recording)
    keys = {index: (index, kind_of(recording.channels[index], kinds)) for index in channels}
    wanted = [
        index
        for index, key in keys.items()
        if key not in known and key[1] not in (STIMULUS, OTHER) and recording.channels[index].rate >= _SLOWEST
    ]
    for index, (causes, sizes) in _scan(recording, wanted, spans, progress).items():
        if keys[index][1] == EEG:
            taken = all_spans(causes)
            for cause, bad in find_bad_electrodes(recording, index, sizes).items():
                causes[cause] = _recorded(intervals.difference(bad, taken), recording)
        known[keys[index]] = {cause: found for cause, found in causes.items() if len(found)}
    return {index: known.get(key, {}) for index, key in keys.items()}


def _recorded(spans: np.ndarray, recording: Recording) -> np.ndarray:
    return intervals.intersection(spans, recording.segments)


def _scan(
    recording: Recording, channels: Sequence[int], spans: np.ndarray, progress: Progress
) -> dict[int, tuple[Causes, np.ndarray]]:
    """Each channel's holds, and the peak-to-peak of each of its seconds."""
    tasks, sizes = [], dict[int, np.ndarray]()
    for same_rate in recording.rate_groups(channels):
        rate = recording.channels[same_rate[0]].rate
        count = -(-recording.sample_count(same_rate[0]) // round(rate))
        sizes |= {index: np.full(count, np.nan, np.float32) for index in same_rate}
        cells = spans * rate / round(rate)
        recorded = intervals.union(
            np.column_stack([np.floor(cells[:, 0]), np.ceil(cells[:, 1])]), 2 * CONTEXT
        )
        for at in range(0, len(same_rate), _GROUP):
            group = same_rate[at : at + _GROUP]
            step = max(BLOCK_SAMPLES // (len(group) * round(rate)), 1)
            for begin, end in np.minimum(recorded, count).astype(int).tolist():
                tasks += [(group, first, min(first + step, end)) for first in range(begin, end, step)]
    pieces: dict[int, list[Causes]] = {index: [] for index in channels}
    results = parallel_map(lambda task: _scan_block(recording, *task), tasks, progress)
    for (group, first, last), (block, holds) in zip(tasks, results, strict=True):
        for row, index in enumerate(group):
            sizes[index][first:last] = block[row]
        for index, found in holds.items():
            pieces[index].append(found)
    return {index: _joined(recording, index, pieces[index], sizes[index]) for index in channels}


def _scan_block(
    recording: Recording, group: list[int], first: int, last: int
) -> tuple[np.ndarray, dict[int, Causes]]:
    rate = recording.channels[group[0]].rate
    size, count = round(rate), recording.sample_count(group[0])
    begin = max(first - CONTEXT, 0) * size
    end = min((last + CONTEXT) * size, count)
    samples, scaling = recording.read_stored(group, begin, end)
    own = (first * size, min(last * size, count))
    inner = samples[:, own[0] - begin : own[1] - begin]
    starts = np.arange(0, own[1] - own[0], size)
    with np.errstate(invalid="ignore"):
        highs, lows = (f.reduceat(inner, starts, axis=1) for f in (np.maximum, np.minimum))
        sizes = np.subtract(highs, lows, dtype=float) * np.abs(scaling[:, :1])
    holds = {}
    for row in np.flatnonzero(may_have_dropout(samples, rate) | ~np.isfinite(sizes).all(axis=1)):
        found = find_dropouts(samples[row], rate)
        holds[group[row]] = {cause: np.clip(runs + begin, *own) for cause, runs in found.items()}
    return sizes, holds


def _joined(
    recording: Recording, channel: int, pieces: list[Causes], sizes: np.ndarray
) -> tuple[Causes, np.ndarray]:
    rate, causes = recording.channels[channel].rate, Causes()
    for cause in (MISSING, FLAT, CLIPPED) if pieces else ():
        runs = np.concatenate([piece[cause] for piece in pieces])
        runs = intervals.union(runs[runs[:, 1] > runs[:, 0]], 0 if cause == MISSING else _JOIN * rate)
        cells = np.column_stack([runs[:, 0] // round(rate), -(-runs[:, 1] // round(rate))]).astype(int)
        sizes[intervals.run_indices(cells[:, 0], cells[:, 1] - cells[:, 0])] = np.nan
        spans = intervals.difference(_recorded(runs / rate, recording), all_spans(causes))
        # The ends of a gap fall between samples, which leaves slivers.
        causes[cause] = spans[spans[:, 1] - spans[:, 0] > 0.999 / rate]
    return causes, sizes
