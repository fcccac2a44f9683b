"""A warning when the response locks to the stimulus: correlation and gain high together, from past data only."""

from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.durations import format_time
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import flagged_runs, join_channels, run_events
from eegviewer.detectors.synchrony.locking import FEWEST_BASELINE_EPOCHS, agreement, held_rise
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS, MIN_RATE, Epochs, cut_epochs
from eegviewer.features.probe.lead_times import SEIZURE_LABEL, first_warnings, lead_times, marked_seizures
from eegviewer.features.probe.measures import measure_epochs
from eegviewer.features.probe.stimuli import find_stimuli, holding, without_stimulus

_NEEDED_RISE = {"correlation": 0.375, "gain": 0.75}
"""In SDs. Correlation needs two answers in a row, so under partial locking it rises less than gain."""
_NEEDED_AGREEMENT = 0.6
"""About what 8 epochs of 12 give when they hold the same discharge."""


def _track(epochs: Epochs, request: Request, progress: Progress) -> Track:
    """One channel's weakest sign of locking for each epoch, where 1 is what each sign must reach.

    Each score is dated at the end of its epoch, when it could first be known.
    """
    values = measure_epochs(epochs, tuple(_NEEDED_RISE), request.settings, part(progress, 0, 2))
    in_baseline = intervals.contains(request.baseline, epochs.centres)
    if in_baseline.sum() <= FEWEST_BASELINE_EPOCHS:
        raise EegViewerError(
            f"The baseline is too short: it holds {in_baseline.sum()} epochs, "
            f"and synchrony needs more than {FEWEST_BASELINE_EPOCHS}."
        )
    hold = request.settings["hold"]
    signs = [held_rise(epochs, values[name], in_baseline, hold) / rise for name, rise in _NEEDED_RISE.items()]
    signs.append(agreement(epochs, in_baseline, hold, part(progress, 1, 2)) / _NEEDED_AGREEMENT)
    ends = (epochs.centres + epochs.length / 2).round(6)
    name = epochs.recording.channels[epochs.channel].name
    return Track(name, ends, np.min(signs, axis=0), epochs.period, extras=values)


class Synchrony(Detector):
    """Watches the response to a train of stimuli, and warns before a seizure."""

    name = "synchrony"
    title = "Synchrony warning"
    summary = "Warns when correlation and gain stay above the baseline together: the response locks to the stimulus."
    source = SOURCE
    needs_baseline = True
    takes_stimuli = True
    min_rate = MIN_RATE
    score_name = "Weakest sign of locking"
    parameters = (
        Parameter(
            "threshold",
            1.0,
            "Scales what correlation, gain and the epochs' agreement must each reach.",
            unit="×",
            low=0,
            high=1.6,
            ours=True,
        ),
        Parameter(
            "hold",
            12,
            "The number of latest epochs that are judged together.",
            unit="",
            low=2,
            high=200,
            ours=True,
        ),
        Parameter(
            "merge_gap", 30.0, "Join warnings at most this far apart.", unit="s", low=0, high=3600, ours=True
        ),
        *EPOCH_PARAMETERS,
        SEIZURE_LABEL,
        Parameter("label", "warning", "Label of the events.", ours=True),
    )

    def score(self, request: Request, progress: Progress) -> Scores:
        """A track for each channel, the marked seizures, and a note of each seizure's lead time."""
        settings = request.settings
        source = request.source or request.recording
        stimuli = find_stimuli(source, settings, request.stimuli, holding(progress))
        recording = without_stimulus(request.recording, stimuli)

        tracks = []
        notes: list[str] = []
        for index in range(len(recording.channels)):
            epochs = cut_epochs(recording, index, stimuli, settings)
            tracks.append(_track(epochs, request, part(progress, index, len(recording.channels))))
            notes += epochs.notes

        unscored = [track.channel for track in tracks if np.isnan(track.values).all()]
        if len(unscored) == len(tracks):
            raise EegViewerError(
                "No epoch can be judged: synchrony uses past data only, so mark a baseline that is not flat "
                "and that comes before the time to watch."
            )
        if unscored:
            notes.append(f"Flat in the baseline or after it: {', '.join(unscored)}.")

        marks = (
            request.examples if len(request.examples) else source.load_annotations(lambda _: progress(1.0))
        )
        seizures = marked_seizures(EventTable.of(marks), settings["seizure_label"])
        if len(request.examples) and not len(seizures):
            notes.append("No mark is labelled as a seizure; set seizure_label for lead times.")

        scores = Scores(
            tuple(tracks), arrays={"seizures": seizures, "stretch_ends": recording.segments[:, 1]}
        )
        leads = lead_times(self.events(scores, settings).spans, seizures)
        for onset, lead in zip(seizures[:, 0], leads, strict=True):
            outcome = "no warning" if np.isnan(lead) else f"a lead time of {lead:.1f} s"
            notes.append(
                f"The seizure at {format_time(onset, 1)} had {outcome} at threshold {settings['threshold']:g}."
            )
        return replace(scores, notes=tuple(dict.fromkeys(notes)))

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """The warnings, joined over channels. The first before each seizure has its `lead_time` in seconds."""
        tables = []
        segment_ends = scores.arrays["stretch_ends"]
        for track in scores.tracks:
            runs = flagged_runs(track, track.flags(settings["threshold"]), settings["merge_gap"])
            events = run_events(track, runs, settings["label"])
            # A warning starts when it is raised, not half an epoch sooner.
            onsets = track.times[runs[:, 0]]
            ends = np.minimum(
                events.end, segment_ends[np.searchsorted(segment_ends, onsets - track.step / 4)]
            )
            tables.append(replace(events, onset=onsets, duration=(ends - onsets).clip(0)))
        events = join_channels(EventTable.concatenate(tables))
        seizures = scores.arrays["seizures"]
        rows = first_warnings(events.spans, seizures)
        leads = np.full(len(events), np.nan)
        leads[rows[rows >= 0]] = lead_times(events.spans, seizures)[rows >= 0].round(6)
        return replace(events, measures={"lead_time": leads})


DETECTOR = Synchrony()
