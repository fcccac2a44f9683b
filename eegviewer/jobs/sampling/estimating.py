"""What a review's sample shows, and whether that still holds for its run."""

import numpy as np

from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.analysis.agreement.event_kinds import kind_of, labels_like
from eegviewer.analysis.sampling.design import covered
from eegviewer.analysis.sampling.estimates import estimate, observe
from eegviewer.analysis.sampling.validation import DrawnSample, Validation
from eegviewer.core import intervals
from eegviewer.core.errors import listed
from eegviewer.jobs.sampling.drawing import drawn_of, run_layer_of
from eegviewer.review.review import Review
from eegviewer.review.samples import sample_layers
from eegviewer.review.state import Layer


def scored_stretches(drawn: DrawnSample, layer: Layer) -> np.ndarray:
    spans = drawn.sample.spans
    return covered(spans, intervals.as_spans(layer.scored)) > np.diff(spans)[:, 0] - 1e-3


def _outdated(review: Review, drawn: DrawnSample) -> str:
    layer = run_layer_of(review, drawn)
    then = drawn.subject.settings["threshold"]
    if layer is None:
        return (
            f"These figures are of a run of {drawn.subject.detector} that has since been replaced or removed. "
            "A fresh sample is needed for the present one."
        )
    if layer.threshold == then:
        return ""
    return (
        f"These figures are of {layer.name} at the threshold {then:g}, and it is now {layer.threshold:g}. A fresh "
        "sample is needed for that: marks that helped to choose a threshold cannot also validate it."
    )


def validation_of(review: Review, layer: Layer) -> Validation:
    drawn = drawn_of(review, layer.id)
    marks = review.events(layer.id).without_rejected()
    counted = labels_like(marks, set(map(kind_of, drawn.subject.labels)) - {""})
    others = [label for label in marks.label.present() if label not in counted]
    notes = [f"Marks labelled {listed(others)} do not count."] * bool(others)
    if foreign := [label or "nothing" for label in counted if label not in drawn.subject.labels]:
        notes.append(f"Marks labelled {listed(foreign)} count as {listed(drawn.subject.labels)}.")
    marks = with_labels(marks, counted) if counted else marks.take(slice(0))
    done = scored_stretches(drawn, layer)
    parts = observe(drawn.sample, marks, done)
    return Validation(
        drawn=drawn,
        name=layer.name,
        done=done,
        parts=parts,
        estimate=estimate(parts) if parts else None,
        outdated=_outdated(review, drawn),
        notes=tuple(notes),
    )


def sample_for(review: Review, run: Layer) -> Layer | None:
    """The newest that was drawn for this run, or else for an earlier one that it has replaced."""
    samples = [(layer, drawn_of(review, layer.id)) for layer in sample_layers(review)[::-1]]
    own = [layer for layer, drawn in samples if run_layer_of(review, drawn) == run]
    earlier = [
        layer
        for layer, drawn in samples
        if run.run and drawn.subject.detector == run.run.detector and not run_layer_of(review, drawn)
    ]
    return next(iter(own + earlier), None)
