"""From flagged windows to events."""

from collections.abc import Mapping

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.scores import Track


def flagged_runs(track: Track, flags: np.ndarray, merge_gap: float = 0.0) -> np.ndarray:
    """Index ranges (n, 2) of flagged windows at most `merge_gap` s apart. None crosses a gap."""
    if not flags.any():
        return np.zeros((0, 2), dtype=np.intp)
    if not merge_gap and len(unbroken_ranges(track.times, track.step)) == 1:
        return intervals.true_runs(flags)
    rows = np.flatnonzero(flags)
    elapsed = np.diff(track.times[rows])
    skipped = np.diff(rows)
    # Windows that would touch a gap are absent, so there more time passes than the rows account for.
    apart = (elapsed > merge_gap + track.step * 1.001) | (elapsed > (skipped + 0.5) * track.step)
    if merge_gap:
        apart |= np.diff(np.cumsum(np.isnan(track.values))[rows]) > 0
    breaks = np.flatnonzero(apart)
    return np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)] + 1])


def held_runs(track: Track, start: float, stop: float) -> np.ndarray:
    """Index ranges (n, 2) of the runs above the level `stop` that somewhere exceed the level `start`."""
    runs = flagged_runs(track, track.values > stop)
    return runs[run_peaks(track.values, runs) > start]


def unbroken_rows(track: Track, rows: np.ndarray) -> np.ndarray:
    """For each row, the index range of the stretch between gaps that holds it."""
    ranges = unbroken_ranges(track.times, track.step)
    return ranges[np.searchsorted(ranges[:, 1], rows, side="right")]


def unbroken_ranges(times: np.ndarray, step: float) -> np.ndarray:
    """Index ranges (n, 2) of the windows between one gap and the next."""
    gapless = times[-1] - times[0] < (len(times) - 0.5) * step
    breaks = np.zeros(0, np.intp) if gapless else np.flatnonzero(np.diff(times) > 1.5 * step) + 1
    return np.column_stack([np.append(0, breaks), np.append(breaks, len(times))])


def join_runs(track: Track, runs: np.ndarray, merge_gap: float) -> np.ndarray:
    """Sorted, disjoint runs: those that overlap or are at most `merge_gap` s apart are joined."""
    if not len(runs):
        return runs
    runs = runs[np.argsort(runs[:, 0], kind="stable")]
    after_gap = np.flatnonzero(np.diff(unbroken_rows(track, runs[:, 0])[:, 0])) + 1
    first = np.union1d(intervals.clusters(runs[:, 0], runs[:, 1], merge_gap / track.step), after_gap)
    return np.column_stack([runs[first, 0], np.maximum.reduceat(runs[:, 1], first)])


def run_peaks(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The largest value in each run, ignoring NaN."""
    return intervals.reduce_runs(np.fmax, values, runs)


def run_medians(values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The middle value in each run, or the upper of two, in single precision. None may be negative."""
    lengths = runs[:, 1] - runs[:, 0]
    firsts = np.cumsum(lengths) - lengths
    inside = values[intervals.run_indices(runs[:, 0], lengths)]
    # Such floats sort as their bits do, so one sort of integers orders every run, far faster than lexsort.
    keys = np.repeat(np.arange(len(runs)) << 32, lengths) | inside.astype(np.float32).view(np.uint32)
    return np.sort(keys)[firsts + lengths // 2].astype(np.uint32).view(np.float32)


def run_events(
    track: Track, runs: np.ndarray, label: str, measures: Mapping[str, np.ndarray] | None = None
) -> EventTable:
    """An event for each run, scored by its peak on the scale of the threshold."""
    first = track.times[runs[:, 0]]
    last = track.times[runs[:, 1] - 1]
    peak = run_peaks(track.values, runs)
    return EventTable.from_arrays(
        first - track.step / 2,
        last - first + track.step,
        label=label,
        channels=(track.channel,),
        score=(peak - track.offset) / track.scale,
        measures=measures,
    )


def pooled_channels(channels: Categories, groups: np.ndarray, count: int) -> Categories:
    """For each of `count` groups, the channels of all the rows that `groups` puts in it."""
    member = np.zeros((count, len(channels.values)), dtype=bool)
    member[groups, channels.codes] = True
    packed = np.packbits(member, axis=1)
    # Each group's bits are viewed as one value, so that groups with the same channels share a code.
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, examples, codes = np.unique(keys, return_index=True, return_inverse=True)
    names = tuple(
        tuple(dict.fromkeys(name for code in np.flatnonzero(row).tolist() for name in channels.values[code]))
        for row in member[examples]
    )
    return Categories(codes.astype(np.int32), names)


def join_channels(events: EventTable, gap: float = 0.0) -> EventTable:
    """One event for each chain that overlaps in time, on all its channels, with the best member's values."""
    events = events.sorted()
    first = intervals.clusters(events.onset, events.end, gap)
    if len(first) == len(events):
        return events
    chain = np.repeat(np.arange(len(first)), np.diff(first, append=len(events)))
    best_first = np.lexsort((-np.nan_to_num(events.score, nan=-np.inf), chain))
    best = events.take(best_first[first])
    onset = events.onset[first]
    return EventTable.from_arrays(
        onset,
        np.maximum.reduceat(events.end, first) - onset,
        label=best.label,
        channels=pooled_channels(events.channels, chain, len(first)),
        score=best.score,
        measures=best.measures,
    )
