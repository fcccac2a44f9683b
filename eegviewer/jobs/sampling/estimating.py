"""What a review's sample shows, and whether that still holds for its run."""

import numpy as np

from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.analysis.agreement.event_kinds import kind_of, labels_like
from eegviewer.analysis.sampling.design import covered
from eegviewer.analysis.sampling.estimates import estimate, observe
from eegviewer.analysis.sampling.validation import DrawnSample, Validation
from eegviewer.core import intervals
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable
from eegviewer.jobs.sampling.drawing import drawn_of, run_layer_of
from eegviewer.review.review import Review
from eegviewer.review.samples import sample_layers
from eegviewer.review.state import Layer


def scored_stretches(drawn: DrawnSample, layer: Layer) -> np.ndarray:
    """Whether the rater has scored all of each stretch."""
    spans = drawn.sample.spans
    return covered(spans, intervals.as_spans(layer.scored)) > np.diff(spans)[:, 0] - 1e-3


def _outdated(review: Review, drawn: DrawnSample) -> str:
    """Why a sample's figures no longer hold for its run; empty if they do."""
    layer = run_layer_of(review, drawn)
    sampled_threshold = drawn.subject.settings["threshold"]
    if layer is None:
        return (
            f"These figures are of a run of {drawn.subject.detector} that has since been replaced or removed. "
            "A fresh sample is needed for the present one."
        )
    if layer.threshold == sampled_threshold:
        return ""
    return (
        f"These figures are of {layer.name} at the threshold {sampled_threshold:g}, and it is now "
        f"{layer.threshold:g}. A fresh sample is needed for that: "
        "marks that helped to choose a threshold cannot also validate it."
    )


def validation_of(review: Review, layer: Layer) -> Validation:
    """What the marks in a sample's layer show so far."""
    drawn = drawn_of(review, layer.id)
    marks = review.events(layer.id).without_rejected()
    counted = labels_like(marks, set(map(kind_of, drawn.subject.labels)) - {""})
    others = [label for label in marks.label.present() if label not in counted]
    notes = []
    if others:
        notes.append(f"Marks labelled {listed(others)} do not count.")
    if foreign := [label or "nothing" for label in counted if label not in drawn.subject.labels]:
        notes.append(f"Marks labelled {listed(foreign)} count as {listed(drawn.subject.labels)}.")
    marks = with_labels(marks, counted) if counted else EventTable.of()

    done = scored_stretches(drawn, layer)
    strata = observe(drawn.sample, marks, done)
    return Validation(
        drawn=drawn,
        name=layer.name,
        done=done,
        parts=strata,
        estimate=estimate(strata) if strata else None,
        outdated=_outdated(review, drawn),
        notes=tuple(notes),
    )


def sample_for(review: Review, run: Layer) -> Layer | None:
    """The newest sample's layer that was drawn for this run, or else for an earlier run that it has replaced."""
    of_earlier_runs = []
    for layer in reversed(sample_layers(review)):
        drawn = drawn_of(review, layer.id)
        drawn_for = run_layer_of(review, drawn)
        if drawn_for == run:
            return layer
        if drawn_for is None and run.run and drawn.subject.detector == run.run.detector:
            of_earlier_runs.append(layer)
    return of_earlier_runs[0] if of_earlier_runs else None
