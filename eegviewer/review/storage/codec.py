"""Review values as JSON text and npz bytes. Nothing here can run code when it is read."""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eegviewer.core.events import CATEGORY_COLUMNS, NUMBER_COLUMNS, Categories, Event, EventTable, Status
from eegviewer.core.scores import Scores, Track
from eegviewer.core.stored_json import typed
from eegviewer.review.state import Layer, RunConditions

_CATEGORY_TYPES: dict[str, Any] = {"label": str, "channels": tuple, "status": Status, "note": str}
MANY_TIMES = 1 << 18
"""From this length on a track's times are stored as runs: they would be larger than its scores."""
_EVENTS_GROWTH = 16
"""How many times larger than its archive a table of events can be. Its onsets and ids are never compressed."""
_SCORES_GROWTH = 300
"""The same for a run's output. Nothing but zeros, at the quick compression that is used, grows 230 times."""
_SMALL_BYTES = 1 << 24


@dataclass(frozen=True)
class RunOutput:
    """What a run produced, before any correction."""

    scores: Scores
    events: EventTable
    inputs: Mapping[str, EventTable] = field(default_factory=dict)
    """The `examples`, `hypnogram` or `stimuli` that it was given, as they were then."""
    conditions: RunConditions | None = None
    """None for a run that an earlier release stored."""


def layer_to_json(layer: Layer) -> str:
    """A layer and its run as JSON, without its events. The keys are the names of their fields."""
    return json.dumps(asdict(layer))


def layer_from_json(text: str) -> Layer:
    """The inverse of `layer_to_json`. Raises `InvalidField` for a value of the wrong type."""
    return typed(json.loads(text), Layer, name="layer")


def event_to_json(event: Event) -> str:
    """One event as JSON. The keys are the names of its fields."""
    return json.dumps(asdict(event))


def event_from_json(text: str) -> Event:
    """The inverse of `event_to_json`. Raises `InvalidField` for a value of the wrong type."""
    return typed(json.loads(text), Event, name="event")


def _write(tree: Any, file: BinaryIO) -> None:
    """Write a JSON tree whose arrays are stored beside it, once each however often they occur."""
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
    with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
        for name, array in members.items():
            # Scores that are mostly zero shrink quickly; others would take long and gain little.
            sparse = array.size >= MANY_TIMES and np.count_nonzero(array) < array.size / 2
            archive.compression = zipfile.ZIP_DEFLATED if sparse else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _pack(tree: Any) -> bytes:
    buffer = io.BytesIO()
    _write(tree, buffer)
    return buffer.getvalue()


def _unpack(packed: bytes, most_growth: int) -> Any:
    """Return the tree that `_pack` was given. Raises ValueError if it would grow to more than `most_growth`
    times its size, before any of that is in memory.
    """
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most_growth * len(packed) + _SMALL_BYTES:
            raise ValueError("an archive in it would unpack to far more than eegviewer ever packs")
        if archive.getinfo("tree.npy").file_size > _EVENTS_GROWTH * len(packed) + _SMALL_BYTES:
            raise ValueError("an archive in it has a list of contents that is far too long")

        @cache
        def array(name: str) -> np.ndarray:
            with archive.open(f"{name}.npy") as member:
                try:
                    return np.lib.format.read_array(member, allow_pickle=False)
                except MemoryError as error:
                    raise ValueError("an array in it is too large for this computer's memory") from error

        text = array("tree").tobytes()
        return json.loads(text, object_hook=lambda node: array(node["$array"]) if "$array" in node else node)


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
    """A table of events as the bytes of an npz archive."""
    return _pack(_table_tree(events))


def unpack_events(packed: bytes) -> EventTable:
    """The inverse of `pack_events`."""
    return _table(_unpack(packed, _EVENTS_GROWTH))


def _as_runs(times: np.ndarray, step: float) -> np.ndarray | dict[str, np.ndarray]:
    """Many even times as the first and the count of each run, if that gives them back to a microsecond."""
    if len(times) < MANY_TIMES:
        return times
    firsts = []
    for at in range(0, len(times), MANY_TIMES):
        piece = times[at : at + MANY_TIMES]
        starts = np.flatnonzero(np.abs(np.diff(piece, prepend=np.inf) - step) > 1e-7)
        if len(starts) > MANY_TIMES / 100:
            return times
        if np.abs(_from_runs(piece[starts], np.diff(starts, append=len(piece)), step) - piece).max() > 1e-6:
            return times
        firsts.append(at + starts)
    rows = np.concatenate(firsts)
    return {"firsts": times[rows], "counts": np.diff(rows, append=len(times))}


def _from_runs(firsts: np.ndarray, counts: np.ndarray, step: float) -> np.ndarray:
    times = np.empty(counts.sum())
    for first, count, end in zip(firsts, counts, counts.cumsum(), strict=True):
        times[end - count : end] = first + step * np.arange(count)
    return times


def _output_tree(output: RunOutput, times: Mapping[int, Any]) -> dict[str, Any]:
    """A run's output as plain data. `times` has what stands in for a track's times, by their identity."""
    scores = output.scores
    return {
        "events": _table_tree(output.events),
        "tracks": [
            vars(track) | {"times": times.get(id(track.times), track.times)} for track in scores.tracks
        ],
        "candidates": _table_tree(scores.candidates),
        "arrays": scores.arrays,
        "notes": scores.notes,
        "inputs": {name: _table_tree(events) for name, events in output.inputs.items()},
        "conditions": output.conditions.to_plain() if output.conditions else None,
    }


def pack_output(output: RunOutput) -> bytes:
    """A run's output as the bytes of an npz archive for a review, with many even times stored as runs."""
    distinct = {id(track.times): track for track in output.scores.tracks}
    return _pack(
        _output_tree(output, {key: _as_runs(track.times, track.step) for key, track in distinct.items()})
    )


def write_output(output: RunOutput, path: Path) -> None:
    """Write a run's output as an npz file for a batch, whose format holds every time."""
    with path.open("wb") as file:
        _write(_output_tree(output, {}), file)


def unpack_output(packed: bytes) -> RunOutput:
    """The run's output in the bytes of `pack_output` or `write_output`."""
    tree = _unpack(packed, _SCORES_GROWTH)
    restored: dict[int, np.ndarray] = {}
    for track in tree["tracks"]:
        if isinstance(runs := track["times"], dict):
            if runs["counts"].min() < 0 or runs["counts"].sum() != len(track["values"]):
                raise ValueError("a track in it has more or fewer times than scores")
            if id(runs["firsts"]) not in restored:
                restored[id(runs["firsts"])] = _from_runs(runs["firsts"], runs["counts"], track["step"])
            track["times"] = restored[id(runs["firsts"])]
    tracks = tuple(Track(**track) for track in tree["tracks"])
    scores = Scores(tracks, _table(tree["candidates"]), tree["arrays"], tuple(tree["notes"]))
    inputs = {name: _table(table) for name, table in tree["inputs"].items()}
    return RunOutput(scores, _table(tree["events"]), inputs, RunConditions.from_plain(tree.get("conditions")))
