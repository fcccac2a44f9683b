"""One pass over recorded channels that finds where they are unusable."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.kinds import EEG, OTHER, STIMULUS, kind_of
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.core.signal_cache import Arrays, cached_by_channel, cached_by_key
from eegviewer.core.unusable import CLIPPED, DEAD, FLAT, MISSING, Causes, all_spans
from eegviewer.features.quality.bad_electrodes import find_bad_electrodes
from eegviewer.features.quality.dead_leads import find_dead_time
from eegviewer.features.quality.dropouts import CONTEXT, find_dropouts, may_have_dropout
from eegviewer.features.quality.sizes import SecondSizes

BLOCK_SAMPLES = 1 << 22
_SCAN_METHOD = ("dropouts and sizes", 1)
_SEARCH_METHOD = ("unusable signal", 2, _SCAN_METHOD)
"""These name the cached results. Raise a number when a change to this package alters that result."""
_CHUNK_SAMPLES = 1 << 21
"""Samples of each channel that are cached as one, so that a time line that grows keeps what was scanned."""
_DROPOUTS = (MISSING, FLAT, CLIPPED)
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

    A file is searched once, and the result is cached. An array may change, so it is searched each time.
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
    files_key = recording.files_key() if unsearched and within is None else ""

    def compute(lacking: list[int]) -> list[Causes]:
        nonlocal files_key
        scanned = _scan(recording, lacking, spans, progress, is_cached=within is None)
        found = [_with_faults(recording, index, *scanned[index], kinds=kinds) for index in lacking]
        files_key = files_key and recording.files_key()  # Nothing is kept if a file changed meanwhile.
        return found

    # A lead is judged against the others of its kind.
    method = (
        _SEARCH_METHOD,
        [kind_of(channel, kinds) for channel in recording.channels] if files_key else (),
    )
    results = cached_by_key(unsearched, lambda index: files_key and f"{files_key} {index}", method, compute)
    for index, causes in zip(unsearched, results, strict=True):
        known[index, kind[index]] = dict(causes)
    return {index: known.get((index, kind[index]), {}) for index in kind}


def _with_faults(
    recording: Recording, channel: int, dropouts: Causes, sizes: SecondSizes, *, kinds: Mapping[str, str]
) -> Causes:
    """A channel's dropouts and, for EEG, the time in which its lead is off, noisy or dead. No cause is empty."""
    causes = dict(dropouts)
    if kind_of(recording.channels[channel], kinds) == EEG:
        faults = find_bad_electrodes(recording, channel, sizes)
        faults[DEAD] = find_dead_time(recording, channel, sizes, kinds)
        for cause, bad_spans in faults.items():
            causes[cause] = _recorded(intervals.difference(bad_spans, all_spans(causes)), recording)
    return {cause: spans for cause, spans in causes.items() if len(spans)}


def _recorded(spans: np.ndarray, recording: Recording) -> np.ndarray:
    return intervals.intersection(spans, recording.segments)


def _stretches(recording: Recording, channel: int, spans: np.ndarray) -> np.ndarray:
    """The ranges of a channel's whole seconds that cover these spans. Here a second is `round(rate)` samples."""
    rate = recording.channels[channel].rate
    in_seconds = spans * rate / round(rate)
    whole_seconds = np.column_stack([np.floor(in_seconds[:, 0]), np.ceil(in_seconds[:, 1])])
    count = math.ceil(recording.sample_count(channel) / round(rate))
    return np.minimum(intervals.union(whole_seconds, gap=2 * CONTEXT), count).astype(int)


def _chunks(same_rate: list[int], rate: float, stretches: np.ndarray) -> list[tuple[list[int], int, int]]:
    """The chunks that cover these stretches: some channels, their first second, and the one after their last.

    Their edges are the same for any channels and stretches, so that all searches share the cached ones.
    """
    step = max(_CHUNK_SAMPLES // round(rate), 1)
    chunks = []
    for at in range(0, len(same_rate), _GROUP):
        for begin, end in stretches.tolist():
            edges = [begin, *range((begin // step + 1) * step, end, step), end]
            chunks += [
                (same_rate[at : at + _GROUP], first, last) for first, last in pairwise(edges) if first < last
            ]
    return chunks


def _scan(
    recording: Recording, channels: Sequence[int], spans: np.ndarray, progress: Progress, *, is_cached: bool
) -> dict[int, tuple[Causes, SecondSizes]]:
    """Each channel's dropouts, and the peak-to-peak of each of its seconds."""
    chunks = []
    measured: dict[int, SecondSizes] = {}
    for same_rate in recording.rate_groups(channels):
        stretches = _stretches(recording, same_rate[0], spans)
        with_rows = intervals.union(stretches + np.array([0, _GAP_ROWS])).astype(int)
        seconds = intervals.run_indices(with_rows[:, 0], with_rows[:, 1] - with_rows[:, 0])
        for index in same_rate:
            measured[index] = SecondSizes(seconds, np.full(len(seconds), np.nan, np.float32))
        chunks += _chunks(same_rate, recording.channels[same_rate[0]].rate, stretches)

    pieces: dict[int, list[Causes]] = {index: [] for index in channels}
    scan = _cached_chunk if is_cached else _scan_chunk
    results = parallel_map(lambda chunk: scan(recording, *chunk), chunks, progress)
    for (group, first, last), by_channel in zip(chunks, results, strict=True):
        first_row = np.searchsorted(measured[group[0]].seconds, first)
        first_sample = first * round(recording.channels[group[0]].rate)
        for index, arrays in zip(group, by_channel, strict=True):
            measured[index].sizes[first_row : first_row + last - first] = arrays["sizes"]
            if any(len(arrays[cause]) for cause in _DROPOUTS):
                pieces[index].append({cause: arrays[cause] + first_sample for cause in _DROPOUTS})
    return {index: _joined(recording, index, pieces[index], measured[index]) for index in channels}


def _cached_chunk(recording: Recording, group: list[int], first: int, last: int) -> list[Arrays]:
    """What `_scan_chunk` gives, from the cache for the channels that it has."""
    rate = recording.channels[group[0]].rate
    read_from = max(first - CONTEXT, 0)
    read_to = min((last + CONTEXT) * round(rate), recording.sample_count(group[0]))
    return cached_by_channel(
        recording,
        group,
        (read_from * round(rate), read_to),
        (_SCAN_METHOD, rate, first - read_from, last - first),
        lambda lacking: _scan_chunk(recording, lacking, first, last),
    )


def _scan_chunk(recording: Recording, group: list[int], first: int, last: int) -> list[Arrays]:
    """For each channel, its `sizes` from second `first` up to `last`, and its dropouts in samples from `first`."""
    size = round(recording.channels[group[0]].rate)
    step = max(BLOCK_SAMPLES // (len(group) * size), 1)
    blocks = [_scan_block(recording, group, at, min(at + step, last)) for at in range(first, last, step)]
    sizes = np.hstack([block_sizes for block_sizes, _ in blocks]).astype(np.float32)

    by_channel: list[Arrays] = []
    for row, index in enumerate(group):
        arrays = {"sizes": sizes[row]}
        for cause in _DROPOUTS:
            runs = [dropouts[index][cause] for _, dropouts in blocks if index in dropouts]
            arrays[cause] = np.concatenate([np.zeros((0, 2), np.int64), *runs]) - first * size
        by_channel.append(arrays)
    return by_channel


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
    for cause in _DROPOUTS:
        runs = np.concatenate([piece[cause] for piece in pieces])
        runs = intervals.union(runs[runs[:, 1] > runs[:, 0]], 0 if cause == MISSING else _JOIN * rate)
        firsts = np.searchsorted(measured.seconds, np.floor(runs[:, 0] / round(rate)).astype(int))
        ends = np.searchsorted(measured.seconds, np.ceil(runs[:, 1] / round(rate)).astype(int))
        measured.sizes[intervals.run_indices(firsts, ends - firsts)] = np.nan
        spans = intervals.difference(_recorded(runs / rate, recording), all_spans(causes))
        # The ends of a gap fall between samples, which leaves slivers.
        causes[cause] = spans[spans[:, 1] - spans[:, 0] > 0.999 / rate]
    return causes, measured
