"""Drawing a sample for a run, enlarging it, and the edits that keep it in a review."""

from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.sampling.design import Stratification
from eegviewer.analysis.sampling.validation import AnySample, DrawnQuickSample, DrawnSample
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable, Status
from eegviewer.core.recording import Recording
from eegviewer.jobs.observed import searched_spans
from eegviewer.jobs.sampling.quick_drawing import QuickRequest, draw_quick, enlarge_quick, run_units
from eegviewer.jobs.sampling.record import from_plain, to_plain
from eegviewer.jobs.sampling.runs import (
    MOST_SECONDS,
    as_proposed,
    fresh_seed,
    sampled_run,
    unchanged_run_layer,
)
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, EventChange, ValueChange
from eegviewer.review.review import Review
from eegviewer.review.samples import sample_fact
from eegviewer.review.state import Kind, Layer, StoredRun, frozen_spans
from eegviewer.review.storage.codec import RunOutput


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
        return fresh_seed() if self.seed is None else self.seed


def draw(
    recording: Recording, run: StoredRun, output: RunOutput, request: SampleRequest | QuickRequest
) -> AnySample:
    """A sample of the time that a run searched. `output.events` are what the run proposes at `run.settings`."""
    if isinstance(request, QuickRequest):
        (drawn,) = draw_quick([run_units(recording, run, output)], request)
        return drawn
    frame = searched_spans(recording, run, output)
    seed = request.chosen_seed()
    stratification = Stratification(frame, output.scores, output.events, request.seconds)
    sample = stratification.draw(seed, [request.seconds])
    return DrawnSample(sample, sampled_run(run, output), seed, (request.seconds,))


def enlarge(
    recording: Recording, run: StoredRun, output: RunOutput, drawn: AnySample, seconds: float
) -> AnySample:
    """The sample with that many more seconds: of stretches or, for a quick sample, of the expert's time.

    `output.events` are the proposals that it was drawn for.
    """
    if isinstance(drawn, DrawnSample):
        return _with_more_stretches(drawn, output, seconds)
    (enlarged,) = enlarge_quick([drawn], [run_units(recording, run, output)], seconds)
    return enlarged


def _with_more_stretches(drawn: DrawnSample, output: RunOutput, seconds: float) -> DrawnSample:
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


def draw_for_layer(
    recording: Recording, review: Review, layer: Layer, request: SampleRequest | QuickRequest
) -> AnySample:
    """A sample for a detector's layer, at its present threshold."""
    run, output = as_proposed(review, layer)
    return draw(recording, run, output, request)


def drawn_of(review: Review, layer: int) -> AnySample:
    """The sample that a review keeps with the rater's layer of this id."""
    return from_plain(review.value(sample_fact(layer), None), f"the review of {review.identity.path.name}")


def enlarge_stored(recording: Recording, review: Review, layer: int, seconds: float) -> AnySample:
    """The sample of a rater's layer with that many more seconds. Nothing is stored yet."""
    drawn = drawn_of(review, layer)
    run, output = as_proposed(review, unchanged_run_layer(review, drawn))
    return enlarge(recording, run, output, drawn, seconds)


def _size_of(drawn: AnySample) -> str:
    if isinstance(drawn, DrawnQuickSample):
        return f"{len(drawn.sample.tiles):,} tiles and {len(drawn.sample.rows):,} rows"
    return f"{len(drawn.sample.spans):,} stretches"


def add_sample(review: Review, drawn: AnySample, name: str = "Sample", *, blind: bool = False) -> Edit:
    """The edit that adds a sample, with a layer for the rater's marks.

    The layer's scored span is an instant at first, as none at all would mean everywhere.
    """
    # A recording's part of a study's quick sample may be empty.
    spans = drawn.sample.spans if len(drawn.sample.spans) else drawn.sample.frame
    start = float(spans[0, 0])
    edit = layer_edits.add_layer(
        review, name, Kind.RATER, EventTable.of(), scored=((start, start),), blind=blind
    )
    (layer,) = {change.layer for change in edit.changes if isinstance(change, EventChange)}
    text = f"Draw a sample of {_size_of(drawn)} for {drawn.subject.detector} (seed {drawn.seed})"
    return Edit(text, (*edit.changes, ValueChange(sample_fact(layer), None, to_plain(drawn))))


def update_sample(review: Review, layer: int, drawn: AnySample) -> Edit:
    """The edit that replaces the sample kept with a rater's layer."""
    text = f"Enlarge the sample to {_size_of(drawn)}"
    return layer_edits.set_fact(review, sample_fact(layer), to_plain(drawn), text)


def mark_scored(review: Review, layer: int, spans: np.ndarray) -> Edit:
    """The edit that adds these spans, in seconds, to those that a rater has scored."""
    joined = intervals.union([*review.layer(layer).scored, *intervals.as_spans(spans)])
    has_length = joined[:, 1] > joined[:, 0]
    scored = frozen_spans(joined[has_length] if has_length.any() else joined)
    return layer_edits.change_layer(review, layer, "Score a stretch of the sample", scored=scored)


def take_marks(review: Review, layer: int, marks: EventTable) -> Edit:
    """The edit that takes in marks made elsewhere, for every stretch that has not been scored here."""
    drawn = drawn_of(review, layer)
    earlier_marks = review.state.events[layer]
    if isinstance(drawn, DrawnQuickSample):
        unscored = intervals.union(drawn.sample.spans[~drawn.done])
        all_done = replace(
            drawn.progress, tiles_done=len(drawn.sample.tiles), rows_done=len(drawn.sample.rows)
        )
        drawn = replace(drawn, progress=all_done)
    else:
        unscored = intervals.difference(drawn.sample.spans, review.layer(layer).scored)
        drawn = replace(drawn, blind=False)
    marks = marks.without_rejected().sorted()
    marks = marks.take(marks.rows_touching_any(unscored))
    # One that also touches a scored stretch is there already.
    marks = marks.take(
        np.array([not len(earlier_marks.rows_touching(*span)) for span in marks.spans], dtype=bool)
    )
    changes = (
        EventChange(layer, EventTable.of(), review.numbered(marks.with_all(status=Status.ACCEPTED))),
        *mark_scored(review, layer, drawn.sample.spans).changes,
        *update_sample(review, layer, drawn).changes,
    )
    return Edit(f"Take {len(marks):,} marks into the sample", changes)
