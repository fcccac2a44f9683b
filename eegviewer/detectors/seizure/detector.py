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
    without_blinks,
)
from eegviewer.features.quality.gain import undo_gain_steps
from eegviewer.features.quality.muscle import muscle_activity
from eegviewer.features.windows import map_windows

_ONSET = 0.1
"""A seizure starts this part of the way from the threshold to its peak, so unrest before it is left out."""
_LINE_LENGTH = "Line length, all channels"
"""Among a track's extras, beside each channel's rise. Runs stored without it keep their onsets."""
_PRELUDE = 60
"""Seconds by which an onset may be traced back."""
_LOOSE = (3, 2)
"""A lead was off in the baseline if it lay this many doublings under the others, and this many under itself."""


class Seizure(Detector):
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
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        return BAND_EDGES[0], BAND_EDGES[-1]

    def score(self, request: Request, progress: Progress) -> Scores:
        recording, settings = request.recording, request.settings
        measured = map_windows(
            recording, WINDOW, STEP, band_levels, part(progress, 0, 1.25), single=True, block_samples=1 << 22
        )
        times = measured[0].times
        levels = {channel.name: own.values for channel, own in zip(recording.channels, measured, strict=True)}
        del measured
        baselines = _baselines(levels, baseline_rows(request, times, WINDOW))
        notes = flat_channels_note(recording, baselines)
        names = list(baselines)
        for name in names:
            levels[name] -= baselines[name]
        if settings["background"] and (steps := undo_gain_steps([levels[name] for name in names], BANDS)):
            notes += (
                f"A sudden, lasting change of size in all bands at {listed([f'{times[at]:.0f} s' for at in steps])} "
                "was taken for a change of gain. With background 0 it is judged like any other rise.",
            )
        without_blinks(levels, baselines, over_the_eyes(names))
        activity = muscle_activity(request.emg, request.baseline, part(progress, 16, 20))
        muscle = None if activity is None else activity[np.minimum(times, len(activity) - 1).astype(int)]
        ranges = unbroken_ranges(times, STEP)

        def measure(name: str) -> Rise:
            own = levels.pop(name).T.copy()
            return channel_rise(own, ranges, settings["sustain"], settings["background"] * 60, muscle)

        rises = dict(zip(names, parallel_map(measure, names, part(progress, 17 / 3, 20 / 3)), strict=True))
        overall, line_length = across_channels(list(rises.values()))
        extras = {name: rise.lasting for name, rise in rises.items()} | {_LINE_LENGTH: line_length}
        track = Track(
            names[0] if len(names) == 1 else "All channels", times, np.exp2(overall), STEP, extras=extras
        )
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
        rises = {name: rise for name, rise in track.extras.items() if name != _LINE_LENGTH}
        if _LINE_LENGTH in track.extras:
            runs = join_runs(
                track, _traced_back(track, runs, np.log2(settings["prelude"])), settings["merge_gap"]
            )
            score = run_peaks(track.values, runs)
        peaks = np.nan_to_num([run_peaks(rise, runs) for rise in rises.values()], nan=-np.inf)
        involved = (peaks > np.log2(threshold)) | (peaks == peaks.max(axis=0))
        names = np.array(list(rises), dtype=object)
        first = track.times[runs[:, 0]]
        last = track.times[runs[:, 1] - 1]
        return EventTable.from_arrays(
            first - track.step / 2,
            last - first + track.step,
            label=settings["label"],
            channels=Categories.of(tuple(names[column]) for column in involved.T),
            score=score,
        )


def _baselines(levels: dict[str, np.ndarray], quiet: np.ndarray) -> dict[str, np.ndarray]:
    """The median levels in the baseline, of the channels that had signal there."""
    alive = {name: quiet[np.isfinite(own[quiet, 0])] for name, own in levels.items()}
    found = {name: np.median(levels[name][rows], axis=0) for name, rows in alive.items() if len(rows) > 1}
    usual = np.quantile([own[1] for own in found.values()] or [0], 0.5, method="higher")
    return {
        name: own
        for name, own in found.items()
        if own[1] > usual - _LOOSE[0] or np.mean(levels[name][:, 1] > own[1] + _LOOSE[1]) < 0.5
    }


def _traced_back(track: Track, runs: np.ndarray, level: float) -> np.ndarray:
    """With each onset moved back to where the line length left its level: low, fast activity comes first."""
    rows = runs[:, :1] - np.arange(1, 2 * _PRELUDE + 1)
    earliest = np.maximum(unbroken_rows(track, runs[:, 0])[:, 0], np.append(0, runs[:-1, 1]))
    before = np.where(rows >= earliest[:, None], track.extras[_LINE_LENGTH].take(rows, mode="clip"), np.nan)
    counts = np.count_nonzero(~np.isnan(before), axis=1)
    usual = np.nan_to_num(np.sort(before, axis=1)[np.arange(len(runs)), counts // 3]).clip(0, 1)
    excess = np.minimum(before[:, :_PRELUDE] - usual[:, None] - level, level)
    gathered = np.pad(np.nan_to_num(excess, nan=-level).cumsum(axis=1), ((0, 0), (1, 0)))
    return np.column_stack([runs[:, 0] - gathered.argmax(axis=1), runs[:, 1]])


DETECTOR = Seizure()
