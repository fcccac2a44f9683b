"""What several raters agree on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Categories, EventTable, Status

POINT_TOLERANCE = 0.1
"""Seconds within which two raters' point events are the same event."""
_INSTANT = 1e-6


def consensus(layers: Sequence[EventTable], votes: int) -> EventTable:
    """The stretches and points that at least `votes` layers mark, scored by the most layers that do at once.

    Rejected events do not vote and channels are pooled. Each label has a vote of its own, unless no layer
    uses more than one: then the labels are taken as different names for the same thing. An event has the grade
    on which its raters agree. Where they differ it has none, and its note lists theirs.
    """
    if not 1 <= votes <= len(layers):
        raise EegViewerError(f"The votes needed must be between 1 and {len(layers)}, the number of layers.")
    tables = [layer.without_rejected().sorted() for layer in layers]
    labels = [{_plain(label) for label in table.label.present()} for table in tables]
    if all(len(layer_labels) <= 1 for layer_labels in labels):
        return _graded(_vote(tables, votes), tables)
    by_label = ([with_labels(table, [name]) for table in tables] for name in sorted(set().union(*labels)))
    return EventTable.concatenate(_graded(_vote(voters, votes), voters) for voters in by_label).sorted()


def _graded(agreed: EventTable, tables: Sequence[EventTable]) -> EventTable:
    """The agreed events, with the grades of the raters' events that overlap them."""
    voters = EventTable.concatenate(tables)
    voters = voters.take(~np.isnan(voters.measure(GRADE))).sorted()
    if not len(voters):
        return agreed
    grades = np.full(len(agreed), np.nan)
    notes = [""] * len(agreed)
    for row, (start, stop) in enumerate(agreed.spans):
        # A stretch must overlap, and not merely abut; a point reaches as far as it did in the vote.
        margin = POINT_TOLERANCE if stop - start <= _INSTANT else -_INSTANT / 2
        given = np.unique(voters.measure(GRADE)[voters.rows_touching(start - margin, stop + margin)])
        if len(given) == 1:
            grades[row] = given[0]
        elif len(given):
            notes[row] = f"The raters' grades differ: {', '.join(f'{grade:g}' for grade in given)}"
    return replace(agreed, measures={GRADE: grades}, note=Categories.of(notes))


def _plain(label: str) -> str:
    return label.strip().casefold()


def with_labels(events: EventTable, labels: Sequence[str]) -> EventTable:
    """The events with any of these labels, whatever the case; all of them if none is given."""
    wanted = set(map(_plain, labels))
    return events.take(events.label.map(lambda label: _plain(label) in wanted)) if wanted else events


def _majority_spans(covers: Sequence[np.ndarray], votes: int) -> tuple[np.ndarray, np.ndarray]:
    """Where `votes` or more of these sets of spans lie, and the most that do in each such stretch."""
    spans = np.concatenate([intervals.union(cover) for cover in covers]).round(9)
    edges, which = np.unique(spans.ravel(), return_inverse=True)
    counts = np.cumsum(np.bincount(which, np.tile([1, -1], len(spans)), len(edges)))
    runs = intervals.true_runs(counts >= votes)
    return edges[runs], intervals.reduce_runs(np.maximum, counts, runs)


def _reaches(points: np.ndarray) -> np.ndarray:
    """A span about each sorted time, stopping short of its neighbours so that they stay separate events."""
    room = np.maximum(np.diff(points, prepend=-np.inf, append=np.inf) / 2 - _INSTANT, _INSTANT)
    reach = np.minimum(room, POINT_TOLERANCE / 2 + _INSTANT)
    return np.column_stack([points - reach[:-1], points + reach[1:]])


def _touched(stretches: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each span, the range of the disjoint stretches that it overlaps."""
    return (
        np.searchsorted(stretches[:, 1], spans[:, 0] + 1e-8),
        np.searchsorted(stretches[:, 0], spans[:, 1] - 1e-8),
    )


def _channels(stretches: np.ndarray, spans: np.ndarray, channels: Categories) -> Categories:
    """The channels of the events that overlap each stretch; all, if any of them is on all."""
    groups: list[set[tuple[str, ...]]] = [set() for _ in stretches]
    for first, last, names in zip(*_touched(stretches, spans), channels.tolist(), strict=True):
        for group in groups[first:last]:
            group.add(names)
    return Categories.of(tuple(sorted(set().union(*group))) if all(group) else () for group in groups)


def _vote(tables: Sequence[EventTable], votes: int) -> EventTable:
    """The stretches and points that at least `votes` tables mark, whatever their labels."""
    everything = EventTable.concatenate(tables)
    if not len(everything):
        return everything
    label = everything.label.values[np.bincount(everything.label.codes).argmax()]
    lasting = [table.take(table.duration > _INSTANT) for table in tables]
    instants = [table.take(table.duration <= _INSTANT) for table in tables]
    reaches = [_reaches(table.onset) for table in instants]

    def events(spans: np.ndarray, counts: np.ndarray, channels: Categories) -> EventTable:
        return EventTable.from_arrays(
            spans[:, 0],
            np.diff(spans)[:, 0],
            label=label,
            channels=channels,
            score=counts,
            status=Status.ACCEPTED,
        )

    stretches, counts = _majority_spans([table.spans for table in lasting], votes)
    voters = EventTable.concatenate(lasting)
    agreed = events(stretches, counts, _channels(stretches, voters.spans, voters.channels))

    # A point is also backed by another rater's stretch. Within an agreed stretch it adds nothing.
    places, counts = _majority_spans(
        [
            np.vstack([lasting_events.spans, point_spans])
            for lasting_events, point_spans in zip(lasting, reaches, strict=True)
        ],
        votes,
    )
    points = EventTable.concatenate(instants)
    around = np.concatenate(reaches)
    first, last = _touched(places, around)
    backed = last > first
    members = np.bincount(first[backed], minlength=len(places))
    is_new_point = (members > 0) & np.equal(*_touched(stretches, places))
    times = (
        np.bincount(first[backed], points.onset[backed], len(places))[is_new_point] / members[is_new_point]
    )
    marks = events(
        np.column_stack([times, times]),
        counts[is_new_point],
        _channels(places[is_new_point], around, points.channels),
    )
    return EventTable.concatenate([agreed, marks]).sorted()
