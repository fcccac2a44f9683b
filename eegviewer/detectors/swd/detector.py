"""Spike-wave discharges, as regular trains of sharp waves of one polarity."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.core.seizures import LEADING
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import join_channels
from eegviewer.detectors.parts.veto import with_vetoes
from eegviewer.detectors.running import baseline_rows, check_band, flat_channels_note
from eegviewer.detectors.swd import early_runs
from eegviewer.detectors.swd.artefacts import blink_trains, chewing_spans
from eegviewer.detectors.swd.rhythm import Rhythm
from eegviewer.detectors.swd.scanning import baseline_sizes, scan_channels, score_times
from eegviewer.detectors.swd.trains import DEFAULT_THRESHOLD, merge_trains, with_leading_channels
from eegviewer.features.quality.muscle import muscle_activity

_WEAK = 0.7
"""A train with this fraction of the threshold is enough to continue a discharge."""


class SpikeWave(Detector):
    """Scores each channel for trains of spikes, and joins the trains that pass the threshold into discharges."""

    name = "swd"
    title = "Spike-wave discharges"
    summary = (
        "Finds trains of spikes of one polarity that stand out from the baseline, as in absence seizures."
    )
    needs_baseline = True
    score_name = "Likeness to a spike train"
    parameters = (
        Parameter(
            "threshold",
            DEFAULT_THRESHOLD,
            "Score, from 0 to 1, that a discharge must reach.",
            unit="",
            low=0,
            high=1,
        ),
        Parameter(
            "stop",
            0.4,
            "A discharge lasts while it keeps this fraction of the default threshold.",
            unit="",
            low=0.1,
            high=1,
        ),
        Parameter("low", 5.0, "Lowest rate of spikes.", unit="Hz", low=0.5, high=50),
        Parameter("high", 11.0, "Highest rate of spikes.", unit="Hz", low=0.5, high=50),
        Parameter(
            "window",
            1.0,
            "Length of the windows; three cycles of the lowest rate or more.",
            unit="s",
            low=0.2,
            high=20,
        ),
        Parameter(
            "harmonics",
            0.08,
            "Power that the harmonics need, relative to the fundamental.",
            unit="",
            low=0.001,
            high=1,
        ),
        Parameter("merge_gap", 1.0, "Join discharges at most this far apart.", unit="s", low=0, high=3600),
        Parameter("min_duration", 1.0, "Drop discharges shorter than this.", unit="s", low=0, high=3600),
        Parameter("join_channels", True, "Give one event where channels overlap in time."),
        Parameter("label", "swd", "Label of the events."),
    )
    presets: ClassVar = {
        "rat": {},
        "mouse": {"high": 10.0, "window": 0.6, "merge_gap": 0.5, "min_duration": 0.5},
        "human": {
            "low": 2.5,
            "high": 4.5,
            "window": 2.0,
            "harmonics": 0.04,
            "min_duration": 2.0,
        },
    }

    def skips_unusable(self, settings: Settings) -> bool:
        """Always true: a flat stretch would lower the background that spikes must stand out from."""
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        """The lowest and highest rate of spikes, in Hz."""
        return settings["low"], settings["high"]

    def needed_rate(self, settings: Settings) -> float:
        """Five times the highest rate of spikes, in Hz, so that the second harmonic is recorded."""
        return 5 * settings["high"]

    def score(self, request: Request, progress: Progress) -> Scores:
        """A track from 0 to 1 for each channel that is not flat in the baseline, and every train as a
        candidate.
        """
        recording = request.recording
        settings = request.settings
        window = request.settings["window"]
        low, high = self.band(settings)
        check_band(recording, low, high)
        if window * low < 3 - 1e-9:
            raise EegViewerError(f"The window must hold three cycles of {low:g} Hz: {3 / low:.3g} s or more.")
        for channel in recording.channels:
            if channel.rate < self.needed_rate(request.settings):
                raise EegViewerError(
                    f"swd needs a sampling rate of {5 * high:g} Hz to see the harmonics of {high:g} Hz; "
                    f"channel {channel.name!r} has {channel.rate:g} Hz."
                )

        rhythm = Rhythm(low=low, high=high, window=window, harmonics=settings["harmonics"])
        times = score_times(recording, rhythm)
        baseline_rows(request, times, window)  # Refuses a baseline that is missing or too short.
        backgrounds = baseline_sizes(request, rhythm, part(progress, 0, 50))
        notes = flat_channels_note(recording, [recording.channels[index].name for index in backgrounds])
        values, trains, drowned = scan_channels(
            request=request,
            rhythm=rhythm,
            times=times,
            backgrounds=backgrounds,
            progress=part(progress, 1 / 47, 50 / 47),
        )

        names = [recording.channels[index].name for index in backgrounds]
        tracks = tuple(
            Track(name, times, row, 2 / rhythm.blocks) for name, row in zip(names, values, strict=True)
        )
        candidates = EventTable.concatenate(trains)
        scores = Scores(tracks, candidates.take(~blink_trains(candidates, names, low)), notes=notes)

        # Only trains that can be part of a discharge are worth a look for muscle.
        strong = scores.candidates.take(scores.candidates.score > _WEAK * DEFAULT_THRESHOLD)
        activity = muscle_activity(request.emg, request.baseline, part(progress, 48, 50))
        if activity is None:
            return scores
        chewing = chewing_spans(recording, strong, drowned, activity, part(progress, 49, 50))
        return with_vetoes(scores, request, chewing)

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """The discharges at the threshold, with their number of spikes, frequency in Hz and amplitude in µV."""
        # Only a run stored by an early release has this series.
        if "size" in scores.tracks[0].extras:
            events = EventTable.concatenate(early_runs.discharges(track, settings) for track in scores.tracks)
            return join_channels(events) if settings["join_channels"] else events.sorted()

        trains = scores.candidates.take(scores.candidates.score > _WEAK * settings["threshold"])
        events = merge_trains(trains, settings["merge_gap"], scores.tracks[0])
        long_enough = events.duration >= settings["min_duration"] - 1e-9
        events = events.take(long_enough & (events.score > settings["threshold"])).sorted()
        if not settings["join_channels"] or not len(events):
            return events
        # The channel that shows the most spikes gives the measures.
        joined = join_channels(replace(events, score=events.measures["spikes"]))
        best_scores = np.maximum.reduceat(events.score, intervals.clusters(events.onset, events.end))
        joined = replace(joined, score=best_scores)
        # Runs that were stored without this measure keep their channels as they were.
        if LEADING not in scores.candidates.measures:
            return joined
        return with_leading_channels(joined, events, together=settings["window"] / 2)


DETECTOR = SpikeWave()
