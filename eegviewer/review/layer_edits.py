"""The edits to layers, runs, the baseline and bad channels."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable, Status
from eegviewer.core.recording import unique_names
from eegviewer.review.changes import Edit, EventChange, LayerChange, ValueChange
from eegviewer.review.review import FILE_HYPNOGRAM, Review
from eegviewer.review.state import Kind, Layer, Run

SETTLED_FRACTION = 0.2
"""A proposal is dropped when decisions on its channels cover this much of it."""


def set_baseline(review: Review, spans: ArrayLike) -> Edit:
    joined = intervals.union(spans).tolist()
    text = ", ".join(f"{start:.1f}-{stop:.1f} s" for start, stop in joined) or "none"
    return Edit(f"Set the baseline to {text}", (ValueChange("baseline", review.baseline.tolist(), joined),))


def set_bad_channels(review: Review, names: Iterable[str]) -> Edit:
    bad = sorted(names)
    text = f"Set the bad channels to {', '.join(bad) or 'none'}"
    return Edit(text, (ValueChange("bad_channels", review.bad_channels, bad),))


def _free_name(review: Review, name: str) -> str:
    return unique_names([*(layer.name for layer in review.layers), name.strip() or "Layer"])[-1]


def add_layer(review: Review, name: str, kind: Kind, events: EventTable, **fields: Any) -> Edit:
    layer = Layer(review.new_layer_id(), _free_name(review, name), kind, **fields)
    changes = (
        LayerChange(layer.id, None, layer),
        EventChange(layer.id, EventTable.of(), review.numbered(events)),
    )
    return Edit(f"Add the layer {layer.name} ({len(events):,} events)", changes)


def remove_layer(review: Review, layer_id: int) -> Edit:
    layer = review.layer(layer_id)
    if layer_id <= FILE_HYPNOGRAM:
        raise EegViewerError(f"The layer {layer.name} belongs to the recording and cannot be removed.")
    emptied = EventChange(layer_id, review.state.events[layer_id], EventTable.of())
    return Edit(f"Remove the layer {layer.name}", (emptied, LayerChange(layer_id, layer, None)))


def change_layer(review: Review, layer_id: int, text: str, **fields: Any) -> Edit:
    layer = review.layer(layer_id)
    if fields.get("name", layer.name) != layer.name:
        fields["name"] = _free_name(review, fields["name"])
    return Edit(f"{text} ({layer.name})", (LayerChange(layer_id, layer, replace(layer, **fields)),))


def is_decided(events: EventTable) -> np.ndarray:
    """Whether the expert has touched each event."""
    return ~events.status.equals(Status.PROPOSED) | events.note.map(bool)


def _share_a_channel(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    return not first or not second or not set(first).isdisjoint(second)


def unsettled(proposals: EventTable, decided: EventTable) -> EventTable:
    """The proposals that no decision has dealt with."""
    return proposals.take(_is_open(proposals, decided))


def _is_open(proposals: EventTable, decided: EventTable) -> np.ndarray:
    keep = np.ones(len(proposals), dtype=bool)
    if not len(decided) or not len(proposals):
        return keep
    # The margin gives point events something to overlap.
    margin = np.array([-1e-4, 1e-4])
    settled = decided.spans + margin

    def covered(rows: np.ndarray, by: np.ndarray) -> np.ndarray:
        spans = np.column_stack([proposals.onset[rows], proposals.end[rows]]) + margin
        cover = np.diff(intervals.covered_before(settled[by], spans))[:, 0]
        return rows[cover >= SETTLED_FRACTION * np.diff(spans)[:, 0]]

    near = intervals.union(settled + margin)
    following = np.searchsorted(near[:, 1], proposals.onset)
    suspects = np.flatnonzero(np.append(near[:, 0], np.inf)[following] <= proposals.end)
    kinds = proposals.channels.codes[suspects].astype(np.int64) << 32 | proposals.label.codes[suspects]
    by_hand = np.isnan(decided.score)
    for kind in np.unique(kinds):
        rows = suspects[kinds == kind]
        shared = decided.channels.map(partial(_share_a_channel, proposals.channels[rows[0]]))
        keep[covered(rows, shared & (by_hand | decided.label.equals(proposals.label[rows[0]])))] = False
    return keep


def _decisions(review: Review, layer_id: int) -> EventTable:
    events = review.state.events[layer_id]
    return events.take(is_decided(events))


def preview_threshold(stored: EventTable, proposals: EventTable) -> EventTable:
    """The events that `set_threshold` would leave of a layer's stored ones."""
    decided = stored.take(is_decided(stored))
    shown = decided.take(~decided.status.equals(Status.DELETED))
    kept = np.flatnonzero(_is_open(proposals, decided))
    places = np.searchsorted(proposals.onset[kept], shown.onset, side="right")
    rows = np.insert(kept, places, len(proposals) + np.arange(len(shown)))
    return EventTable.concatenate([proposals, shown]).take(rows) if len(decided) else proposals


def set_threshold(review: Review, layer_id: int, threshold: float, proposals: EventTable) -> Edit:
    layer, events = review.layer(layer_id), review.state.events[layer_id]
    fresh = review.numbered(unsettled(proposals, _decisions(review, layer_id)))
    changes = (
        LayerChange(layer_id, layer, replace(layer, threshold=float(threshold))),
        EventChange(layer_id, events.take(~is_decided(events)), fresh),
    )
    return Edit(f"Set the threshold of {layer.name} to {threshold:.4g}", changes)


def add_run(review: Review, run: Run, proposals: EventTable, *, continuing: int | None = None) -> Edit:
    """A layer for a run. It takes over the decisions of `continuing`, or else the same detector's last run."""
    earlier = [layer.id for layer in review.layers if layer.run and layer.run.detector == run.detector]
    source = continuing if continuing in earlier else max(earlier, default=None)
    decided = EventTable.of() if source is None else _decisions(review, source)
    events = EventTable.concatenate([unsettled(proposals, decided), decided])
    edit = add_layer(review, run.detector, Kind.RUN, events, run=run, threshold=run.settings["threshold"])
    return replace(edit, text=f"Run {run.detector} ({len(proposals):,} proposals)")
