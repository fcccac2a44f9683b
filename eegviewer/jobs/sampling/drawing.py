"""Drawing a sample for a run, enlarging it, and the edits that keep it in a review."""

import secrets
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.sampling.design import Stratification
from eegviewer.analysis.sampling.validation import DrawnSample, SampledRun
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable, Status
from eegviewer.core.recording import Recording
from eegviewer.detectors.registry import get_detector
from eegviewer.jobs.observed import searched_spans
from eegviewer.jobs.sampling.record import from_plain, to_plain
from eegviewer.jobs.scorings import detected_events
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, EventChange, ValueChange
from eegviewer.review.review import Review
from eegviewer.review.samples import sample_fact
from eegviewer.review.state import Kind, Layer, StoredRun, frozen_spans
from eegviewer.review.storage.codec import RunOutput

MOST_SECONDS = 86400.0
FRESH_SEEDS = 1_000_000
"""A seed that is not given is drawn from below this, so that it is short enough to quote."""


@dataclass(frozen=True)
class SampleRequest:
    """How large a sample to draw, and with which seed."""

    seconds: float
    """The seconds of signal to score, in all."""
    seed: int | None = None
    """By default a fresh one, which is kept with the sample."""

    def __post_init__(self) -> None:
        if not 0 < self.seconds <= MOST_SECONDS:
            raise EegViewerError(f"A sample takes more than 0 s and at most a day, not {self.seconds:g} s.")

    def chosen_seed(self) -> int:
        """The seed that was given, or else a fresh one at each call."""
        return secrets.randbelow(FRESH_SEEDS) if self.seed is None else self.seed


def draw(recording: Recording, run: StoredRun, output: RunOutput, request: SampleRequest) -> DrawnSample:
    """A sample of the time that a run searched. `output.events` are what the run proposes at `run.settings`."""
    detector = get_detector(run.detector)
    frame = searched_spans(recording, run, output)
    seed = request.chosen_seed()
    stratification = Stratification(frame, output.scores, output.events, request.seconds)
    sample = stratification.draw(seed, [request.seconds])
    labels = output.events.label.present() or [str(run.settings.get("label", ""))]
    subject = SampledRun(
        detector=run.detector,
        title=detector.title,
        source=detector.source,
        version=run.version,
        settings=dict(run.settings),
        labels=labels,
        output=run.output,
    )
    return DrawnSample(sample, subject, seed, (request.seconds,))


def enlarge(drawn: DrawnSample, output: RunOutput, seconds: float) -> DrawnSample:
    """The sample with that many more seconds of stretches. `output.events` are those that it was drawn for."""
    budgets = (*drawn.budgets, drawn.budgets[-1] + SampleRequest(seconds).seconds)
    before = drawn.sample
    stratification = Stratification(
        before.frame, output.scores, output.events, budgets[0], centres_only=before.centres_only
    )
    sample = stratification.draw(drawn.seed, budgets)
    first_stretches = sample.spans[: len(before.spans)]
    if first_stretches.shape != before.spans.shape or not np.allclose(
        first_stretches, before.spans, rtol=0, atol=0.01
    ):
        raise EegViewerError("The run is no longer as it was when this sample was drawn; draw a fresh one.")
    if len(sample.spans) == len(before.spans):
        raise EegViewerError("That adds no stretch: the time is too short, or all have been drawn.")
    return replace(drawn, sample=sample, budgets=budgets)


def _as_proposed(review: Review, layer: Layer) -> tuple[StoredRun, RunOutput]:
    """A layer's run and output at its present threshold, without the expert's corrections."""
    if layer.run is None:
        raise EegViewerError(f"{layer.name} was not made by a detector; choose a detector's layer.")
    output = review.output(layer.run.output)
    proposals = detected_events(review, layer, output)
    return replace(layer.run, settings=layer.settings), replace(output, events=proposals)


def draw_for_layer(recording: Recording, review: Review, layer: Layer, request: SampleRequest) -> DrawnSample:
    """A sample for a detector's layer, at its present threshold."""
    run, output = _as_proposed(review, layer)
    return draw(recording, run, output, request)


def drawn_of(review: Review, layer: int) -> DrawnSample:
    """The sample that a review keeps with the rater's layer of this id."""
    return from_plain(review.value(sample_fact(layer), None), f"the review of {review.identity.path.name}")


def run_layer_of(review: Review, drawn: DrawnSample) -> Layer | None:
    """The layer of the run that a sample was drawn for; None if that has been replaced or removed."""
    return next(
        (layer for layer in review.layers if layer.run and layer.run.output == drawn.subject.output), None
    )


def enlarge_stored(review: Review, layer: int, seconds: float) -> DrawnSample:
    """The sample of a rater's layer with that many more seconds. Nothing is stored yet."""
    drawn = drawn_of(review, layer)
    source = run_layer_of(review, drawn)
    if source is None or source.threshold != drawn.subject.settings["threshold"]:
        raise EegViewerError(
            "The run or its threshold has changed since this sample was drawn; draw a fresh one."
        )
    _, output = _as_proposed(review, source)
    return enlarge(drawn, output, seconds)


def add_sample(review: Review, drawn: DrawnSample, name: str = "Sample", *, blind: bool = False) -> Edit:
    """The edit that adds a sample, with a layer for the rater's marks.

    The layer's scored span is an instant at first, as none at all would mean everywhere.
    """
    start = float(drawn.sample.spans[0, 0])
    edit = layer_edits.add_layer(
        review, name, Kind.RATER, EventTable.of(), scored=((start, start),), blind=blind
    )
    (layer,) = {change.layer for change in edit.changes if isinstance(change, EventChange)}
    text = f"Draw a sample of {len(drawn.sample.spans):,} stretches for {drawn.subject.detector} (seed {drawn.seed})"
    return Edit(text, (*edit.changes, ValueChange(sample_fact(layer), None, to_plain(drawn))))


def update_sample(review: Review, layer: int, drawn: DrawnSample) -> Edit:
    """The edit that replaces the sample kept with a rater's layer."""
    text = f"Enlarge the sample to {len(drawn.sample.spans):,} stretches"
    return layer_edits.set_fact(review, sample_fact(layer), to_plain(drawn), text)


def mark_scored(review: Review, layer: int, spans: np.ndarray) -> Edit:
    """The edit that adds these spans, in seconds, to those that a rater has scored."""
    joined = intervals.union([*review.layer(layer).scored, *intervals.as_spans(spans)])
    scored = frozen_spans(joined[joined[:, 1] > joined[:, 0]])
    return layer_edits.change_layer(review, layer, "Score a stretch of the sample", scored=scored)


def take_marks(review: Review, layer: int, marks: EventTable) -> Edit:
    """The edit that takes in marks made elsewhere, for every stretch that has not been scored here."""
    drawn = drawn_of(review, layer)
    earlier_marks = review.state.events[layer]
    unscored = intervals.difference(drawn.sample.spans, review.layer(layer).scored)
    marks = marks.without_rejected().sorted()
    marks = marks.take(marks.rows_touching_any(unscored))
    # One that also touches a scored stretch is there already.
    marks = marks.take(
        np.array([not len(earlier_marks.rows_touching(*span)) for span in marks.spans], dtype=bool)
    )
    changes = (
        EventChange(layer, EventTable.of(), review.numbered(marks.with_all(status=Status.ACCEPTED))),
        *mark_scored(review, layer, drawn.sample.spans).changes,
        *update_sample(review, layer, replace(drawn, blind=False)).changes,
    )
    return Edit(f"Take {len(marks):,} marks into the sample", changes)
