"""What a review's sample shows, and whether that still holds for its run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.analysis.agreement.event_kinds import kind_of, labels_like
from eegviewer.analysis.sampling.design import covered
from eegviewer.analysis.sampling.estimates import StratumCounts, observe
from eegviewer.analysis.sampling.quick_counts import accepted_checks, observe_quick
from eegviewer.analysis.sampling.stopping import further_effort
from eegviewer.analysis.sampling.validation import (
    AnySample,
    DrawnQuickSample,
    DrawnSample,
    Validation,
    pooled,
    quick_parts,
)
from eegviewer.core import intervals
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable
from eegviewer.jobs.sampling.drawing import drawn_of
from eegviewer.jobs.sampling.runs import MOST_SECONDS, run_layer_of
from eegviewer.jobs.sampling.whole_rows import whole_rows
from eegviewer.review.review import Review
from eegviewer.review.samples import sample_layers
from eegviewer.review.state import Layer


def scored_stretches(drawn: DrawnSample, layer: Layer) -> np.ndarray:
    """Whether the rater has scored all of each stretch."""
    spans = drawn.sample.spans
    return covered(spans, intervals.as_spans(layer.scored)) > np.diff(spans)[:, 0] - 1e-3


def _outdated(review: Review, drawn: AnySample) -> str:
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

    strata: list[StratumCounts] | None
    checks = (0, 0)
    if isinstance(drawn, DrawnQuickSample):
        done = drawn.done
        strata = observe_quick(drawn.sample, marks, done)
        checks = _checks_noticed(drawn, marks)
    else:
        done = scored_stretches(drawn, layer)
        strata = observe(drawn.sample, marks, done)
    validation = Validation(
        drawn=drawn,
        name=layer.name,
        done=done,
        parts=strata,
        estimate=None,
        outdated=_outdated(review, drawn),
        notes=tuple(notes),
        checks=checks,
        whole_rows=whole_rows(review.identity.recording, drawn.subject.labels, drawn.sample.proposals),
    )
    return replace(validation, estimate=pooled([validation]))


def _checks_noticed(drawn: DrawnQuickSample, marks: EventTable) -> tuple[int, int]:
    """Return how many checks were noticed, and how many were shown. One whose tile was rejected is no check."""
    true_events = set(np.flatnonzero(accepted_checks(drawn.sample, marks)).tolist())
    shown = true_events & set(drawn.progress.checks_shown)
    return len(shown & set(drawn.progress.checks_noticed)), len(shown)


def next_round(validations: Sequence[Validation], precision: float | None = None) -> float:
    """Return the effort of the round that a quick sample needs next, in seconds, to reach a precision.

    The precision is a share of the count, by default the one that the sample was drawn with. It is 0 if there is
    none, if it has been reached, and while the present round is unfinished.
    """
    parts = quick_parts(validations)
    if not parts or not all(validation.done.all() for validation in validations):
        return 0.0
    precision = parts[0].precision if precision is None else precision
    estimates = pooled(validations)
    if precision is None or estimates is None:
        return 0.0
    return min(further_effort(estimates, parts[0].budgets[-1], precision), MOST_SECONDS)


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
