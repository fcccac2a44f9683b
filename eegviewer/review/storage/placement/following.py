"""Bringing a whole review from the layout that it was stored with to the time line's present one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.stored_json import InvalidField, typed
from eegviewer.review.decisions import Decisions, is_decided
from eegviewer.review.lineage import EDITED, LINEAGE, lineage_of
from eegviewer.review.state import (
    FILE_HYPNOGRAM,
    FILE_LAYER,
    UNPLACED,
    Kind,
    Layer,
    Spans,
    State,
    frozen_spans,
    layer_of,
)
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.placement.relocation import Relocation
from eegviewer.review.storage.placement.run_outputs import OUTPUT_LAYOUT
from eegviewer.review.storage.placement.work import (
    SetAside,
    StoredVideoTimes,
    TimedWork,
    with_distinct_ids,
)
from eegviewer.review.storage.retiming import MOVES

RelocationFrom = Callable[[FileLayout], Relocation]
"""Gives the way from an earlier layout to the present one."""

NOWHERE: Spans = ((0.0, 0.0),)
"""Stands for scored or searched spans of which none is left, since no spans at all mean everywhere."""

_STRETCHES = ("baseline", "viewed")
_WITHOUT_TIMES = (
    UNPLACED,
    OUTPUT_LAYOUT,
    MOVES,
    LINEAGE,
    EDITED,
    "recording",
    "time_base",
    "signal",
    "videos",
)
"""Values that `TimedWork.values` leaves out: they hold no times of the review, or are moved in their own way."""
_UNDER_SPANS = ".spans"
"""Ends the name, among the stretches, of a value that holds nothing but a set of "spans"."""
_SCORED = "scored"
COVERED = "covered"
RUN_BASELINE = "run baseline"


def followed(state: State, relocation: Relocation, relocation_from: RelocationFrom) -> State:
    """Return the review with everything on the samples that it was made on.

    What has no place after `relocation` is set aside, and what was set aside before returns if it can.
    """
    for layer in (None, *state.layers.values()):
        state = _followed_part(state, layer, relocation, relocation_from)
    return state


def _key(name: str, layer: Layer | None) -> str:
    return f"{name} {layer.id}" if layer else name


def _followed_part(
    state: State, layer: Layer | None, relocation: Relocation, relocation_from: RelocationFrom
) -> State:
    """Return the state with one layer moved, or with the values of the whole review if `layer` is None."""
    earlier = state.values.get(_key(UNPLACED, layer)) or []
    if not (relocation or earlier):
        return state
    is_hypnogram = layer is not None and layer.kind == Kind.HYPNOGRAM
    before = work = _work_of(state, layer)
    values = dict(state.values)

    still_aside = []
    if relocation:
        work, rest = work.split(relocation, is_hypnogram=is_hypnogram)
        can_be_read_again = (
            layer and layer.id in (FILE_LAYER, FILE_HYPNOGRAM) and not lineage_of(state, layer.id)
        )
        if rest and not can_be_read_again:
            still_aside.append(SetAside(rest, relocation.old, run_of(layer)).to_plain())
        if layer and layer.run and layer.run.output not in (values.get(_key(OUTPUT_LAYOUT, layer)) or {}):
            values[_key(OUTPUT_LAYOUT, layer)] = {layer.run.output: relocation.old.to_plain()}

    for plain in earlier:
        aside = SetAside.from_plain(plain)
        way_back = relocation_from(aside.layout)
        returning, rest = aside.work.split(way_back, is_hypnogram=is_hypnogram)
        if not returning:
            still_aside.append(plain)
            continue
        work = _with_returning(work, returning, is_outdated=aside.run != run_of(layer))
        if rest:
            still_aside.append(SetAside(rest, way_back.old, aside.run).to_plain())

    if work is before:
        return state
    values.pop(_key(UNPLACED, layer), None)
    if still_aside:
        values[_key(UNPLACED, layer)] = still_aside
    return _with_work(replace(state, values=values), layer, before, work)


def run_of(layer: Layer | None) -> tuple[str, float | None] | None:
    """Return the key of the output and the threshold that a layer's proposals come from; None if it is no run."""
    return (layer.run.output, layer.threshold) if layer and layer.run else None


def _with_returning(work: TimedWork, returning: TimedWork, *, is_outdated: bool) -> TimedWork:
    """Return the work with what comes back. Of a run that has changed meanwhile, only the decisions do."""
    if is_outdated:
        decisions = Decisions(returning.events)
        stretches = {
            name: spans for name, spans in returning.stretches.items() if name not in (COVERED, RUN_BASELINE)
        }
        returning = replace(returning, events=decisions.events, stretches=stretches)
        decided = is_decided(work.events)
        still_open = decisions.unsettled(work.events.take(~decided).sorted())
        work = replace(work, events=EventTable.concatenate([work.events.take(decided), still_open]))
    if _SCORED not in work.stretches and "sample" not in returning.values:
        # The layer counts as scored everywhere by now.
        stretches = {name: spans for name, spans in returning.stretches.items() if name != _SCORED}
        returning = replace(returning, stretches=stretches)
    return work.joined_by(returning)


def _own_values(state: State, layer: Layer | None) -> Mapping[str, Any]:
    if layer:
        return state.facts_of(layer.id)
    return {key: value for key, value in state.values.items() if layer_of(key) is None}


def _videos(value: Any) -> list[dict[str, Any]]:
    """Return the videos in a review's value; none if that is damaged, which is reported when it is used."""
    try:
        typed(value.get("videos"), list[StoredVideoTimes])
    except InvalidField:
        return []
    return value["videos"]


def _work_of(state: State, layer: Layer | None) -> TimedWork:
    values = {name: value for name, value in _own_values(state, layer).items() if value is not None}
    stretches = {name: values.pop(name) for name in _STRETCHES if name in values}
    for name, value in list(values.items()):
        if isinstance(value, dict) and value.keys() == {"spans"}:
            stretches[name + _UNDER_SPANS] = values.pop(name)["spans"]
    if layer and layer.scored:
        stretches[_SCORED] = layer.scored
    if layer and layer.run:
        stretches |= {COVERED: layer.run.covered, RUN_BASELINE: layer.run.baseline}
    return TimedWork(
        events=state.events[layer.id] if layer else EventTable.of(),
        stretches={name: _with_time(spans) for name, spans in stretches.items()},
        verdicts=values.get("signal", {}).get("verdicts", []),
        videos=_videos(values["videos"]) if "videos" in values else [],
        values={
            name: value for name, value in values.items() if name not in _WITHOUT_TIMES and _has_times(value)
        },
    )


def _with_time(spans: Any) -> np.ndarray:
    rows = intervals.as_spans(spans)
    return rows[rows[:, 1] > rows[:, 0]]


def _has_times(value: Any) -> bool:
    if isinstance(value, dict):
        return "spans" in value or "at" in value or any(map(_has_times, value.values()))
    return isinstance(value, list) and any(map(_has_times, value))


def _with_work(state: State, layer: Layer | None, before: TimedWork, work: TimedWork) -> State:
    """Return the state with `work` in the place of `before`."""
    values = dict(state.values)
    for name in before.values:
        del values[_key(name, layer)]
    values |= {_key(name, layer): value for name, value in work.values.items()}
    stretches = dict.fromkeys(before.stretches, ()) | {
        name: frozen_spans(spans) for name, spans in work.stretches.items()
    }
    for name, spans in stretches.items():
        if name in _STRETCHES:
            values[_key(name, layer)] = [list(span) for span in spans]
        elif name.endswith(_UNDER_SPANS):
            values[_key(name.removesuffix(_UNDER_SPANS), layer)] = {"spans": [list(span) for span in spans]}
    if before.verdicts or work.verdicts:
        values["signal"] = {**(values.get("signal") or {}), "verdicts": list(work.verdicts)}
    if before.videos or work.videos:
        values["videos"] = {**(values.get("videos") or {"version": 1}), "videos": list(work.videos)}
    if layer is None:
        return replace(state, values=values)

    is_sample_aside = "sample" in before.values and "sample" not in work.values
    # A sample's scored spans are the stretches that are done, of which there may be none yet.
    needs_spans = "sample" not in work.values and (bool(layer.scored) or is_sample_aside)
    scored = stretches.get(_SCORED) or (NOWHERE if needs_spans else ())
    run = layer.run
    if run:
        covered = (stretches[COVERED] or NOWHERE) if run.covered else ()
        run = replace(run, covered=covered, baseline=stretches[RUN_BASELINE])
    layers = {**state.layers, layer.id: replace(layer, scored=scored, run=run)}
    return State(layers, {**state.events, layer.id: with_distinct_ids(work.events)}, values)
