"""The edits to events. Each function builds an `Edit` for `Review.do` and changes nothing itself."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Event, EventTable, Status, among
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import FILE_HYPNOGRAM, FILE_LAYER, Review

Ids = Collection[int] | np.ndarray

_VERBS = {Status.ACCEPTED: "Accept", Status.REJECTED: "Reject", Status.PROPOSED: "Reopen"}


def chosen(review: Review, layer: int, ids: Ids) -> EventTable:
    events = review.events(layer)
    found = events.take(among(events.id, ids if isinstance(ids, np.ndarray) else list(ids)))
    if not len(found):
        raise EegViewerError("Select an event first: click it, or press N.")
    return found


def _describe(events: EventTable) -> str:
    if len(events) > 1:
        return f"{len(events):,} events"
    return f"{events.label[0] or 'event'} at {events.onset[0]:.3f}-{events.end[0]:.3f} s"


def _check_span(review: Review, event: Event, before: Event | None = None) -> None:
    if not (math.isfinite(event.end) and event.duration >= 0):
        raise EegViewerError("An event cannot end before it starts.")
    # An imported mark may already reach outside; that must not stop its other edge being edited.
    low = min(0, before.onset if before else 0)
    high = max(review.duration, before.end if before else 0)
    if event.onset < low - 1e-6 or event.end > high + 1e-6:
        raise EegViewerError(f"An event must lie within the recording (0-{review.duration:g} s).")


def _replace(review: Review, layer: int, text: str, old: EventTable, new: EventTable) -> Edit:
    """Swap events. A run keeps the old ones out of sight, so that no threshold proposes them again.

    So does a layer of the file's own annotations, which are read again at each opening.
    """
    if review.layer(layer).run:
        ghosts = old.take(~np.isnan(old.score))
    else:
        ghosts = old.take(slice(None if layer in (FILE_LAYER, FILE_HYPNOGRAM) else 0))
    new = EventTable.concatenate([new, review.numbered(ghosts).with_all(status=Status.DELETED)])
    return Edit(f"{text} in {review.layer(layer).name}", (EventChange(layer, old, new),))


def add(review: Review, layer: int, event: Event) -> Edit:
    _check_span(review, event)
    new = review.numbered(EventTable.of([event]))
    return _replace(review, layer, f"Add {_describe(new)}", EventTable.of(), new)


def delete(review: Review, layer: int, ids: Ids) -> Edit:
    old = chosen(review, layer, ids)
    return _replace(review, layer, f"Delete {_describe(old)}", old, EventTable.of())


def decide(review: Review, layer: int, ids: Ids, status: Status) -> Edit:
    old = chosen(review, layer, ids)
    text = f"{_VERBS[status]} {_describe(old)} in {review.layer(layer).name}"
    return Edit(text, (EventChange(layer, old, old.with_all(status=status)),))


def _vouched_for(events: EventTable) -> EventTable:
    """Correcting a proposal accepts it; a rejected event stays rejected."""
    values = tuple(Status.ACCEPTED if value == Status.PROPOSED else value for value in events.status.values)
    return replace(events, status=replace(events.status, values=values))


def relabel(review: Review, layer: int, ids: Ids, label: str) -> Edit:
    old = chosen(review, layer, ids)
    return _replace(
        review, layer, f"Relabel {_describe(old)} as {label}", old, _vouched_for(old.with_all(label=label))
    )


def grade(review: Review, layer: int, ids: Ids, value: float | None) -> Edit:
    """Grading a proposal accepts it. None takes the grade away."""
    old = chosen(review, layer, ids)
    grades = np.full(len(old), np.nan if value is None else float(value))
    new = replace(old, measures={**old.measures, GRADE: grades})
    text = f"Grade {_describe(old)} as {'ungraded' if value is None else format(value, 'g')}"
    change = EventChange(layer, old, new if value is None else _vouched_for(new))
    return Edit(f"{text} in {review.layer(layer).name}", (change,))


def change(review: Review, layer: int, event_id: int, **fields: Any) -> Edit:
    """Move or resize an event, or set its channels, label, status or note."""
    old = chosen(review, layer, [event_id])
    event = replace(old[0], **fields)
    _check_span(review, event, old[0])
    differing = {name: value for name, value in fields.items() if value != getattr(old[0], name)}
    shown = {name: value for name, value in differing.items() if name != "measures"}
    if "measures" in differing:
        shown[GRADE] = format(event.measures[GRADE], "g") if GRADE in event.measures else ""
    details = ", ".join(
        f"{name} {value:.3f} s" if isinstance(value, float) else f"{name} {value or 'none'}"
        for name, value in shown.items()
    )
    text = f"Change {_describe(old)} ({details})"
    new = EventTable.of([event])
    if differing.keys() <= {"note", "status", "measures"}:
        return Edit(f"{text} in {review.layer(layer).name}", (EventChange(layer, old, new),))
    return _replace(review, layer, text, old, new if "status" in differing else _vouched_for(new))


def split(review: Review, layer: int, event_id: int, time: float) -> Edit:
    old = chosen(review, layer, [event_id])
    event = old[0]
    if not event.onset < time < event.end:
        raise EegViewerError("To split an event, point inside it.")
    halves = [
        replace(event, duration=time - event.onset),
        replace(event, onset=time, duration=event.end - time),
    ]
    new = _vouched_for(review.numbered(EventTable.of(halves)))
    return _replace(review, layer, f"Split {_describe(old)} at {time:.3f} s", old, new)


def merge(review: Review, layer: int, ids: Ids) -> Edit:
    old = chosen(review, layer, ids)
    if len(old) < 2:
        raise EegViewerError("Select at least two events to merge (Ctrl+click).")
    groups = old.channels.present()
    worst = float(np.fmax.reduce(old.measure(GRADE)))
    merged = Event(
        onset=float(old.onset[0]),
        duration=float(old.end.max() - old.onset[0]),
        label=old.label[0],
        channels=tuple(dict.fromkeys(name for group in groups for name in group)) if all(groups) else (),
        score=float(np.fmax.reduce(old.score)),
        note="; ".join(filter(None, old.note.present())),
        # The worst grade stands for the whole. Other measures were of the parts.
        measures={} if math.isnan(worst) else {GRADE: worst},
    )
    new = review.numbered(EventTable.of([merged]))
    return _replace(review, layer, f"Merge {len(old)} events into {_describe(new)}", old, new)


def rewrite(review: Review, layer: int, text: str, events: EventTable) -> Edit:
    """Put `events` in the place of those with the same identities, as an analysis that labels them does."""
    return Edit(
        f"{text} in {review.layer(layer).name}",
        (EventChange(layer, chosen(review, layer, events.id), events),),
    )
