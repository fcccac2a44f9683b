"""Seizures of any kind, as a lasting rise above the baseline in several bands."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from eegviewer.core.durations import format_time
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable
from eegviewer.core.montages import over_the_eyes
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, parallel_map, part
from eegviewer.core.scores import Scores, Track
from eegviewer.core.seizures import LEADING
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import held_runs, run_peaks, unbroken_ranges
from eegviewer.detectors.running import baseline_rows, flat_channels_note
from eegviewer.detectors.seizure.leads import in_depth, on_scalp, scalp_neighbours
from eegviewer.detectors.seizure.onsets import (
    LINE_LENGTH,
    LINE_LENGTHS,
    channels_in_order,
    from_onsets,
    with_preludes,
)
from eegviewer.detectors.seizure.rises import (
    BAND_EDGES,
    BANDS,
    STEP,
    WINDOW,
    Rise,
    band_levels,
    channel_rise,
    remove_blinks,
)
from eegviewer.detectors.seizure.votes import across_channels, highest_lead
from eegviewer.features.quality.gain import undo_gain_steps
from eegviewer.features.quality.muscle import muscle_activity
from eegviewer.features.windows import map_windows

_LONE_SECONDS = 10
"""Seconds for which one channel must be outvoted at twice the threshold for a warning."""
_LOOSE_UNDER_OTHERS = 3
_LOOSE_UNDER_ITSELF = 2
"""A lead was off in the baseline if it lay so many doublings under the other leads, and under its later self."""


class Seizure(Detector):
    """Judges all channels together, and gives one event for each seizure."""

    name = "seizure"
    title = "Seizures"
    summary = (
        "Finds a lasting rise in amplitude over the baseline, in several bands at once, and where it began."
    )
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
        Parameter(
            "fast",
            1.0,
            "A rise counts for less, as sleep, while 16-30 Hz is under this; 0 for never.",
            unit="× baseline",
            low=0,
            high=10,
        ),
        Parameter(
            "leads",
            "auto",
            "Whether one lead is enough, as in rodents and in depth, or several must rise; auto goes by their names.",
            choices=("auto", "one", "several"),
        ),
        Parameter("label", "seizure", "Label of the events."),
    )
    presets: ClassVar = {
        "human": {},
        "rodent": {
            "threshold": 2.5,
            "sustain": 6.0,
            "merge_gap": 5.0,
            "prelude": 1.45,
            "fast": 1.8,
            "leads": "one",
        },
        "intracranial": {"leads": "one"},
    }

    def skips_unusable(self, settings: Settings) -> bool:
        """Always true: the return of signal after a dropout would look like a rise."""
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        """From the lowest to the highest edge of the four bands, in Hz."""
        return BAND_EDGES[0], BAND_EDGES[-1]

    def score(self, request: Request, progress: Progress) -> Scores:
        """One track for all channels: the lasting amplitude as a multiple of the baseline's.

        Its extras are each channel's rise and line length, in doublings.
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
        all_names = list(levels)
        one_is_enough = settings["leads"] == "one" or (settings["leads"] == "auto" and in_depth(all_names))
        if settings["background"]:
            notes += _undo_gains([levels[name] for name in names], times, each_lead=one_is_enough)
        remove_blinks(levels, baselines, over_the_eyes(names))

        activity = muscle_activity(request.emg, request.baseline, part(progress, 16, 20))
        muscle = None if activity is None else activity[np.minimum(times, len(activity) - 1).astype(int)]
        ranges = unbroken_ranges(times, STEP)

        def measure(name: str) -> Rise:
            rows = levels.pop(name).T.copy()
            return channel_rise(rows, ranges, settings, muscle)

        rises = dict(zip(names, parallel_map(measure, names, part(progress, 17 / 3, 20 / 3)), strict=True))
        extras = _extras(all_names, rises, len(times))
        if one_is_enough:
            overall = highest_lead(list(rises.values()))
            if settings["leads"] == "auto" and len(names) > 1:
                notes += (
                    "By their names the leads lie inside the skull, so a rise on one of them is enough.",
                )
        else:
            overall, extras[LINE_LENGTH] = across_channels(list(rises.values()), scalp_neighbours(names))
            if settings["leads"] == "auto" and not on_scalp(all_names):
                notes += _lone_rises_note(rises, overall, settings["threshold"])

        title = all_names[0] if len(all_names) == 1 else "All channels"
        return Scores((Track(title, times, np.exp2(overall), STEP, extras=extras),), notes=notes)

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """An event for each seizure, scored by its peak amplitude over the baseline's.

        Its channels are those that rose, with the ones on which it began first.
        """
        # A run that was continued from an earlier release may have two tracks.
        return EventTable.concatenate(_events_of(track, settings) for track in scores.tracks).sorted()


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


def _undo_gains(levels: Sequence[np.ndarray], times: np.ndarray, *, each_lead: bool) -> tuple[str, ...]:
    """Take changes of gain out of the channels' levels, in place, and return a warning if there were any."""
    rows = undo_gain_steps(levels, BANDS)
    if each_lead and len(levels) > 1:
        # One lead's step is lost in the mean of many, and would pass for a seizure on that lead.
        for channel_levels in levels:
            rows += undo_gain_steps([channel_levels], BANDS)
    if not rows:
        return ()
    step_times = listed([format_time(times[row]) for row in sorted(set(rows))])
    return (
        f"A sudden, lasting change of size in all bands at {step_times} "
        "was taken for a change of gain. With background 0 it is judged like any other rise.",
    )


def _lone_rises_note(rises: Mapping[str, Rise], overall: np.ndarray, threshold: float) -> tuple[str, ...]:
    """A warning that names the channels which rose far while the others kept the score under the threshold."""
    level = np.log2(threshold)
    outvoted = overall <= level
    lone = [
        name for name, rise in rises.items() if (outvoted & (rise.lasting > level + 1)).sum() >= _LONE_SECONDS
    ]
    if not lone:
        return ()
    return (
        f"A large rise on {listed(lone)} alone was not taken for a seizure. "
        "In a rodent or a depth recording, choose its preset or set leads to one.",
    )


def _extras(names: Sequence[str], rises: Mapping[str, Rise], count: int) -> dict[str, np.ndarray]:
    """Each channel's rise and line length in `count` windows.

    A channel that was left out has NaN, so that the parts of a run can be joined whichever leads each had.
    """
    extras = {}
    line_lengths = np.full((len(names), count), np.nan, np.float16)
    for name, row in zip(names, line_lengths, strict=True):
        if name in rises:
            extras[name] = rises[name].lasting
            row[:] = rises[name].line_length
        else:
            extras[name] = np.full(count, np.nan, np.float32)
    return extras | {LINE_LENGTHS: line_lengths.T}


def _events_of(track: Track, settings: Settings) -> EventTable:
    threshold = settings["threshold"]
    runs = held_runs(track, threshold, 1 + settings["stop"] * (threshold - 1))
    if not len(runs):
        return EventTable.of()

    runs = with_preludes(track, from_onsets(track, runs, settings), settings)
    channels, leading = channels_in_order(track, runs, settings)
    first = track.times[runs[:, 0]]
    last = track.times[runs[:, 1] - 1]
    return EventTable.from_arrays(
        first - track.step / 2,
        last - first + track.step,
        label=settings["label"],
        channels=channels,
        score=run_peaks(track.values, runs),
        measures={} if leading is None else {LEADING: leading},
    )


DETECTOR = Seizure()
