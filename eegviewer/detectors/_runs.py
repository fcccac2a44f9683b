"""From flagged windows to events."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.scores import Track


def flagged_runs(track: Track, flags: np.ndarray, merge_gap: float = 0.0) -> np.ndarray:
    """Index ranges (n, 2) of flagged windows at most `merge_gap` s apart. None crosses a gap."""
    rows = np.flatnonzero(flags)
    if not len(rows):
        return np.zeros((0, 2), dtype=np.intp)
    elapsed, skipped = np.diff(track.times[rows]), np.diff(rows)
    # Windows that would touch a gap are absent, so there more time passes than the rows account for.
    apart = (elapsed > merge_gap + track.step * 1.001) | (elapsed > (skipped + 0.5) * track.step)
    if merge_gap:
        apart |= np.diff(np.cumsum(np.isnan(track.values))[rows]) > 0
    breaks = np.flatnonzero(apart)
    return np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)] + 1])


def run_events(track: Track, runs: np.ndarray, label: str) -> EventTable:
    """An event for each run, scored by its peak on the scale of the threshold."""
    first, last = track.times[runs[:, 0]], track.times[runs[:, 1] - 1]
    peak = intervals.reduce_runs(np.fmax, track.values, runs)
    return EventTable.from_arrays(
        first - track.step / 2,
        last - first + track.step,
        label=label,
        channels=(track.channel,),
        score=(peak - track.offset) / track.scale,
    )


def join_channels(events: EventTable, gap: float = 0.0) -> EventTable:
    """One event for each chain that overlaps in time, on all its channels, with the best member's values."""
    events = events.sorted()
    first = intervals.clusters(events.onset, events.end, gap)
    if len(first) == len(events):
        return events
    chain = np.repeat(np.arange(len(first)), np.diff(first, append=len(events)))
    best = events.take(np.lexsort((-np.nan_to_num(events.score, nan=-np.inf), chain))[first])
    member = np.zeros((len(first), len(events.channels.values)), dtype=bool)
    member[chain, events.channels.codes] = True
    packed = np.packbits(member, axis=1)
    _, examples, codes = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True)
    names = tuple(
        tuple(dict.fromkeys(name for code in np.flatnonzero(row) for name in events.channels.values[code]))
        for row in member[examples]
    )
    onset = events.onset[first]
    return EventTable.from_arrays(
        onset,
        np.maximum.reduceat(events.end, first) - onset,
        label=best.label,
        channels=Categories(codes.astype(np.int32), names),
        score=best.score,
        measures=best.measures,
    )
