"""When a seizure began, and on which channels. Runs are ranges of a track's rows."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Categories
from eegviewer.core.parameters import Settings
from eegviewer.core.scores import Track
from eegviewer.detectors.parts.runs import join_runs, run_peaks, unbroken_rows
from eegviewer.detectors.seizure.leads import on_scalp

LINE_LENGTH = "Line length, all channels"
"""Among a track's extras, beside each channel's rise, where several channels had to agree."""
LINE_LENGTHS = "Line length, each channel"
"""Among the extras too, with a column for each rise. Runs stored without these keep their onsets and channels."""

_ONSET_SHARE = 0.1
"""A seizure starts this part of the way from the threshold to its peak, so unrest before it is left out."""
_LONGEST_PRELUDE = 60
"""Seconds by which an onset may be traced back."""
_FULL_SCALP = 8
"""Scalp channels from which a seizure is expected to begin on two at least."""
_TOGETHER = 2
"""A channel that rises within so many seconds of the first, which is one window, began with it."""


def from_onsets(track: Track, runs: np.ndarray, settings: Settings) -> np.ndarray:
    """The runs, joined where they are close, each starting where the seizure has clearly begun to rise."""
    threshold = settings["threshold"]
    above = np.flatnonzero(track.flags(threshold))
    runs[:, 0] = above[np.searchsorted(above, runs[:, 0])]
    runs = join_runs(track, runs, settings["merge_gap"])

    peaks = run_peaks(track.values, runs)
    onset_levels = np.minimum(threshold * (peaks / threshold) ** _ONSET_SHARE, peaks)
    run_of_row = np.searchsorted(runs[:, 1], above, side="right")
    risen = above[track.values[above] >= onset_levels[run_of_row]]
    latest = runs[:, 0] + round(settings["sustain"] / 2 / track.step)
    runs[:, 0] = np.minimum(risen[np.searchsorted(risen, runs[:, 0])], latest)
    return runs


def with_preludes(track: Track, runs: np.ndarray, settings: Settings) -> np.ndarray:
    """The runs with each onset moved back over the low, fast activity that often comes before the rise."""
    level = np.log2(settings["prelude"])
    earliest = _earliest_rows(track, runs)
    if LINE_LENGTH in track.extras:
        starts = _traced_back(track.extras[LINE_LENGTH], runs[:, 0], earliest, level)
    elif LINE_LENGTHS in track.extras:
        starts = runs[:, 0].copy()
        for index, is_involved in enumerate(_involved(track, runs, settings["threshold"])):
            line_length = track.extras[LINE_LENGTHS][:, index]
            traced = _traced_back(line_length, runs[is_involved, 0], earliest[is_involved], level)
            starts[is_involved] = np.minimum(starts[is_involved], traced)
    else:
        return runs
    return join_runs(track, np.column_stack([starts, runs[:, 1]]), settings["merge_gap"])


def channels_in_order(
    track: Track, runs: np.ndarray, settings: Settings
) -> tuple[Categories, np.ndarray | None]:
    """Each run's channels, and how many of them it began on. Those come first, then the rest as they were reached.

    A run stored by an earlier release has its channels in the recording's order, and None for the counts.
    """
    rises = _rises(track)
    names = np.array(list(rises), dtype=object)
    involved = _involved(track, runs, settings["threshold"])
    if LINE_LENGTHS not in track.extras:
        return Categories.of(tuple(names[column]) for column in involved.T), None

    earliest = _earliest_rows(track, runs)
    # One channel may rise a little before the score does, which waits for others or for a clear rise.
    lookback = round(settings["sustain"] / 2 / track.step)
    soonest = np.maximum(runs[:, 0] - lookback, earliest)
    arrivals = np.full(involved.shape, np.inf)
    for index, (rise, is_involved) in enumerate(zip(rises.values(), involved, strict=True)):
        if is_involved.any():
            risen = _first_above(rise, runs[is_involved], np.log2(settings["threshold"]))
            line_length = track.extras[LINE_LENGTHS][:, index]
            traced = _traced_back(line_length, risen, earliest[is_involved], np.log2(settings["prelude"]))
            arrivals[index, is_involved] = np.maximum(traced, soonest[is_involved])

    counts = involved.sum(axis=0)
    began = arrivals.min(axis=0)
    if len(names) >= _FULL_SCALP and on_scalp(list(rises)):
        # On the scalp, one channel that rises alone is more often muscle or a loose electrode.
        began = np.where(counts > 1, np.sort(arrivals, axis=0)[1], began)
    is_leading = arrivals <= began + _TOGETHER / track.step
    orders = np.argsort(np.where(is_leading, -1, arrivals), axis=0, kind="stable")
    channels = Categories.of(
        tuple(names[order[:count]]) for order, count in zip(orders.T, counts, strict=True)
    )
    return channels, is_leading.sum(axis=0)


def _rises(track: Track) -> dict[str, np.ndarray]:
    return {name: rise for name, rise in track.extras.items() if name not in (LINE_LENGTH, LINE_LENGTHS)}


def _involved(track: Track, runs: np.ndarray, threshold: float) -> np.ndarray:
    """By channel and run, whether the channel's own rise passes the threshold, or is the one that rose most."""
    peaks = np.nan_to_num([run_peaks(rise, runs) for rise in _rises(track).values()], nan=-np.inf)
    return (peaks > np.log2(threshold)) | (peaks == peaks.max(axis=0))


def _earliest_rows(track: Track, runs: np.ndarray) -> np.ndarray:
    """For each run, the first row after any gap and after the run before it."""
    return np.maximum(unbroken_rows(track, runs[:, 0])[:, 0], np.append(0, runs[:-1, 1]))


def _first_above(rise: np.ndarray, runs: np.ndarray, level: float) -> np.ndarray:
    """Each run's first stretch above `level`, as the row where that begins; the run's start if it has none."""
    above = np.vstack([intervals.true_runs(rise > level), [len(rise), len(rise) + 1]])
    first = above[np.searchsorted(above[:, 1], runs[:, 0], side="right"), 0]
    return np.where(first < runs[:, 1], first, runs[:, 0])


def _traced_back(
    line_length: np.ndarray, starts: np.ndarray, earliest: np.ndarray, level: float
) -> np.ndarray:
    """The rows `starts`, each moved back to where the line length rose `level` doublings over its usual value."""
    rows = starts[:, None] - np.arange(1, 2 * _LONGEST_PRELUDE + 1)
    before = np.where(rows >= earliest[:, None], line_length[rows.clip(0)].astype(np.float32), np.nan)

    # The usual line length is the lower tercile of what precedes the onset.
    counts = np.count_nonzero(~np.isnan(before), axis=1)
    usual = np.nan_to_num(np.sort(before, axis=1)[np.arange(len(starts)), counts // 3]).clip(0, 1)

    # The onset moves to where the excess, summed backwards from it, is greatest.
    excess = np.minimum(before[:, :_LONGEST_PRELUDE] - usual[:, None] - level, level)
    summed = np.pad(np.nan_to_num(excess, nan=-level).cumsum(axis=1), ((0, 0), (1, 0)))
    return starts - summed.argmax(axis=1)
