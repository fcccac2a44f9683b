"""Seizures of any kind, as a lasting rise above the baseline in several bands and channels."""

from typing import ClassVar

import numpy as np

from eegviewer.core.errors import listed
from eegviewer.core.events import Categories, EventTable
from eegviewer.core.montages import over_the_eyes
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, parallel_map, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import held_runs, join_runs, run_peaks, unbroken_ranges, unbroken_rows
from eegviewer.detectors.running import baseline_rows, flat_channels_note
from eegviewer.detectors.seizure.rises import (
    BAND_EDGES,
    BANDS,
    STEP,
    WINDOW,
    Rise,
    across_channels,
    band_levels,
    channel_rise,
    remove_blinks,
)
from eegviewer.features.quality.gain import undo_gain_steps
from eegviewer.features.quality.muscle import muscle_activity
from eegviewer.features.windows import map_windows

_ONSET_SHARE = 0.1
"""A seizure starts this part of the way from the threshold to its peak, so unrest before it is left out."""
_LINE_LENGTH = "Line length, all channels"
"""Among a track's extras, beside each channel's rise. Runs stored without it keep their onsets."""
_LONGEST_PRELUDE = 60
"""Seconds by which an onset may be traced back."""
_LOOSE_UNDER_OTHERS = 3
_LOOSE_UNDER_ITSELF = 2
"""A lead was off in the baseline if it lay so many doublings under the other leads, and under its later self."""


class Seizure(Detector):
    """Judges all channels together, and gives one event for each seizure."""

    name = "seizure"
    title = "Seizures"
    summary = "Finds a lasting rise in amplitude over the baseline, in several bands and channels at once."
    needs_baseline = True
    min_rate = 2 * BAND_EDGES[-1]
    score_name = "Amplitude, times the baseline's"
    log_score = True
    parameters = (
        Parameter(
            "threshold", 1.6, "Amplitude at which a seizure starts.", unit="× baseline", low=1, high=1000
        ),
        Parameter(
            "stop",
            0.5,
            "A seizure lasts while it keeps this fraction of that rise.",
            unit="",
            low=0.1,
            high=1,
        ),
        Parameter(
            "sustain",
            20.0,
            "Time over which a rise is judged; a briefer one must be larger.",
            unit="s",
            low=3,
            high=300,
        ),
        Parameter("merge_gap", 20.0, "Join seizures at most this far apart.", unit="s", low=0, high=3600),
        Parameter(
            "background",
            30.0,
            "Follow sleep and drift over this time; 0 for never.",
            unit="min",
            low=0,
            high=1440,
        ),
        Parameter(
            "prelude",
            2.0,
            "Trace an onset back while the line length is this high.",
            unit="× usual",
            low=1.1,
            high=1000,
        ),
        Parameter("label", "seizure", "Label of the events."),
    )
    presets: ClassVar = {
        "human": {},
        "rodent": {"threshold": 2.5, "sustain": 6.0, "merge_gap": 5.0, "prelude": 1.45},
    }

    def skips_unusable(self, settings: Settings) -> bool:
        """Always true: the return of signal after a dropout would look like a rise."""
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        """From the lowest to the highest edge of the four bands, in Hz."""
        return BAND_EDGES[0], BAND_EDGES[-1]

    def score(self, request: Request, progress: Progress) -> Scores:
        """One track for all channels: the lasting amplitude as a multiple of the baseline's.

        Its extras are each channel's rise and the line length of all, in doublings.
        """
        recording = request.recording
        settings = request.settings
        measured = map_windows(
            recording, WINDOW, STEP, band_levels, part(progress, 0, 1.25), single=True, block_samples=1 << 22
        )
        times = measured[0].times
        levels = {
            channel.name: series.values for channel, series in zip(recording.channels, measured, strict=True)
        }
        del measured

        baselines = _baselines(levels, baseline_rows(request, times, WINDOW))
        notes = flat_channels_note(recording, baselines)
        names = list(baselines)
        for name in names:
            levels[name] -= baselines[name]
        gain_steps = []
        if settings["background"]:
            gain_steps = undo_gain_steps([levels[name] for name in names], BANDS)
        if gain_steps:
            step_times = listed([f"{times[row]:.0f} s" for row in gain_steps])
            notes += (
                f"A sudden, lasting change of size in all bands at {step_times} "
                "was taken for a change of gain. With background 0 it is judged like any other rise.",
            )
        remove_blinks(levels, baselines, over_the_eyes(names))

        activity = muscle_activity(request.emg, request.baseline, part(progress, 16, 20))
        muscle = None if activity is None else activity[np.minimum(times, len(activity) - 1).astype(int)]
        ranges = unbroken_ranges(times, STEP)

        def measure(name: str) -> Rise:
            rows = levels.pop(name).T.copy()
            return channel_rise(rows, ranges, settings["sustain"], settings["background"] * 60, muscle)

        rises = dict(zip(names, parallel_map(measure, names, part(progress, 17 / 3, 20 / 3)), strict=True))
        overall, line_length = across_channels(list(rises.values()))
        extras = {name: rise.lasting for name, rise in rises.items()} | {_LINE_LENGTH: line_length}
        track = Track(
            names[0] if len(names) == 1 else "All channels", times, np.exp2(overall), STEP, extras=extras
        )
        return Scores((track,), notes=notes)

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """An event for each seizure, on the channels that rose, scored by its peak amplitude over the baseline's."""
        track = scores.tracks[0]
        threshold = settings["threshold"]
        stop = 1 + settings["stop"] * (threshold - 1)
        runs = held_runs(track, threshold, stop)
        if not len(runs):
            return EventTable.of()

        runs = _from_onsets(track, runs, settings)
        if _LINE_LENGTH in track.extras:
            runs = _traced_back(track, runs, np.log2(settings["prelude"]))
            runs = join_runs(track, runs, settings["merge_gap"])

        first = track.times[runs[:, 0]]
        last = track.times[runs[:, 1] - 1]
        return EventTable.from_arrays(
            first - track.step / 2,
            last - first + track.step,
            label=settings["label"],
            channels=_involved_channels(track, runs, threshold),
            score=run_peaks(track.values, runs),
        )


def _baselines(levels: dict[str, np.ndarray], baseline: np.ndarray) -> dict[str, np.ndarray]:
    """The median levels in the rows `baseline`, for each channel that had signal there and was not loose."""
    medians = {}
    for name, channel_levels in levels.items():
        rows = baseline[np.isfinite(channel_levels[baseline, 0])]
        if len(rows) > 1:
            medians[name] = np.median(channel_levels[rows], axis=0)
    if not medians:
        return {}

    theta = 1
    usual = np.quantile([median[theta] for median in medians.values()], 0.5, method="higher")

    def was_connected(name: str) -> bool:
        level = medians[name][theta]
        if level > usual - _LOOSE_UNDER_OTHERS:
            return True
        return bool(np.mean(levels[name][:, theta] > level + _LOOSE_UNDER_ITSELF) < 0.5)

    return {name: median for name, median in medians.items() if was_connected(name)}


def _from_onsets(track: Track, runs: np.ndarray, settings: Settings) -> np.ndarray:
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


def _involved_channels(track: Track, runs: np.ndarray, threshold: float) -> Categories:
    """For each run, the channels whose own rise passes the threshold, and always the one that rose most."""
    rises = {name: rise for name, rise in track.extras.items() if name != _LINE_LENGTH}
    peaks = np.nan_to_num([run_peaks(rise, runs) for rise in rises.values()], nan=-np.inf)
    involved = (peaks > np.log2(threshold)) | (peaks == peaks.max(axis=0))
    names = np.array(list(rises), dtype=object)
    return Categories.of(tuple(names[column]) for column in involved.T)


def _traced_back(track: Track, runs: np.ndarray, level: float) -> np.ndarray:
    """The runs with each onset moved back to where the line length rose `level` doublings over its usual
    value.

    Low, fast activity often comes before the rise in amplitude.
    """
    rows = runs[:, :1] - np.arange(1, 2 * _LONGEST_PRELUDE + 1)
    earliest = np.maximum(unbroken_rows(track, runs[:, 0])[:, 0], np.append(0, runs[:-1, 1]))
    before = np.where(rows >= earliest[:, None], track.extras[_LINE_LENGTH].take(rows, mode="clip"), np.nan)

    # The usual line length is the lower tercile of what precedes the onset.
    counts = np.count_nonzero(~np.isnan(before), axis=1)
    usual = np.nan_to_num(np.sort(before, axis=1)[np.arange(len(runs)), counts // 3]).clip(0, 1)

    # The onset moves to where the excess, summed backwards from it, is greatest.
    excess = np.minimum(before[:, :_LONGEST_PRELUDE] - usual[:, None] - level, level)
    summed = np.pad(np.nan_to_num(excess, nan=-level).cumsum(axis=1), ((0, 0), (1, 0)))
    return np.column_stack([runs[:, 0] - summed.argmax(axis=1), runs[:, 1]])


DETECTOR = Seizure()
