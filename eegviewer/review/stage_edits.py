"""The edits to a hypnogram."""

from dataclasses import replace

import numpy as np

from eegviewer.core.events import Event, EventTable, Status
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import Review

_ROUNDING = 1e-6


def _cut(events: EventTable, start: float, stop: float) -> EventTable:
    onset = np.maximum(events.onset, start)
    end = np.minimum(events.end, stop)
    return replace(events, onset=onset, duration=(end - onset).round(9)).take(end - onset > _ROUNDING)


def set_stage(review: Review, layer: int, start: float, stop: float, stage: str | None) -> Edit:
    """Give a stretch a stage, or with None accept those it has. Bouts that reach outside it are cut there."""
    events = review.events(layer)
    old = events.take(events.rows_touching(start + _ROUNDING, stop - _ROUNDING))
    inside = EventTable.of([Event(start, round(stop - start, 9), stage)]) if stage else _cut(old, start, stop)
    parts = [_cut(old, -np.inf, start), inside.with_all(status=Status.ACCEPTED), _cut(old, stop, np.inf)]
    text = f"Score {start:g}-{stop:g} s as {stage}" if stage else f"Accept the stages of {start:g}-{stop:g} s"
    change = EventChange(layer, old, review.numbered(EventTable.concatenate(parts)))
    return Edit(f"{text} in {review.layer(layer).name}", (change,))
