"""One pass over recorded channels that finds where they are unusable."""

import math
from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.kinds import EEG, OTHER, STIMULUS, kind_of
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import CLIPPED, DEAD, FLAT, MISSING, Causes, all_spans
from eegviewer.features.quality.bad_electrodes import find_bad_electrodes
from eegviewer.features.quality.dead_leads import find_dead_time
from eegviewer.features.quality.dropouts import CONTEXT, find_dropouts, may_have_dropout
from eegviewer.features.quality.sizes import SecondSizes

BLOCK_SAMPLES = 1 << 22
_GROUP = 32
"""Channels read at once. With more, blocks would get so short that their margins outweighed them."""
_SLOWEST = 20.0
"""Hz. A slower channel, such as a temperature, may well hold its value."""
_JOIN = 0.25
"""Seconds. Less signal than this between two dropouts is of no use."""
_GAP_ROWS = 30
"""Seconds of a gap that keep a row among the sizes, so that its two sides are judged apart."""

_searched: WeakKeyDictionary[Recording, dict[tuple[int, str], Causes]] = WeakKeyDictionary()


def search(
    recording: Recording,
    channels: Sequence[int],
    kinds: Mapping[str, str],
    progress: Progress,
    within: np.ndarray | None = None,
) -> dict[int, Causes]:
    """The unusable spans, in seconds, by the index of the channel and by cause.

    An open file is searched once. An array may change, so it is searched each time.
    """
    known = _searched.setdefault(recording, {}) if recording.path else {}
    spans = recording.segments
    if within is not None:
        known = dict(known)  # The result of a partial search must not be remembered.
        spans = _recorded(within, recording)

    kind = {index: kind_of(recording.channels[index], kinds) for index in channels}
    unsearched = [
        index
        for index in kind
        if (index, kind[index]) not in known
        and kind[index] not in (STIMULUS, OTHER)
        and recording.channels[index].rate >= _SLOWEST
    ]
    for index, (causes, sizes) in _scan(recording, unsearched, spans, progress).items():
        if kind[index] == EEG:
            faults = find_bad_electrodes(recording, index, sizes)
            faults[DEAD] = find_dead_time(recording, index, sizes, kinds)
            for cause, bad_spans in faults.items():
                causes[cause] = _recorded(intervals.difference(bad_spans, all_spans(causes)), recording)
        known[index, kind[index]] = {cause: causes[cause] for cause in causes if len(causes[cause])}
    return {index: known.get((index, kind[index]), {}) for index in kind}


def _recorded(spans: np.ndarray, recording: Recording) -> np.ndarray:
    return intervals.intersection(spans, recording.segments)


def _stretches(recording: Recording, channel: int, spans: np.ndarray) -> np.ndarray:
    """The ranges of a channel's whole seconds that cover these spans. Here a second is `round(rate)` samples."""
    rate = recording.channels[channel].rate
    in_seconds = spans * rate / round(rate)
    whole_seconds = np.column_stack([np.floor(in_seconds[:, 0]), np.ceil(in_seconds[:, 1])])
    count = math.ceil(recording.sample_count(channel) / round(rate))
    return np.minimum(intervals.union(whole_seconds, gap=2 * CONTEXT), count).astype(int)


def _blocks(same_rate: list[int], rate: float, stretches: np.ndarray) -> list[tuple[list[int], int, int]]:
    """The blocks that cover these stretches: some channels, their first second, and the one after their last."""
    blocks = []
    for at in range(0, len(same_rate), _GROUP):
        group = same_rate[at : at + _GROUP]
        step = max(BLOCK_SAMPLES // (len(group) * round(rate)), 1)
        for begin, end in stretches.tolist():
            blocks += [(group, first, min(first + step, end)) for first in range(begin, end, step)]
    return blocks


def _scan(
    recording: Recording, channels: Sequence[int], spans: np.ndarray, progress: Progress
) -> dict[int, tuple[Causes, SecondSizes]]:
    """Each channel's dropouts, and the peak-to-peak of each of its seconds."""
    blocks = []
    measured: dict[int, SecondSizes] = {}
    for same_rate in recording.rate_groups(channels):
        stretches = _stretches(recording, same_rate[0], spans)
        with_rows = intervals.union(stretches + np.array([0, _GAP_ROWS])).astype(int)
        seconds = intervals.run_indices(with_rows[:, 0], with_rows[:, 1] - with_rows[:, 0])
        for index in same_rate:
            measured[index] = SecondSizes(seconds, np.full(len(seconds), np.nan, np.float32))
        blocks += _blocks(same_rate, recording.channels[same_rate[0]].rate, stretches)

    pieces: dict[int, list[Causes]] = {index: [] for index in channels}
    results = parallel_map(lambda block: _scan_block(recording, *block), blocks, progress)
    for (group, first, last), (block_sizes, dropouts) in zip(blocks, results, strict=True):
        first_row = np.searchsorted(measured[group[0]].seconds, first)
        for row, index in enumerate(group):
            measured[index].sizes[first_row : first_row + last - first] = block_sizes[row]
        for index, causes in dropouts.items():
            pieces[index].append(causes)
    return {index: _joined(recording, index, pieces[index], measured[index]) for index in channels}


def _scan_block(
    recording: Recording, group: list[int], first: int, last: int
) -> tuple[np.ndarray, dict[int, Causes]]:
    """The peak-to-peak of these channels in each second from `first` up to `last`, and their dropouts in samples."""
    rate = recording.channels[group[0]].rate
    size = round(rate)
    count = recording.sample_count(group[0])
    read_from = max(first - CONTEXT, 0) * size
    samples, scaling = recording.read_stored(group, read_from, min((last + CONTEXT) * size, count))

    begin = first * size
    end = min(last * size, count)
    without_context = samples[:, begin - read_from : end - read_from]
    second_starts = np.arange(0, end - begin, size)
    with np.errstate(invalid="ignore"):
        highs = np.maximum.reduceat(without_context, second_starts, axis=1)
        lows = np.minimum.reduceat(without_context, second_starts, axis=1)
        sizes = np.subtract(highs, lows, dtype=float) * np.abs(scaling[:, :1])

    dropouts = {}
    for row in np.flatnonzero(may_have_dropout(samples, rate) | ~np.isfinite(sizes).all(axis=1)):
        causes = find_dropouts(samples[row], rate)
        dropouts[group[row]] = {
            cause: np.clip(runs + read_from, begin, end) for cause, runs in causes.items()
        }
    return sizes, dropouts


def _joined(
    recording: Recording, channel: int, pieces: list[Causes], measured: SecondSizes
) -> tuple[Causes, SecondSizes]:
    """A channel's dropouts in seconds, joined across blocks; and its sizes, set to NaN where they touch one."""
    causes = Causes()
    if not pieces:
        return causes, measured

    rate = recording.channels[channel].rate
    for cause in (MISSING, FLAT, CLIPPED):
        runs = np.concatenate([piece[cause] for piece in pieces])
        runs = intervals.union(runs[runs[:, 1] > runs[:, 0]], 0 if cause == MISSING else _JOIN * rate)
        firsts = np.searchsorted(measured.seconds, np.floor(runs[:, 0] / round(rate)).astype(int))
        ends = np.searchsorted(measured.seconds, np.ceil(runs[:, 1] / round(rate)).astype(int))
        measured.sizes[intervals.run_indices(firsts, ends - firsts)] = np.nan
        spans = intervals.difference(_recorded(runs / rate, recording), all_spans(causes))
        # The ends of a gap fall between samples, which leaves slivers.
        causes[cause] = spans[spans[:, 1] - spans[:, 0] > 0.999 / rate]
    return causes, measured
