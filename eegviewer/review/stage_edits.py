"""The edits to a hypnogram."""

from dataclasses import replace

import numpy as np

from eegviewer.core.events import Event, EventTable, Status
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import Review

_ROUNDING = 1e-6
"""Seconds by which times that are meant to be equal may differ."""


def _cut(events: EventTable, start: float, stop: float) -> EventTable:
    """Return the parts of the events that lie between these seconds."""
    onset = np.maximum(events.onset, start)
    end = np.minimum(events.end, stop)
    return replace(events, onset=onset, duration=(end - onset).round(9)).take(end - onset > _ROUNDING)


def set_stage(review: Review, layer: int, start: float, stop: float, stage: str | None) -> Edit:
    """Return the edit that gives these seconds a stage, or with None accepts the stages that they have.

    Bouts that reach outside them are cut there.
    """
    events = review.events(layer)
    old = events.take(events.rows_touching(start + _ROUNDING, stop - _ROUNDING))
    if stage:
        inside = EventTable.of([Event(start, round(stop - start, 9), stage)])
        text = f"Score {start:g}-{stop:g} s as {stage}"
    else:
        inside = _cut(old, start, stop)
        text = f"Accept the stages of {start:g}-{stop:g} s"

    parts = [_cut(old, -np.inf, start), inside.with_all(status=Status.ACCEPTED), _cut(old, stop, np.inf)]
    change = EventChange(layer, old, review.numbered(EventTable.concatenate(parts)))
    return Edit(f"{text} in {review.layer(layer).name}", (change,))
