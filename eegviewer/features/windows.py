"""Sliding windows over a recording, on a grid in seconds that is the same at every sampling rate."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from eegviewer.core.blocks import read_rows
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, parallel_map, silent
from eegviewer.core.recording import Recording
from eegviewer.core.signal_cache import Arrays, cached_by_channel

MAX_WINDOWS = 500_000_000
"""Over all channels; their scores alone would take 4 GB."""

_LONGEST_ROW = 1 << 19
"""Samples of one channel that are read at once; more would not stay in the cache."""
_FEWEST_SAMPLES = 1 << 17
"""Channels share a call up to this many samples; in small calls the threads only wait for each other."""
_BLOCKS_AN_ENTRY = 8
"""Blocks whose results are cached together. With an entry for each, opening the files is most of the work."""

WindowFunction = Callable[[np.ndarray, float], np.ndarray]
"""Takes windows (n, samples), which it must not change, and the rate; gives one value or row per window."""


@dataclass(frozen=True, eq=False)
class Windowed:
    """One channel's result: window centres in seconds, and a value or a row of values for each."""

    times: np.ndarray
    values: np.ndarray


def window_starts(recording: Recording, length: float, step: float) -> np.ndarray:
    """The multiples of `step` at which a window of `length` seconds fits without touching a gap."""
    first = np.ceil(recording.segments[:, 0] / step - 1e-6)
    last = np.floor((recording.segments[:, 1] - length) / step + 1e-6)
    if np.maximum(last - first + 1, 0).sum() * len(recording.channels) > MAX_WINDOWS:
        raise EegViewerError(
            f"A step of {step:g} s gives too many windows; use a longer one or fewer channels."
        )
    numbers = [np.arange(low, high + 1) for low, high in zip(first, last, strict=True)]
    return np.concatenate(numbers) * step


def _windows(row: np.ndarray, size: int) -> np.ndarray:
    """A view of every run of `size` samples, as `sliding_window_view` gives but without its costly checks."""
    return np.ndarray((len(row) - size + 1, size), row.dtype, row.data.toreadonly(), 0, row.strides * 2)


def _plan_tasks(
    recording: Recording, segment_of_window: np.ndarray, seconds_each: float, block_samples: int, blocks: int
) -> list[tuple[list[int], slice, int]]:
    """The tasks, of up to `blocks` blocks each: some channels of one rate, a run of windows that no gap divides,
    and the number of windows in a block.
    """
    edges = [0, *(np.flatnonzero(np.diff(segment_of_window)) + 1), len(segment_of_window)]
    tasks = []
    for group in recording.rate_groups():
        samples_each = seconds_each * recording.channels[group[0]].rate
        count = max(1, int(min(block_samples / len(group), _LONGEST_ROW) / samples_each))
        for begin, end in pairwise(edges):
            task_edges = [*range(begin, end, blocks * count), end]
            tasks += [(group, slice(first, last), count) for first, last in pairwise(task_edges)]
    return tasks


def map_windows(
    recording: Recording,
    length: float,
    step: float,
    function: WindowFunction,
    progress: Progress = silent,
    *,
    block_samples: int = 1 << 20,
    single: bool = False,
    cached_as: object = None,
) -> list[Windowed]:
    """`function` of every window of every channel, block by block on all cores.

    A window begins at the sample nearest its nominal start, so times do not drift at fractional rates.
    `block_samples` bounds the samples that are read at once and that one call of `function` sees.
    With `single`, the samples are in single precision. With `cached_as`, plain values that name the function and
    its version, the results are kept in the signal cache.
    """
    starts = window_starts(recording, length, step)
    if not len(starts):
        raise EegViewerError(f"The recording has no unbroken stretch as long as the {length:g} s window.")
    segment_of_window = np.searchsorted(recording.segments[:, 0], starts + length / 2) - 1
    blocks = 1 if cached_as is None else _BLOCKS_AN_ENTRY
    tasks = _plan_tasks(recording, segment_of_window, max(length, step), block_samples, blocks)

    def work(task: tuple[list[int], slice, int]) -> list[np.ndarray]:
        group, rows, count = task
        channel = recording.channels[group[0]]
        size = max(1, round(length * channel.rate))
        low, high = map(channel.sample_at, recording.segments[segment_of_window[rows.start]])
        firsts = np.clip(np.rint(starts[rows] * channel.rate).astype(np.int64), low, max(low, high - size))
        if cached_as is None:
            return measured(group, firsts, size)

        def compute(lacking: list[int]) -> list[Arrays]:
            by_block = [
                measured(lacking, firsts[at : at + count], size) for at in range(0, len(firsts), count)
            ]
            return [{"values": np.concatenate(values)} for values in zip(*by_block, strict=True)]

        method = (cached_as, single, size, channel.rate, zlib.crc32((firsts - firsts[0]).tobytes()))
        samples = (int(firsts[0]), int(firsts[-1]) + size)
        return [arrays["values"] for arrays in cached_by_channel(recording, group, samples, method, compute)]

    def measured(group: list[int], firsts: np.ndarray, size: int) -> list[np.ndarray]:
        channel = recording.channels[group[0]]
        dtype = np.float32 if single else np.float64
        samples = read_rows(recording, group, firsts[0], firsts[-1] + size, dtype)

        # Evenly spaced windows need no copy.
        hop = round(step * channel.rate)
        even = hop > 0 and abs(hop - step * channel.rate) < 1e-9 and (np.diff(firsts) == hop).all()
        chosen = slice(None, None, hop) if even else firsts - firsts[0]
        windows_by_channel = (_windows(row, size)[chosen] for row in samples)

        channels_a_call = min(_FEWEST_SAMPLES, block_samples) // (len(firsts) * size)
        if channels_a_call < 2:
            return [function(windows, channel.rate) for windows in windows_by_channel]
        results: list[np.ndarray] = []
        while together := list(islice(windows_by_channel, channels_a_call)):
            results += np.split(function(np.concatenate(together), channel.rate), len(together))
        return results

    values: dict[int, np.ndarray] = {}
    for (group, rows, _), results in zip(tasks, parallel_map(work, tasks, progress), strict=True):
        for index, result in zip(group, results, strict=True):
            if index not in values:
                values[index] = np.empty((len(starts), *result.shape[1:]), result.dtype)
            values[index][rows] = result
    times = (starts + length / 2).round(9)
    return [Windowed(times, values[index]) for index in range(len(recording.channels))]
