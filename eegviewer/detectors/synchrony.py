"""A warning when the response locks to the stimulus: correlation and gain high together, from past data only."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors._runs import flagged_runs, join_channels, run_events
from eegviewer.detectors.contract import Detector, Request
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS, MIN_RATE, Epochs, cut_epochs
from eegviewer.features.probe.lead_times import first_warnings, lead_times, marked_seizures
from eegviewer.features.probe.measures import measure_epochs
from eegviewer.features.probe.stimuli import find_stimuli, holding, without_stimulus

FEWEST_BASELINE_EPOCHS = 8
_MEASURES = ("correlation", "gain")
_CORRELATION_SHARE = 0.75
"""Of the threshold. Correlation needs two answers in a row, so under partial locking it rises less than gain."""
_CLIP = 3.0
"""Baseline SDs. Beyond this an epoch is simply high: one huge discharge must not outweigh the others."""


def held_rise(values: np.ndarray, in_baseline: np.ndarray, hold: int) -> np.ndarray:
    """How far the mean of the last `hold` values lies above the baseline so far.

    The unit is the baseline's SD or, if it is larger, their own. Unlocked discharges scatter the values
    without shifting them, so they raise the unit and not the score.
    """
    quiet = in_baseline & np.isfinite(values)
    count = np.cumsum(quiet)
    mean = np.cumsum(np.where(quiet, values, 0)) / count.clip(1)
    variance = (np.cumsum(np.where(quiet, values**2, 0)) - count * mean**2) / (count - 1).clip(1)
    spread = np.sqrt(np.where((count >= FEWEST_BASELINE_EPOCHS) & (variance > 1e-12), variance, np.nan))
    recent = sliding_window_view(np.concatenate([np.full(hold - 1, np.nan), values]), hold)
    scaled = ((recent - mean[:, None]) / spread[:, None]).clip(-_CLIP, _CLIP)
    scored = ~in_baseline & np.isfinite(scaled[:, -1]) & (np.isfinite(scaled).sum(axis=1) >= 0.75 * hold)
    rise = np.full(len(values), np.nan)
    rise[scored] = np.nanmean(scaled[scored], axis=1) / np.nanstd(scaled[scored], axis=1).clip(1)
    return rise


def _track(epochs: Epochs, request: Request, progress: Progress) -> Track:
    """Each score is dated at the end of its epoch, when it could first be known."""
    values = measure_epochs(epochs, _MEASURES, request.settings, progress)
    in_baseline = intervals.contains(request.baseline, epochs.centres)
    if in_baseline.sum() <= FEWEST_BASELINE_EPOCHS:
        raise EegViewerError(
            f"The baseline is too short: it holds {in_baseline.sum()} epochs, "
            f"and synchrony needs more than {FEWEST_BASELINE_EPOCHS}."
        )
    correlation, gain = (held_rise(values[name], in_baseline, request.settings["hold"]) for name in _MEASURES)
    ends = (epochs.centres + epochs.length / 2).round(6)
    name = epochs.recording.channels[epochs.channel].name
    return Track(name, ends, np.minimum(correlation / _CORRELATION_SHARE, gain), epochs.period, extras=values)


class Synchrony(Detector):
    name = "synchrony"
    title = "Synchrony warning"
    summary = "Warns when correlation and gain stay above the baseline together: the response locks to the stimulus."
    source = SOURCE
    needs_baseline = True
    takes_stimuli = True
    min_rate = MIN_RATE
    score_name = "Rise of correlation and gain, SD"
    parameters = (
        Parameter(
            "threshold",
            1.0,
            "Rise of gain over the baseline; correlation needs 3/4.",
            "SD",
            0,
            _CLIP,
            ours=True,
        ),
        Parameter("hold", 12, "The number of latest epochs that are judged together.", "", 2, 200, ours=True),
        Parameter("merge_gap", 30.0, "Join warnings at most this far apart.", "s", 0, 3600, ours=True),
        *EPOCH_PARAMETERS,
        Parameter(
            "seizure_label", "seizure", "Lead times are to the marks whose label holds this.", ours=True
        ),
        Parameter("label", "warning", "Label of the events.", ours=True),
    )

    def score(self, request: Request, progress: Progress) -> Scores:
        settings, source = request.settings, request.source or request.recording
        stimuli = find_stimuli(source, settings, request.stimuli, holding(progress))
        recording = without_stimulus(request.recording, stimuli)
        tracks, notes = [], list[str]()
        for index in range(len(recording.channels)):
            epochs = cut_epochs(recording, index, stimuli, settings)
            tracks.append(_track(epochs, request, part(progress, index, len(recording.channels))))
            notes += epochs.notes
        if len(unscored := [track.channel for track in tracks if np.isnan(track.values).all()]) == len(
            tracks
        ):
            raise EegViewerError(
                "No epoch can be judged: synchrony uses past data only, so mark a baseline that is not flat "
                "and that comes before the time to watch."
            )
        notes += [f"Flat in the baseline or after it: {', '.join(unscored)}."] if unscored else []
        marks = (
            request.examples if len(request.examples) else source.load_annotations(lambda _: progress(1.0))
        )
        seizures = marked_seizures(EventTable.of(marks), settings["seizure_label"])
        if len(request.examples) and not len(seizures):
            notes.append(
                f"No mark has {settings['seizure_label']!r} in its label; set seizure_label for lead times."
            )
        scores = Scores(tuple(tracks), arrays={"seizures": seizures})
        for onset, lead in zip(
            seizures[:, 0], lead_times(self.events(scores, settings).spans, seizures), strict=True
        ):
            outcome = "no warning" if np.isnan(lead) else f"a lead time of {lead:.1f} s"
            notes.append(
                f"The seizure at {onset:.1f} s had {outcome} at threshold {settings['threshold']:g}."
            )
        return replace(scores, notes=tuple(dict.fromkeys(notes)))

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        tables = []
        for track in scores.tracks:
            runs = flagged_runs(track, track.flags(settings["threshold"]), settings["merge_gap"])
            events = run_events(track, runs, settings["label"])
            # A warning starts when it is raised, not half an epoch sooner.
            tables.append(
                replace(events, onset=track.times[runs[:, 0]], duration=events.duration - track.step / 2)
            )
        events, seizures = join_channels(EventTable.concatenate(tables)), scores.arrays["seizures"]
        rows, leads = first_warnings(events.spans, seizures), np.full(len(events), np.nan)
        leads[rows[rows >= 0]] = lead_times(events.spans, seizures)[rows >= 0].round(6)
        return replace(events, measures={"lead_time": leads})


DETECTOR = Synchrony()
