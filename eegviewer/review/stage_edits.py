"""The edits to a hypnogram."""

from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.stages import SEIZURE_NOTE
from eegviewer.review.changes import Change, Edit, EventChange, ValueChange
from eegviewer.review.decisions import is_decided
from eegviewer.review.hypnogram_choice import hypnogram_in_use, hypnogram_layers
from eegviewer.review.layer_edits import add_layer
from eegviewer.review.review import Review
from eegviewer.review.state import CHOSEN_HYPNOGRAM, Kind, Layer

PROPOSED_STAGES = "Proposed stages"
"""The name of the stager's layer."""
_ROUNDING = 1e-6
"""Seconds by which times that are meant to be equal may differ."""


def epoch_fact(layer: int) -> str:
    """Return the key under which the review notes a hypnogram's epoch length."""
    return f"epoch {layer}"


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


def proposed_layer(review: Review) -> Layer | None:
    """Return the stager's layer: the hypnogram in use if it is named so, or else the newest such; or None."""
    layers = [layer for layer in hypnogram_layers(review.state) if layer.name.startswith(PROPOSED_STAGES)]
    in_use = hypnogram_in_use(review.state)
    return in_use if in_use in layers else next(reversed(layers), None)


def _outside(bouts: EventTable, spans: np.ndarray) -> EventTable:
    """Return the parts of these sorted, disjoint bouts that lie outside the spans."""
    edges = np.unique(np.concatenate([bouts.spans.ravel(), intervals.union(spans).ravel()]))
    middles = (edges[:-1] + edges[1:]) / 2
    stays = intervals.contains(bouts.spans, middles) & ~intervals.contains(spans, middles)
    stays &= np.diff(edges) > _ROUNDING
    pieces = bouts.take(np.searchsorted(bouts.onset, middles[stays], side="right") - 1)
    return replace(pieces, onset=edges[:-1][stays], duration=np.diff(edges)[stays].round(9))


def propose_stages(review: Review, proposals: EventTable) -> Edit:
    """Return the edit that puts the stager's bouts in the place of its earlier ones, wherever nobody has decided.

    The layer is added if there is none, and is the hypnogram in use from then on.
    """
    layer = proposed_layer(review)
    if layer is None:
        edit = add_layer(review, PROPOSED_STAGES, Kind.HYPNOGRAM, proposals)
        layer_change, event_change = edit.changes[:2]
        assert isinstance(event_change, EventChange)
        layer_id = event_change.layer
        changes: tuple[Change, ...] = (layer_change, event_change)
    else:
        layer_id = layer.id
        events = review.state.events[layer_id]
        # The stager's own note is no decision.
        decided = is_decided(events) & ~(
            events.note.equals(SEIZURE_NOTE) & events.status.equals(Status.PROPOSED)
        )
        new = _outside(proposals, events.spans[decided])
        changes = (EventChange(layer_id, events.take(~decided), review.numbered(new)),)
    choice = ValueChange(CHOSEN_HYPNOGRAM, review.state.values.get(CHOSEN_HYPNOGRAM), layer_id)
    return Edit("Propose sleep stages", (*changes, choice))
