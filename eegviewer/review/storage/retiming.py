"""Keeping every stored time on its sample when the recording's own times move.

They move for files whose pauses used to be closed up; `placement` does the same for time lines. A value
of the review holds times under a key "spans" or "at", at any depth. Measures, a track's extras and a run's
arrays hold them under a name with one of `_TIME_ENDINGS`.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.review.changes import in_order
from eegviewer.review.state import Layer, RunConditions, Spans, State, frozen_spans
from eegviewer.review.storage.codec import RunOutput

MOVES = "moves"
"""A layer's value: by the key of its run's output, the moves that this output has yet to be given."""
_TIME_ENDINGS = ("_at", "_times", "_spans", "_ends", "peak_time", "seizures")
_TOLERANCE_SECONDS = 1e-7


@dataclass(frozen=True)
class TimeShift:
    """From each `(old, new)` on, times move by `new - old`; earlier ones move with the first."""

    points: Sequence[Sequence[float]]

    def __bool__(self) -> bool:
        return any(abs(new - old) > _TOLERANCE_SECONDS for old, new in self.points)

    def shifts(self, times: np.ndarray, *, ends: bool = False) -> np.ndarray:
        """The seconds by which each time moves. Of `ends`, one that lies on a cut moves with what came before
        it.
        """
        old, new = intervals.as_spans(sorted(map(tuple, self.points))).T
        rows = np.searchsorted(old, times + (-_TOLERANCE_SECONDS if ends else _TOLERANCE_SECONDS)) - 1
        return (new - old)[np.maximum(rows, 0)]

    def times(self, times: ArrayLike, *, ends: bool = False) -> np.ndarray:
        """The times after the shift, in seconds."""
        moments = np.asarray(times, dtype=float)
        return moments + self.shifts(moments, ends=ends)

    def edges(self, spans: ArrayLike) -> np.ndarray:
        """The spans with each start and stop moved, so that a span grows by any time put into it."""
        starts, stops = intervals.as_spans(spans).T
        return np.column_stack(
            [self.times(starts), np.maximum(self.times(stops, ends=True), self.times(starts))]
        )

    def spans(self, spans: ArrayLike) -> Spans:
        """The spans moved, and cut where time was put in, which was neither scored nor viewed."""
        points = sorted(map(tuple, self.points))
        cuts = [
            next_old
            for (old, new), (next_old, next_new) in pairwise(points)
            if abs((next_new - next_old) - (new - old)) > _TOLERANCE_SECONDS
        ]
        pieces: list[tuple[float, float]] = []
        for start, stop in intervals.as_spans(spans).tolist():
            edges = [
                start,
                *(cut for cut in cuts if start + _TOLERANCE_SECONDS < cut < stop - _TOLERANCE_SECONDS),
                stop,
            ]
            pieces += pairwise(edges)
        return frozen_spans(self.edges(pieces))

    def named(self, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The arrays, with those moved whose names say that they hold times."""
        moved = dict(arrays)
        for name, values in arrays.items():
            if name.endswith(("_spans", "seizures")) and values.ndim == 2:
                moved[name] = self.edges(values)
            elif name.endswith(_TIME_ENDINGS):
                moved[name] = self.times(values, ends=name.endswith("_ends"))
        return moved

    def events(self, events: EventTable) -> EventTable:
        """The events on the same samples as before, with the times among their measures moved too."""
        first = self.shifts(events.onset)
        longer = np.where(
            events.duration > 2 * _TOLERANCE_SECONDS, self.shifts(events.end, ends=True) - first, 0
        )
        duration = np.maximum(events.duration + np.where(abs(longer) > _TOLERANCE_SECONDS, longer, 0), 0)
        return replace(
            events, onset=events.onset + first, duration=duration, measures=self.named(events.measures)
        )

    def value(self, value: Any) -> Any:
        """A plain value of the review, with whatever it holds under "spans" or "at" moved."""
        if isinstance(value, list | tuple):
            return [self.value(item) for item in value]
        if not isinstance(value, dict):
            return value
        moved = {key: self.value(item) for key, item in value.items() if key not in ("spans", "at")}
        # Times of the wrong type stay as they are, and are refused by name when their value is used.
        with suppress(TypeError, ValueError):
            if value.get("spans") is not None:
                moved["spans"] = self.edges(value["spans"]).tolist()
            if value.get("at") is not None:
                moved["at"] = self.times(value["at"]).tolist()
        return value | moved

    def layer(self, layer: Layer) -> Layer:
        """The layer with its scored spans, and its run's baseline and covered spans, moved."""
        if run := layer.run:
            run = replace(run, baseline=self.spans(run.baseline), covered=self.spans(run.covered))
        return replace(layer, run=run, scored=self.spans(layer.scored))

    def output(self, output: RunOutput) -> RunOutput:
        """A run's output with all its times moved."""
        scores = output.scores
        tracks = tuple(
            replace(track, times=self.times(track.times), extras=self.named(track.extras))
            for track in scores.tracks
        )
        scores = replace(
            scores,
            tracks=tracks,
            candidates=self.events(scores.candidates),
            arrays=self.named(scores.arrays),
        )
        inputs = {name: self.events(events) for name, events in output.inputs.items()}
        conditions = self.value(output.conditions.to_plain()) if output.conditions else None
        return RunOutput(scores, self.events(output.events), inputs, RunConditions.from_plain(conditions))

    def state(self, state: State) -> State:
        """The whole review moved. For the runs' outputs the shift is only noted; see `pending_moves`."""
        values: dict[str, Any] = {}
        for key, value in state.values.items():
            if key.split(" ")[0] in ("baseline", "viewed") and not isinstance(value, dict):
                values[key] = [list(span) for span in self.spans(value or [])]
            else:
                values[key] = self.value(value)
        for layer in state.layers.values():
            if layer.run:
                moves = [*pending_moves(state, layer.run.output), self]
                values[f"{MOVES} {layer.id}"] = {
                    layer.run.output: [[list(point) for point in move.points] for move in moves]
                }
        layers = {key: self.layer(layer) for key, layer in state.layers.items()}
        return State(
            layers, {key: in_order(self.events(events)) for key, events in state.events.items()}, values
        )


def pending_moves(state: State, output: str) -> list[TimeShift]:
    """The shifts that an output has yet to be given, in order.

    Outputs are large and are shared between copies, so they are moved as they are read.
    """
    for layer in state.layers:
        if moves := (state.values.get(f"{MOVES} {layer}") or {}).get(output):
            return [TimeShift(points) for points in moves]
    return []
