"""Review values as JSON text and npz bytes. Nothing here can run code when it is read."""

import io
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from eegviewer.core.events import CATEGORY_COLUMNS, NUMBER_COLUMNS, Categories, Event, EventTable, Status
from eegviewer.core.scores import Scores, Track
from eegviewer.review.state import Kind, Layer, Run, frozen_spans

_CATEGORY_TYPES: dict[str, Any] = {"label": str, "channels": tuple, "status": Status, "note": str}


@dataclass(frozen=True)
class Output:
    """What a run produced, before any correction."""

    scores: Scores
    events: EventTable
    inputs: Mapping[str, EventTable] = field(default_factory=dict)
    """The `examples`, `hypnogram` or `stimuli` that it was given, as they were then."""


def layer_to_json(layer: Layer) -> str:
    return json.dumps(asdict(layer))


def run_from_fields(fields: dict[str, Any]) -> Run:
    """The inverse of `asdict`, after JSON has turned its tuples into lists."""
    restored: dict[str, Any] = {key: tuple(fields[key]) for key in ("channels", "bad_channels")}
    restored["baseline"] = frozen_spans(fields["baseline"])
    restored["covered"] = frozen_spans(fields.get("covered", ()))
    return Run(**fields | restored)


def layer_from_json(text: str) -> Layer:
    fields = json.loads(text)
    if run := fields["run"]:
        fields["run"] = run_from_fields(run)
    return Layer(**fields | {"kind": Kind(fields["kind"]), "scored": frozen_spans(fields["scored"])})


def event_to_json(event: Event) -> str:
    return json.dumps(asdict(event))


def event_from_json(text: str) -> Event:
    fields = json.loads(text)
    return Event(**fields | {name: kind(fields[name]) for name, kind in _CATEGORY_TYPES.items()})


def _pack(tree: Any) -> bytes:
    """A JSON tree whose arrays are stored beside it, once each however often they occur."""
    arrays: dict[int, tuple[str, np.ndarray]] = {}

    def reference(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Mapping):
            return dict(value)
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"{type(value).__name__} is not plain data")
        return {"$array": arrays.setdefault(id(value), (str(len(arrays)), value))[0]}

    text = json.dumps(tree, default=reference)
    members: dict[str, Any] = {"tree": np.frombuffer(text.encode(), np.uint8), **dict(arrays.values())}
    buffer = io.BytesIO()
    np.savez(buffer, **members)
    return buffer.getvalue()


def _unpack(packed: bytes) -> Any:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        arrays = dict(archive)
    text = arrays.pop("tree").tobytes()
    return json.loads(text, object_hook=lambda node: arrays[node["$array"]] if "$array" in node else node)


def _narrowed(column: Categories) -> dict[str, Any]:
    return {"codes": column.codes.astype(np.min_scalar_type(len(column.values))), "values": column.values}


def _table_tree(events: EventTable) -> dict[str, Any]:
    numbers = {name: getattr(events, name) for name in NUMBER_COLUMNS}
    categories = {name: _narrowed(getattr(events, name)) for name in CATEGORY_COLUMNS}
    return numbers | categories | {"measures": list(events.measures.items())}


def _table(tree: dict[str, Any]) -> EventTable:
    for name, kind in _CATEGORY_TYPES.items():
        tree[name] = Categories(tree[name]["codes"].astype(np.int32), tuple(map(kind, tree[name]["values"])))
    tree["measures"] = dict(tree["measures"])
    return EventTable(**tree)


def pack_events(events: EventTable) -> bytes:
    return _pack(_table_tree(events))


def unpack_events(packed: bytes) -> EventTable:
    return _table(_unpack(packed))


def pack_output(output: Output) -> bytes:
    scores = output.scores
    return _pack(
        {
            "events": _table_tree(output.events),
            "tracks": [vars(track) for track in scores.tracks],
            "candidates": _table_tree(scores.candidates),
            "arrays": scores.arrays,
            "notes": scores.notes,
            "inputs": {name: _table_tree(events) for name, events in output.inputs.items()},
        }
    )


def unpack_output(packed: bytes) -> Output:
    tree = _unpack(packed)
    tracks = tuple(Track(**track) for track in tree["tracks"])
    scores = Scores(tracks, _table(tree["candidates"]), tree["arrays"], tuple(tree["notes"]))
    return Output(scores, _table(tree["events"]), {name: _table(t) for name, t in tree["inputs"].items()})
