"""One pass of a detector over a recording, against one baseline."""

from dataclasses import dataclass
from typing import Any

from eegviewer import __version__
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import montage_notes
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.learning.describing import RunToDescribe
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.running import run_detector
from eegviewer.features.baseline import suggest_baseline
from eegviewer.features.quality.usable import eeg_channels
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.detect.request import DetectRequest
from eegviewer.jobs.inputs import given_events, given_stimuli
from eegviewer.jobs.learning import keep_expected
from eegviewer.jobs.observed import searched_by
from eegviewer.review.state import StoredRun, frozen_spans, now
from eegviewer.review.storage.codec import RunOutput

_SUGGESTING_SHARE = 0.1
"""The part of the progress bar that suggesting a baseline takes."""


@dataclass(frozen=True, eq=False)
class Detection:
    """One finished run. Nothing has been printed or written."""

    recording: Recording
    signals: Recording
    """The channels that were scored."""
    detector: Detector
    run: StoredRun
    """How it was made, as a review stores it."""
    output: RunOutput
    notes: tuple[str, ...]
    """Warnings, without the recording's own."""

    @property
    def events(self) -> EventTable:
        """The events at the run's threshold."""
        return self.output.events

    @property
    def scores(self) -> Scores:
        """The scores, from which any other threshold gives its events."""
        return self.output.scores


def detect_in_one_pass(
    recording: Recording, request: DetectRequest, progress: Progress = silent
) -> Detection:
    """Return the finished run of a request, with one baseline for all of the recording."""
    detector, settings = request.resolved()
    model = Model.load(request.learned) if request.learned else None
    if model:
        model.require_detector(detector.name)
    if "stimuli" in request.inputs and not detector.takes_stimuli:
        raise EegViewerError(f"{detector.name} does not use stimuli.")
    require_signals(recording)

    facts = request.selection.facts_in(recording)
    selected = request.selection.of(recording)
    notes = list(montage_notes(recording, request.selection.montage, request.selection.custom))
    signals, _ = eeg_channels(selected, facts.kinds)

    inputs: dict[str, Any] = {}
    for kind, source in request.inputs.items():
        read = given_stimuli if kind == "stimuli" else given_events
        inputs[kind] = read(source, recording, notes)

    baseline = intervals.as_spans(request.baseline)
    if request.baseline_auto and not len(baseline):
        example_spans = inputs.get("examples", EventTable.of()).spans
        baseline = suggest_baseline(signals, example_spans, part(progress, 0, 1 / _SUGGESTING_SHARE), facts)
        progress = _after_suggesting(progress)

    scoring = Request(selected, settings, baseline, source=recording, facts=facts, **inputs)
    scores = run_detector(detector, scoring, progress)
    events = detector.events(scores, settings)
    if model:
        events, model_notes = keep_expected(model, RunToDescribe(detector, settings, scores, signals), events)
        notes += model_notes

    output = RunOutput(scores, events, inputs, request.conditions())
    run = StoredRun(
        detector=detector.name,
        settings=settings,
        channels=tuple(channel.name for channel in signals.channels),
        montage=request.selection.montage,
        bad_channels=request.selection.bad_in(recording),
        baseline=frozen_spans(baseline),
        version=__version__,
        time=now(),
        output="",
        inputs={kind: source.name for kind, source in request.inputs.items()},
        covered=frozen_spans(searched_by(recording, settings, output)),
    )
    return Detection(
        recording=recording,
        signals=signals,
        detector=detector,
        run=run,
        output=output,
        notes=(*notes, *scores.notes),
    )


def _after_suggesting(progress: Progress) -> Progress:
    """Return the progress of the rest of a run, whose baseline has been suggested."""
    return lambda done: progress(_SUGGESTING_SHARE + (1 - _SUGGESTING_SHARE) * done)
