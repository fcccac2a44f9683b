"""The edits to layers, runs, the baseline and bad channels."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import unique_names
from eegviewer.review.changes import Edit, EventChange, LayerChange, ValueChange
from eegviewer.review.decisions import Decisions, is_decided
from eegviewer.review.review import FILE_HYPNOGRAM, Review
from eegviewer.review.single_files import RAN_ON
from eegviewer.review.state import Kind, Layer, StoredRun


def set_baseline(review: Review, spans: ArrayLike) -> Edit:
    joined = intervals.union(spans).tolist()
    text = ", ".join(f"{start:.1f}-{stop:.1f} s" for start, stop in joined) or "none"
    return Edit(f"Set the baseline to {text}", (ValueChange("baseline", review.baseline.tolist(), joined),))


def set_bad_channels(review: Review, names: Iterable[str]) -> Edit:
    bad = sorted(names)
    text = f"Set the bad channels to {', '.join(bad) or 'none'}"
    return Edit(text, (ValueChange("bad_channels", review.bad_channels, bad),))


def set_fact(review: Review, key: str, value: Any, text: str) -> Edit:
    """Set any plain JSON value of the review. `retiming` says how it must hold times."""
    return Edit(text, (ValueChange(key, review.value(key, None), value),))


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


def set_threshold(review: Review, layer_id: int, threshold: float, proposals: EventTable) -> Edit:
    layer = review.layer(layer_id)
    events = review.state.events[layer_id]
    fresh = review.numbered(Decisions(events).unsettled(proposals))
    changes = (
        LayerChange(layer_id, layer, replace(layer, threshold=float(threshold))),
        EventChange(layer_id, events.take(~is_decided(events)), fresh),
    )
    return Edit(f"Set the threshold of {layer.name} to {threshold:.4g}", changes)


def add_run(review: Review, run: StoredRun, proposals: EventTable, *, continuing: int | None = None) -> Edit:
    """A layer for a run. It takes over the decisions of `continuing`, or else the same detector's last run."""
    earlier = [layer.id for layer in review.layers if layer.run and layer.run.detector == run.detector]
    source = continuing if continuing in earlier else max(earlier, default=None)
    decisions = Decisions(EventTable.of() if source is None else review.state.events[source])
    events = EventTable.concatenate([decisions.unsettled(proposals), decisions.events])
    edit = add_layer(review, run.detector, Kind.RUN, events, run=run, threshold=run.settings["threshold"])
    return replace(edit, text=f"Run {run.detector} ({len(proposals):,} proposals)")


def update_run(
    review: Review, layer_id: int, run: StoredRun, proposals: EventTable, within: ArrayLike | None = None
) -> Edit:
    """Put a new run's proposals in the place of a layer's undecided ones, and keep every decision.

    With `within`, only those that begin in these spans are replaced, which extends a run over new files.
    """
    layer = review.layer(layer_id)
    events = review.state.events[layer_id]
    stale = ~is_decided(events)
    if within is not None:

        def inside(table: EventTable) -> np.ndarray:
            # An event that begins on a span's end belongs to what follows.
            return intervals.contains(intervals.as_spans(within) - [0, 1e-6], table.onset)

        stale = stale & inside(events)
        proposals = proposals.take(inside(proposals))
    fresh = review.numbered(Decisions(events).unsettled(proposals))
    updated = replace(layer, kind=Kind.RUN, run=run, threshold=run.settings["threshold"])
    if within is None and not layer.run and review.value(f"{RAN_ON} {layer_id}", False):
        updated = replace(updated, scored=())
    changes = LayerChange(layer_id, layer, updated), EventChange(layer_id, events.take(stale), fresh)
    return Edit(f"Run {run.detector} again ({len(proposals):,} proposals) in {layer.name}", changes)
