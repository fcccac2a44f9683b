"""The edits to events. Each function builds an `Edit` for `Review.do` and changes nothing itself."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from eegviewer.core.durations import format_span, format_time
from eegviewer.core.errors import EegViewerError
from eegviewer.core.event_measures import without_stale_measures
from eegviewer.core.events import GRADE, Event, EventTable, Status, among
from eegviewer.core.seizures import LEADING, with_channels
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import FILE_HYPNOGRAM, FILE_LAYER, Review

Ids = Collection[int] | np.ndarray

_ROUNDING = 1e-6
"""Seconds by which times that are meant to be equal may differ."""
_VERBS = {Status.ACCEPTED: "Accept", Status.REJECTED: "Reject", Status.PROPOSED: "Reopen"}


def chosen(review: Review, layer: int, ids: Ids) -> EventTable:
    """Return the layer's events with these identities. Raises if there is none."""
    events = review.events(layer)
    selected = events.take(among(events.id, ids if isinstance(ids, np.ndarray) else list(ids)))
    if not len(selected):
        raise EegViewerError("Select an event first: click it, or press N.")
    return selected


def _describe(events: EventTable) -> str:
    if len(events) > 1:
        return f"{len(events):,} events"
    return f"{events.label[0] or 'event'} at {format_span(events.onset[0], events.end[0], 3)}"


def _check_span(review: Review, event: Event, before: Event | None = None) -> None:
    if not (math.isfinite(event.end) and event.duration >= 0):
        raise EegViewerError("An event cannot end before it starts.")
    earliest = 0.0
    latest = review.duration
    if before:
        # An imported mark may already reach outside; that must not stop its other edge being edited.
        earliest = min(earliest, before.onset)
        latest = max(latest, before.end)
    if event.onset < earliest - _ROUNDING or event.end > latest + _ROUNDING:
        raise EegViewerError(f"An event must lie within the recording (0-{review.duration:g} s).")


def _replace(review: Review, layer: int, text: str, old: EventTable, new: EventTable) -> Edit:
    """Return the edit that swaps old events for new ones.

    A run keeps the old ones out of sight, so that no threshold proposes them again. So does a layer of the
    file's own annotations, which are read again at each opening.
    """
    if review.layer(layer).run:
        hidden = old.take(~np.isnan(old.score))
    elif layer in (FILE_LAYER, FILE_HYPNOGRAM):
        hidden = old
    else:
        hidden = old.take(slice(0))
    new = EventTable.concatenate([new, review.numbered(hidden).with_all(status=Status.DELETED)])
    return Edit(f"{text} in {review.layer(layer).name}", (EventChange(layer, old, new),))


def add(review: Review, layer: int, event: Event) -> Edit:
    """Return the edit that adds an event, which must lie within the recording."""
    _check_span(review, event)
    new = review.numbered(EventTable.of([event]))
    return _replace(review, layer, f"Add {_describe(new)}", EventTable.of(), new)


def delete(review: Review, layer: int, ids: Ids) -> Edit:
    """Return the edit that deletes the events with these identities."""
    old = chosen(review, layer, ids)
    return _replace(review, layer, f"Delete {_describe(old)}", old, EventTable.of())


def decide(review: Review, layer: int, ids: Ids, status: Status) -> Edit:
    """Return the edit that accepts, rejects or reopens the events with these identities."""
    old = chosen(review, layer, ids)
    text = f"{_VERBS[status]} {_describe(old)} in {review.layer(layer).name}"
    return Edit(text, (EventChange(layer, old, old.with_all(status=status)),))


def _vouched_for(events: EventTable) -> EventTable:
    """Return the events with their proposals accepted, as correcting one does. A rejected event stays so."""
    values = tuple(Status.ACCEPTED if value == Status.PROPOSED else value for value in events.status.values)
    return replace(events, status=replace(events.status, values=values))


def relabel(review: Review, layer: int, ids: Ids, label: str) -> Edit:
    """Return the edit that gives events another label, which accepts the proposals among them."""
    old = chosen(review, layer, ids)
    new = _vouched_for(old.with_all(label=label))
    return _replace(review, layer, f"Relabel {_describe(old)} as {label}", old, new)


def grade(review: Review, layer: int, ids: Ids, value: float | None) -> Edit:
    """Return the edit that grades events, which accepts the proposals among them. None takes the grade away."""
    old = chosen(review, layer, ids)
    grades = np.full(len(old), np.nan if value is None else float(value))
    new = replace(old, measures={**old.measures, GRADE: grades})
    if value is None:
        text = f"Grade {_describe(old)} as ungraded"
    else:
        text = f"Grade {_describe(old)} as {value:g}"
        new = _vouched_for(new)
    return Edit(f"{text} in {review.layer(layer).name}", (EventChange(layer, old, new),))


def _describe_changes(changed: dict[str, Any]) -> str:
    """Return an event's changed fields as the history words them, such as `onset 1.500 s, note none`."""
    shown = dict(changed)
    if "measures" in shown:
        measures = shown.pop("measures")
        shown[GRADE] = format(measures[GRADE], "g") if GRADE in measures else ""

    phrases = []
    for name, value in shown.items():
        if isinstance(value, float):
            phrases.append(f"{name} {value:.3f} s")
        else:
            phrases.append(f"{name} {value or 'none'}")
    return ", ".join(phrases)


def change(review: Review, layer: int, event_id: int, **fields: Any) -> Edit:
    """Return the edit that moves or resizes an event, or sets its channels, label, status, note or grade."""
    old = chosen(review, layer, [event_id])
    event = replace(old[0], **fields)
    if "channels" in fields:
        event = with_channels(replace(event, channels=old[0].channels), fields["channels"])
    _check_span(review, event, old[0])
    changed = {name: value for name, value in fields.items() if value != getattr(old[0], name)}
    text = f"Change {_describe(old)} ({_describe_changes(changed)})"

    if changed.keys() & {"onset", "duration", "channels"}:
        event = without_stale_measures(event)
    new = EventTable.of([event])
    if changed.keys() <= {"note", "status", "measures"}:
        return Edit(f"{text} in {review.layer(layer).name}", (EventChange(layer, old, new),))
    if "status" not in changed:
        new = _vouched_for(new)
    return _replace(review, layer, text, old, new)


def split(review: Review, layer: int, event_id: int, time: float) -> Edit:
    """Return the edit that cuts an event in two at `time`, in seconds from the first sample."""
    old = chosen(review, layer, [event_id])
    event = old[0]
    if not event.onset < time < event.end:
        raise EegViewerError("To split an event, point inside it.")
    # Where the whole began says nothing of its second half.
    later_measures = {name: value for name, value in event.measures.items() if name != LEADING}
    halves = [
        replace(event, duration=time - event.onset),
        replace(event, onset=time, duration=event.end - time, measures=later_measures),
    ]
    new = _vouched_for(review.numbered(EventTable.of(map(without_stale_measures, halves))))
    return _replace(review, layer, f"Split {_describe(old)} at {format_time(time, 3)}", old, new)


def _channels_of_all(events: EventTable) -> tuple[str, ...]:
    """Return every channel that the events lie on; none, which means all, if any event names none."""
    names: list[str] = []
    for channels in events.channels.present():
        if not channels:
            return ()
        names += channels
    return tuple(dict.fromkeys(names))


def merge(review: Review, layer: int, ids: Ids) -> Edit:
    """Return the edit that makes one event of several, from the first onset to the last end."""
    old = chosen(review, layer, ids)
    if len(old) < 2:
        raise EegViewerError("Select at least two events to merge (Ctrl+click).")
    worst_grade = float(np.fmax.reduce(old.measure(GRADE)))
    merged = Event(
        onset=float(old.onset[0]),
        duration=float(old.end.max() - old.onset[0]),
        label=old.label[0],
        channels=_channels_of_all(old),
        score=float(np.fmax.reduce(old.score)),
        note="; ".join(note for note in old.note.present() if note),
        # The worst grade stands for the whole. Other measures were of the parts.
        measures={} if math.isnan(worst_grade) else {GRADE: worst_grade},
    )
    new = review.numbered(EventTable.of([merged]))
    return _replace(review, layer, f"Merge {len(old)} events into {_describe(new)}", old, new)


def rewrite(review: Review, layer: int, text: str, events: EventTable) -> Edit:
    """Return the edit that puts `events` in the place of those with the same identities.

    An analysis that labels events uses it.
    """
    return Edit(
        f"{text} in {review.layer(layer).name}",
        (EventChange(layer, chosen(review, layer, events.id), events),),
    )
