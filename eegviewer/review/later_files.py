"""The files that a time line gained after a layer was marked by hand. Nobody has scored them in that layer.

A layer without scored spans is taken to cover all that there was to mark. A file that came later counts once
the layer has a mark in it, or once it has been looked through.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.recording import Part, Recording
from eegviewer.review.lineage import lineage_of
from eegviewer.review.state import FIRST_FREE_LAYER, OWN_LAYER, Kind, Layer, State

_LOOKED_THROUGH = 0.9
"""The share of a file that must have been on screen, since it was joined, for it to count without a mark."""


def later_key(layer: Layer) -> str:
    """Return the key of the review's value that holds the spans of a layer's later files."""
    return f"later_files {layer.id}"


def _later_spans(state: State, layer: Layer) -> np.ndarray:
    return intervals.as_spans((state.values.get(later_key(layer)) or {}).get("spans", ()))


def with_later_files(state: State, files: Sequence[Part]) -> State:
    """Return the state with these new files noted as not scored in each layer that has been marked so far."""
    spans = [[file.onset, file.onset + file.duration] for file in files]
    values = dict(state.values)
    for layer in state.layers.values():
        comes_from_the_files = OWN_LAYER < layer.id < FIRST_FREE_LAYER
        is_marked = layer.kind in (Kind.RATER, Kind.IMPORTED, Kind.CONSENSUS) and lineage_of(state, layer.id)
        if spans and is_marked and not (layer.run or comes_from_the_files):
            values[later_key(layer)] = {"spans": [*_later_spans(state, layer).tolist(), *spans]}
    return replace(state, values=values)


def unscored_files(recording: Recording, state: State, layer: Layer) -> list[Part]:
    """Return the later files that do not count for a layer yet. Scored spans, if it has any, say so instead."""
    later = _later_spans(state, layer)
    if layer.scored or not len(later):
        return []
    onsets = state.events[layer.id].without_deleted().onset
    is_named_rater = layer.kind == Kind.RATER and layer.id != OWN_LAYER
    viewed = intervals.as_spans(state.values.get(f"viewed {layer.id}" if is_named_rater else "viewed") or ())
    if layer.kind == Kind.CONSENSUS:
        viewed = viewed[:0]  # What raters look through and mark afterwards does not reach it.

    unscored = []
    for file in recording.parts:
        end = file.onset + file.duration
        middle = file.onset + file.duration / 2
        if not ((later[:, 0] <= middle) & (middle < later[:, 1])).any():
            continue
        recorded = intervals.intersection(recording.segments, [(file.onset, end)])
        seen = intervals.total(intervals.intersection(viewed, recorded))
        has_mark = ((file.onset <= onsets) & (onsets < end)).any()
        if not has_mark and seen < _LOOKED_THROUGH * intervals.total(recorded):
            unscored.append(file)
    return unscored


def scored_spans(recording: Recording, state: State, layer: Layer) -> np.ndarray:
    """Return the (start, stop) seconds in which a layer was scored; none if it was scored everywhere."""
    unscored = [(file.onset, file.onset + file.duration) for file in unscored_files(recording, state, layer)]
    if not unscored:
        return intervals.as_spans(layer.scored)
    scored = intervals.complement(intervals.union(unscored), 0.0, recording.duration)
    return scored if len(scored) else intervals.as_spans([(0.0, 0.0)])
