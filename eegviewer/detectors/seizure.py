"""Seizures of any kind, as a lasting rise above the baseline in several bands and channels."""

from itertools import pairwise
from typing import ClassVar

import numpy as np

from eegviewer.core.events import Categories, EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import held_runs, join_runs, run_peaks, unbroken_ranges
from eegviewer.detectors.running import baseline_rows, flat_channels_note
from eegviewer.features.windows import map_windows, running_median

BAND_EDGES = (2.0, 4.0, 8.0, 16.0, 30.0)

_WINDOW = 2.0
_STEP = 1.0
_LEADER_WEIGHT = 0.25
"""The say of the band, or channel, that rose most. Alpha, muscle or a loose electrode raise only one."""
_SCALES = ((1.0, 1.0), (0.55, 0.6), (0.3, 0.36))
"""Fractions of `sustain`, and the say of a rise that lasts so long: a brief one must be larger."""
_MAX_DRIFT = 1.0
"""Doublings by which the background may exceed the baseline. The cap keeps a very long seizure visible."""
_ONSET = 0.1
"""A seizure starts this part of the way from the threshold to its peak, so unrest before it is left out."""
_DRIFT_STRIDE = 15
"""Windows between the points at which the background is estimated."""


class Seizure(Detector):
    name = "seizure"
    title = "Seizures"
    summary = "Finds a lasting rise in amplitude over the baseline, in several bands and channels at once."
    needs_baseline = True
    min_rate = 2 * BAND_EDGES[-1]
    score_name = "Amplitude, times the baseline's"
    log_score = True
    parameters = (
        Parameter("threshold", 1.6, "Amplitude at which a seizure starts.", "× baseline", 1, 1000),
        Parameter("stop", 0.5, "A seizure lasts while it keeps this fraction of that rise.", "", 0.1, 1),
        Parameter(
            "sustain", 20.0, "Time over which a rise is judged; a briefer one must be larger.", "s", 3, 300
        ),
        Parameter("merge_gap", 20.0, "Join seizures at most this far apart.", "s", 0, 3600),
        Parameter("background", 30.0, "Follow sleep and drift over this time; 0 for never.", "min", 0, 1440),
        Parameter("label", "seizure", "Label of the events."),
    )
    presets: ClassVar = {"human": {}, "rodent": {"threshold": 2.5, "sustain": 6.0, "merge_gap": 5.0}}

    def skips_unusable(self, settings: Settings) -> bool:
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        return BAND_EDGES[0], BAND_EDGES[-1]

    def score(self, request: Request, progress: Progress) -> Scores:
        recording = request.recording
        measured = map_windows(recording, _WINDOW, _STEP, _band_levels, part(progress, 0, 1.25))
        times = measured[0].times
        quiet, ranges = baseline_rows(request, times, _WINDOW), unbroken_ranges(times, _STEP)
        rises = {}
        for index, channel in enumerate(recording.channels):
            progress(0.8 + 0.2 * index / len(recording.channels))
            levels = measured.pop(0).values
            alive = quiet[np.isfinite(levels[quiet]).all(axis=1)]
            if len(alive) > 1:
                levels -= np.median(levels[alive], axis=0)
                rises[channel.name] = _lasting_rise(levels, ranges, request.settings)
        notes = flat_channels_note(recording, rises)
        overall = _across_channels(list(rises.values()))
        name = next(iter(rises)) if len(rises) == 1 else "All channels"
        track = Track(name, times, np.exp2(overall), _STEP, extras=rises)
        progress(1.0)
        return Scores((track,), notes=notes)

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        track, threshold = scores.tracks[0], settings["threshold"]
        stop = 1 + settings["stop"] * (threshold - 1)
        runs = held_runs(track, threshold, stop)
        if not len(runs):
            return EventTable.of()
        above = np.flatnonzero(track.flags(threshold))
        runs[:, 0] = above[np.searchsorted(above, runs[:, 0])]
        runs = join_runs(track, runs, settings["merge_gap"])
        score = run_peaks(track.values, runs)
        onset_level = np.minimum(threshold * (score / threshold) ** _ONSET, score)
        risen = above[track.values[above] >= onset_level[np.searchsorted(runs[:, 1], above, side="right")]]
        latest = runs[:, 0] + round(settings["sustain"] / 2 / track.step)
        runs[:, 0] = np.minimum(risen[np.searchsorted(risen, runs[:, 0])], latest)
        peaks = np.array([run_peaks(rise, runs) for rise in track.extras.values()])
        involved = (peaks > np.log2(threshold)) | (peaks == peaks.max(axis=0))
        names = np.array(list(track.extras), dtype=object)
        first, last = track.times[runs[:, 0]], track.times[runs[:, 1] - 1]
        return EventTable.from_arrays(
            first - track.step / 2,
            last - first + track.step,
            label=settings["label"],
            channels=Categories.of(tuple(names[column]) for column in involved.T),
            score=score,
        )


def _band_levels(windows: np.ndarray, rate: float) -> np.ndarray:
    """log2 of each band's amplitude, up to a constant; not finite where the window is flat."""
    from scipy import fft

    size = windows.shape[1]
    edges = [round(edge * size / rate) for edge in BAND_EDGES]
    tapered = (windows - windows[:, :1]) * np.hanning(size + 1)[:-1]
    power = np.abs(fft.rfft(tapered)[:, : edges[-1]]) ** 2
    bands = np.column_stack([power[:, low:high].sum(axis=1) for low, high in pairwise(edges)])
    with np.errstate(divide="ignore"):
        return (np.log2(bands) / 2).astype(np.float32)


def _lasting_rise(levels: np.ndarray, ranges: np.ndarray, settings: Settings) -> np.ndarray:
    """One channel's score in doublings, from its band levels relative to the baseline."""
    from scipy import ndimage

    levels[~np.isfinite(levels)] = 0
    if settings["background"]:
        for band in levels.T:
            trend = running_median(band, settings["background"] * 60 / _STEP, _DRIFT_STRIDE, outside=0)
            band -= np.clip(trend, 0, _MAX_DRIFT)
    rise = _blend(levels.T, 2)
    for first, last in ranges:
        piece = rise[first:last]
        held = np.max(
            [weight * _held(piece, share * settings["sustain"]) for share, weight in _SCALES], axis=0
        )
        # The momentary level keeps a seizure from starting before its signal does.
        piece[:] = np.minimum(held, ndimage.median_filter(piece, 5, mode="nearest"))
    return rise


def _held(rise: np.ndarray, seconds: float) -> np.ndarray:
    """The level that the rise keeps for three quarters of this time."""
    from scipy import ndimage

    count = round(seconds / _STEP) | 1
    # The percentile eats into both ends of a rise, and the maximum gives them back.
    lower = ndimage.rank_filter(rise, count // 4, count, mode="constant")
    return ndimage.maximum_filter1d(lower, count - 2 * (count // 4), mode="constant")


def _across_channels(rises: list[np.ndarray]) -> np.ndarray:
    # Among many channels some are always high, so more must agree, and what they show counts for less.
    rank = int(np.clip(round(len(rises) / 5), 2, 4))
    discount = min(1.0, (2 / len(rises)) ** 0.1)
    pieces = [slice(at, at + 10_000) for at in range(0, len(rises[0]), 10_000)]
    return discount * np.concatenate([_blend(np.array([r[piece] for r in rises]), rank) for piece in pieces])


def _blend(rows: np.ndarray, rank: int) -> np.ndarray:
    """Mostly the `rank`-th highest of each column, and partly the highest."""
    ordered = np.sort(rows, axis=0)
    return _LEADER_WEIGHT * ordered[-1] + (1 - _LEADER_WEIGHT) * ordered[-min(rank, len(rows))]


DETECTOR = Seizure()
