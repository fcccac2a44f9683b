"""The edits to layers, runs, the baseline and bad channels."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.durations import format_span
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.recording import unique_names
from eegviewer.review.changes import Change, Edit, EventChange, LayerChange, ValueChange
from eegviewer.review.decisions import Decisions, is_decided
from eegviewer.review.hypnogram_choice import keep_hypnogram
from eegviewer.review.review import FILE_HYPNOGRAM, Review
from eegviewer.review.single_files import RAN_ON
from eegviewer.review.state import Kind, Layer, StoredRun

_ROUNDING = 1e-6
"""Seconds by which times that are meant to be equal may differ."""


def set_baseline(review: Review, spans: ArrayLike) -> Edit:
    """Return the edit that makes these (start, stop) seconds the baseline."""
    joined = intervals.union(spans).tolist()
    text = ", ".join(format_span(start, stop, 1) for start, stop in joined) or "none"
    return Edit(f"Set the baseline to {text}", (ValueChange("baseline", review.baseline.tolist(), joined),))


def set_bad_channels(review: Review, names: Iterable[str]) -> Edit:
    """Return the edit that marks these recorded channels as bad, and no others."""
    bad = sorted(names)
    text = f"Set the bad channels to {', '.join(bad) or 'none'}"
    return Edit(text, (ValueChange("bad_channels", review.bad_channels, bad),))


def set_fact(review: Review, key: str, value: Any, text: str) -> Edit:
    """Return the edit that sets any plain JSON value of the review. `retiming` says how it must hold times."""
    return Edit(text, (ValueChange(key, review.value(key, None), value),))


def _free_name(review: Review, name: str) -> str:
    return unique_names([*(layer.name for layer in review.layers), name.strip() or "Layer"])[-1]


def add_layer(review: Review, name: str, kind: Kind, events: EventTable, **fields: Any) -> Edit:
    """Return the edit that adds a layer, whose name is numbered if it is taken. `fields` are those of
    `Layer`. A new hypnogram leaves the one in use in use.
    """
    layer = Layer(review.new_layer_id(), _free_name(review, name), kind, **fields)
    changes: tuple[Change, ...] = (
        LayerChange(layer.id, None, layer),
        EventChange(layer.id, EventTable.of(), review.numbered(events)),
        *(keep_hypnogram(review.state) if kind == Kind.HYPNOGRAM else ()),
    )
    return Edit(f"Add the layer {layer.name} ({len(events):,} events)", changes)


def remove_layer(review: Review, layer_id: int) -> Edit:
    """Return the edit that removes a layer and its events. The recording's own layers are refused."""
    layer = review.layer(layer_id)
    if layer_id <= FILE_HYPNOGRAM:
        raise EegViewerError(f"The layer {layer.name} belongs to the recording and cannot be removed.")
    emptied = EventChange(layer_id, review.state.events[layer_id], EventTable.of())
    return Edit(f"Remove the layer {layer.name}", (emptied, LayerChange(layer_id, layer, None)))


def change_layer(review: Review, layer_id: int, text: str, **fields: Any) -> Edit:
    """Return the edit that sets fields of a layer, such as its name. `text` is for the history."""
    layer = review.layer(layer_id)
    if fields.get("name", layer.name) != layer.name:
        fields["name"] = _free_name(review, fields["name"])
    return Edit(f"{text} ({layer.name})", (LayerChange(layer_id, layer, replace(layer, **fields)),))


def set_threshold(review: Review, layer_id: int, threshold: float, proposals: EventTable) -> Edit:
    """Return the edit that sets a run's threshold and replaces its undecided events by `proposals`."""
    layer = review.layer(layer_id)
    events = review.state.events[layer_id]
    new_proposals = review.numbered(Decisions(events).unsettled(proposals))
    changes = (
        LayerChange(layer_id, layer, replace(layer, threshold=float(threshold))),
        EventChange(layer_id, events.take(~is_decided(events)), new_proposals),
    )
    return Edit(f"Set the threshold of {layer.name} to {threshold:.4g}", changes)


def add_run(review: Review, run: StoredRun, proposals: EventTable, *, continuing: int | None = None) -> Edit:
    """Return the edit that adds a layer for a run.

    It takes over the decisions of the layer `continuing`, or else of the same detector's last run.
    """
    earlier_runs = [layer.id for layer in review.layers if layer.run and layer.run.detector == run.detector]
    source = continuing if continuing in earlier_runs else max(earlier_runs, default=None)
    decisions = Decisions(EventTable.of() if source is None else review.state.events[source])
    events = EventTable.concatenate([decisions.unsettled(proposals), decisions.events])
    edit = add_layer(review, run.detector, Kind.RUN, events, run=run, threshold=run.settings["threshold"])
    return replace(edit, text=f"Run {run.detector} ({len(proposals):,} proposals)")


def _begins_within(events: EventTable, spans: ArrayLike) -> np.ndarray:
    """Return whether each event begins in a span. One that begins on a span's end belongs to what follows."""
    return intervals.contains(intervals.as_spans(spans) - [0, _ROUNDING], events.onset)


def update_run(
    review: Review, layer_id: int, run: StoredRun, proposals: EventTable, within: ArrayLike | None = None
) -> Edit:
    """Return the edit that puts a new run's proposals in the place of a layer's undecided ones.

    Every decision stays. With `within`, only those that begin in these (start, stop) seconds are replaced.
    """
    layer = review.layer(layer_id)
    events = review.state.events[layer_id]
    is_replaced = ~is_decided(events)
    if within is not None:
        is_replaced &= _begins_within(events, within)
        proposals = proposals.take(_begins_within(proposals, within))
    new_proposals = review.numbered(Decisions(events).unsettled(proposals))

    updated = replace(layer, kind=Kind.RUN, run=run, threshold=run.settings["threshold"])
    if within is None and not layer.run and review.value(f"{RAN_ON} {layer_id}", False):
        # Its scored spans only said in which single files the detector had run.
        updated = replace(updated, scored=())
    changes = (
        LayerChange(layer_id, layer, updated),
        EventChange(layer_id, events.take(is_replaced), new_proposals),
    )
    return Edit(f"Run {run.detector} again ({len(proposals):,} proposals) in {layer.name}", changes)
