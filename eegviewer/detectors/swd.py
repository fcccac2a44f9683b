"""Spike-wave discharges by their comb of harmonics."""

from typing import ClassVar

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import (
    held_runs,
    join_channels,
    join_runs,
    run_events,
    run_medians,
    unbroken_ranges,
    unbroken_rows,
)
from eegviewer.detectors.running import baseline_rows, check_band, flat_channels_note
from eegviewer.features.spectral.harmonics import harmonic_measures, ramp
from eegviewer.features.windows import Windowed, map_windows, running_median

_STEPS = 4
"""Scores in the length of one window."""
_RISE = (1.0, 1.8)
"""Harmonics this many times the background's give no score, and the full score."""
_DRIFT_SECONDS = 180
_MAX_FADE = 0.4
"""The background follows a fading signal down to this fraction of the baseline, and never above it."""
_SMOOTHING = np.full(5, 1 / 5)
_EDGE = 0.7
"""An event reaches as far as its harmonics keep this fraction of their usual size in it: half the power."""
_EDGE_REACH = 6
"""Steps by which an edge may lie outside the rhythmic part."""


class SpikeWave(Detector):
    name = "swd"
    title = "Spike-wave discharges"
    summary = "Finds rhythms with strong harmonics that stand out from the baseline, as in absence seizures."
    needs_baseline = True
    score_name = "Harmonic rhythmicity"
    parameters = (
        Parameter("threshold", 0.28, "Score, from 0 to 1, that a discharge must reach.", "", 0, 1),
        Parameter(
            "stop", 0.6, "A discharge lasts while it keeps this fraction of the threshold.", "", 0.1, 1
        ),
        Parameter("low", 5.0, "Lowest rate of spikes.", "Hz", 0.5, 50),
        Parameter("high", 11.0, "Highest rate of spikes.", "Hz", 0.5, 50),
        Parameter(
            "window", 1.0, "Length of the windows; four cycles of the lowest rate or more.", "s", 0.2, 20
        ),
        Parameter(
            "harmonics", 0.08, "Power that the harmonics need, relative to the fundamental.", "", 0.001, 1
        ),
        Parameter("merge_gap", 1.0, "Join discharges at most this far apart.", "s", 0, 3600),
        Parameter("min_duration", 1.0, "Drop discharges shorter than this.", "s", 0, 3600),
        Parameter("join_channels", True, "Give one event where channels overlap in time."),
        Parameter("label", "swd", "Label of the events."),
    )
    presets: ClassVar = {
        "rat": {},
        "mouse": {"high": 10.0, "window": 0.8, "merge_gap": 0.5, "min_duration": 0.5},
        "human": {
            "low": 2.5,
            "high": 4.5,
            "window": 2.0,
            "harmonics": 0.04,
            "min_duration": 2.0,
        },
    }

    def skips_unusable(self, settings: Settings) -> bool:
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        return settings["low"], settings["high"]

    def needed_rate(self, settings: Settings) -> float:
        return 5 * settings["high"]

    def score(self, request: Request, progress: Progress) -> Scores:
        recording, window = request.recording, request.settings["window"]
        low, high = self.band(request.settings)
        check_band(recording, low, high)
        if window * low < 4 - 1e-9:
            raise EegViewerError(f"The window must hold four cycles of {low:g} Hz: {4 / low:.3g} s or more.")
        for channel in recording.channels:
            if channel.rate < self.needed_rate(request.settings):
                raise EegViewerError(
                    f"swd needs a sampling rate of {5 * high:g} Hz to see the harmonics of {high:g} Hz; "
                    f"channel {channel.name!r} has {channel.rate:g} Hz."
                )
        measured = map_windows(
            recording,
            window,
            window / _STEPS,
            lambda rows, rate: harmonic_measures(rows, rate, low, high, request.settings["harmonics"]),
            part(progress, 0, 1 / 0.9),
        )
        quiet = baseline_rows(request, measured[0].times, window)
        tracks = []
        for done, channel in enumerate(recording.channels, 1):
            if track := _track(channel.name, measured.pop(0), quiet, window / _STEPS):
                tracks.append(track)
            progress(0.9 + 0.1 * done / len(recording.channels))
        return Scores(tuple(tracks), notes=flat_channels_note(recording, [t.channel for t in tracks]))

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        events = EventTable.concatenate(_discharges(track, settings) for track in scores.tracks)
        return join_channels(events) if settings["join_channels"] else events.sorted()


def _track(name: str, windowed: Windowed, quiet: np.ndarray, step: float) -> Track | None:
    """None if the baseline is flat."""
    rhythm, frequency, size, amplitude = windowed.values.T.copy()
    quiet = quiet[amplitude[quiet] > 0]
    if len(quiet) < 2:
        return None
    # A seizure missed in the baseline falls in its more rhythmic half.
    size /= np.median(size[quiet[rhythm[quiet] <= np.median(rhythm[quiet])]])
    trend = running_median(size, _DRIFT_SECONDS / step, 2 * _STEPS, outside=1)
    rhythm *= ramp(size / np.clip(trend, _MAX_FADE, 1), _RISE)
    for first, last in unbroken_ranges(windowed.times, step):
        rhythm[first:last] = np.convolve(rhythm[first:last], _SMOOTHING)[len(_SMOOTHING) // 2 :][
            : last - first
        ]
    extras = {"frequency": frequency, "size": size, "amplitude": amplitude}
    return Track(name, windowed.times, rhythm, step, extras=extras)


def _discharges(track: Track, settings: Settings) -> EventTable:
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


DETECTOR = SpikeWave()
