"""Comparing two scorings, each a layer, a file or events at hand."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegviewer.analysis.agreement.comparison import MINUTE, Comparison, Criteria, Scoring, compare_scorings
from eegviewer.analysis.agreement.event_kinds import labels_answering
from eegviewer.analysis.agreement.measures import scored_spans
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.jobs.observed import usable_in
from eegviewer.jobs.scorings import Side, file_scoring, find_side, layer_scoring, read_review, require_sight
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, Spans, frozen_spans
from eegviewer.review.storage.codec import RunOutput


@dataclass(frozen=True)
class TallyFile:
    """A file of the seconds counted in each minute."""

    path: Path


Source = Side | str | Path | TallyFile | Scoring
"""A string names a layer. A run's name is its reviewed side as the reference and its detected side as the test."""


@dataclass(frozen=True)
class ScoringChoice:
    """One side of a comparison: where its events come from, and which labels count."""

    source: Source
    labels: tuple[str, ...] = ()
    """Empty pools them all."""


@dataclass(frozen=True)
class CompareRequest:
    """The two scorings to compare, the rule for matching them, and the time to keep to."""

    reference: ScoringChoice
    test: ScoringChoice
    criteria: Criteria = field(default_factory=Criteria)
    scored: Spans = ()
    """Keep to these spans too."""
    duration: float | None = None
    """Stands in for a recording that is not at hand."""
    usable: Spans = ()
    """Where there is signal, if that is known. False alarms per hour are over this time."""


def note_sources(review: Review, layer: int, names: list[str]) -> None:
    """Remember the layers that one was made from, so that comparing it with one of them carries a caveat."""
    review.note(f"sources {layer}", names)


def _share_in(events: EventTable, others: EventTable) -> float:
    """Of `events`, those that `others` have with the very same edges."""
    # A complex number holds both edges, so that one search compares the pair.
    edges, other_edges = (table.onset.round(6) + 1j * table.duration.round(6) for table in (events, others))
    return float(np.isin(edges, other_edges).mean()) if len(edges) else 0.0


def _built_from(review: Review, made: tuple[Side, Scoring], other: tuple[Side, Scoring]) -> str | None:
    """The words that say how `made` was built from `other`; None if nothing suggests that it was."""
    made_side, made_scoring = made
    other_side, other_scoring = other
    layer = review.layer(made_side.layer)
    source = review.layer(other_side.layer)
    if layer.id == source.id:
        if other_side.detected and not made_side.detected:
            return f"{made_scoring.name} was built from {other_scoring.name}"
        return None

    source_names = review.value(f"sources {layer.id}", None)
    if source_names and source.name in source_names:
        return f"{layer.name} was built from {source.name}"
    if layer.kind == Kind.CONSENSUS and source.kind != Kind.CONSENSUS:
        # A source may have been renamed, and older reviews did not note their sources.
        sources_known = source_names and set(source_names) <= {present.name for present in review.layers}
        if not sources_known and source.id < layer.id:
            return f"{layer.name} may have been built from {source.name}"
        return None
    if layer.run and "examples" in layer.run.inputs:
        examples = review.output(layer.run.output).inputs.get("examples", EventTable.of())
        if _share_in(examples, review.events(source.id)):
            return f"{layer.name} was built from examples in {source.name}"

    # Two raters never draw the same edges, unless they type round times.
    drawn = made_scoring.events.take(made_scoring.events.onset % 1 != 0)
    if layer.run is None and len(drawn) > 1 and _share_in(drawn, other_scoring.events) > 0.5:
        return f"Most events of {layer.name} have the very edges of {source.name}, as if built from it"
    return None


def _caveats(review: Review, first: tuple[Side, Scoring], second: tuple[Side, Scoring]) -> list[str]:
    """A warning if either side was built from the other."""
    reason = _built_from(review, first, second) or _built_from(review, second, first)
    if reason is None:
        return []
    return [f"{reason}, so the two are not independent and agree too well."]


def _doubts(request: CompareRequest, scorings: list[Scoring], duration: float) -> Iterator[str]:
    for label in dict.fromkeys([*request.reference.labels, *request.test.labels]):
        if not any(len(scoring.only([label]).events) for scoring in scorings):
            yield f"No event has the label {label!r}."
    for scoring in scorings:
        if late := int((scoring.events.onset > duration).sum()):
            yield f"{scoring.name} has {late:,} events after {duration:g} s; is that the duration?"
        if scoring.tally is not None and (len(scoring.tally) - 1) * MINUTE >= duration:
            yield f"The minutes of {scoring.name} after {duration:g} s are left out."


def _pooled_remarks(choice: ScoringChoice, scoring: Scoring, other: Scoring) -> Iterator[str]:
    """A warning if a side pools all its labels, of which only some are about what the other side has."""
    answering = labels_answering(scoring.events, other.events.label.present())
    others = sorted(set(scoring.events.label.present()) - set(answering))
    if not choice.labels and answering and others:
        yield (
            f"All labels of {scoring.name} count, also {listed([name or 'no label' for name in others])}, "
            f"which {other.name} does not have. Choose a label to leave them out."
        )


def scoring_of(
    source: Source,
    recording: Recording | None,
    review: Review | None,
    outputs: Mapping[str, RunOutput] | None = None,
) -> Scoring:
    """The events and scored time that a source stands for.

    `outputs` holds runs' scores that are in memory already, by their keys.
    """
    if isinstance(source, Scoring):
        return source
    if isinstance(source, Path):
        return file_scoring(source, recording)
    if isinstance(source, TallyFile):
        return file_scoring(source.path, tally=True)
    if review is None:
        raise EegViewerError("A layer can be compared only with its recording at hand.")
    side = find_side(review, source, detected=False) if isinstance(source, str) else source
    run = review.layer(side.layer).run
    return layer_scoring(review, side, (outputs or {}).get(run.output) if run else None)


def compare(
    recording: Recording | None,
    request: CompareRequest,
    progress: Progress = silent,
    *,
    review: Review | None = None,
    outputs: Mapping[str, RunOutput] | None = None,
) -> Comparison:
    """The agreement of the test with the reference, with warnings.

    Without `review`, layers are read from the recording's review on disk.
    """
    choices = (request.reference, request.test)
    notes = list[str]()
    duration = recording.duration if recording else request.duration
    if duration is None:
        raise EegViewerError("Give the recording, or its duration in seconds.")
    within = scored_spans(duration, request.scored or None)
    if recording:
        within = intervals.intersection(within, recording.segments)
        if review is None and any(isinstance(choice.source, Side | str) for choice in choices):
            review = read_review(recording)
            notes += review.store.messages
    sources = [choice.source for choice in choices]
    if review:
        require_sight(review)
        sources = [
            find_side(review, source, detected=is_test) if isinstance(source, str) else source
            for source, is_test in zip(sources, (False, True), strict=True)
        ]
    whole = [scoring_of(source, recording, review, outputs) for source in sources]
    progress(0.5)
    if review and isinstance(sources[0], Side) and isinstance(sources[1], Side):
        notes += _caveats(review, (sources[0], whole[0]), (sources[1], whole[1]))
    reference, test = (scoring.only(choice.labels) for scoring, choice in zip(whole, choices, strict=True))
    notes += _pooled_remarks(request.reference, reference, test)
    notes += _pooled_remarks(request.test, test, reference)
    test = replace(test, notes=(*test.notes, *notes, *_doubts(request, whole, duration)))
    comparison = compare_scorings(reference, test, duration, request.criteria, within)

    usable = request.usable
    if not usable and recording and review and isinstance(sources[1], Side):
        usable = _usable_for_run(recording, review, sources[1], outputs or {})
    return comparison.over_usable(usable) if usable else comparison


def _usable_for_run(
    recording: Recording, review: Review, side: Side, outputs: Mapping[str, RunOutput]
) -> Spans:
    """The spans in which a side's run had usable signal; empty if that is not known."""
    run = review.layer(side.layer).run
    if run:
        with suppress(EegViewerError):  # Its scores may be lost; its events can still be compared.
            return frozen_spans(usable_in(recording, outputs.get(run.output) or review.output(run.output)))
    return ()
