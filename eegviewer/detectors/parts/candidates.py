"""For detectors that find brief events once, each with a score, and let the threshold choose among them."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.core.stages import STAGES, spans_of_stages, stages_in
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.runs import pooled_channels

_SPELLINGS = {"WAKE": "W", "R": "REM"}
SHORTEST_RECORDING = 1.0
"""Seconds."""

JOIN_CHANNELS = Parameter("join_channels", False, "Give one event where channels overlap in time.", ours=True)


def stages_parameter(default: str) -> Parameter:
    """The `stages` setting, for a detector that can keep to some sleep stages."""
    text = (
        "Sleep stages to keep, such as N2,N3 or NREM; all; or auto: those if there is a hypnogram, else all."
    )
    return Parameter("stages", default, text, ours=True)


def stage_spans(request: Request) -> np.ndarray | None:
    """The spans (n, 2), in seconds, in which the `stages` setting allows events; None for everywhere."""
    asked = request.settings["stages"].upper()
    present = stages_in(request.hypnogram)
    if asked in ("ALL", "") or (asked == "AUTO" and not len(request.hypnogram)):
        return None
    stages = [_SPELLINGS.get(word, word) for word in re.findall(r"[^\s,;+]+", asked)]
    if asked == "AUTO":
        stages = ["NREM"] if "NREM" in present else ["N2", "N3"]
    for stage in stages:
        if stage not in STAGES:
            raise unknown("sleep stage", stage, STAGES)
    if not len(request.hypnogram):
        raise EegViewerError(f"Keeping to stages {', '.join(stages)} needs a hypnogram (--hypnogram FILE).")
    spans = spans_of_stages(request.hypnogram, *stages)
    if not len(spans):
        raise EegViewerError(
            f"The hypnogram has no {' or '.join(stages)}, only {', '.join(present) or 'unscored epochs'}; "
            "set stages to others, or to all."
        )
    return intervals.union(spans, 1e-3)


def restricted_to_stages(scores: Scores, recording: Recording, allowed: np.ndarray | None) -> Scores:
    """The scores with a record of the time that was searched, which rates are taken over.

    `allowed` comes from `stage_spans`; with None the scores are returned as they are.
    """
    if allowed is None:
        return scores
    searched = intervals.intersection(allowed, recording.segments)
    note = f"Kept to the chosen sleep stages: {intervals.total(searched) / 60:.1f} min."
    return replace(scores, notes=(*scores.notes, note)).with_signal(searched, EventTable.of())


def check_length(recording: Recording, seconds: float = SHORTEST_RECORDING) -> None:
    """Raise `EegViewerError` unless the recording runs for `seconds` somewhere without a gap."""
    if np.diff(recording.segments).max(initial=0) < seconds - 1e-6:
        raise EegViewerError(f"The recording has no unbroken stretch as long as {seconds:g} s.")


def flat_notes(names: list[str]) -> list[str]:
    """A note that names these flat channels, or no note if there are none."""
    return [f"Flat or empty, so nothing can be found there: {', '.join(names)}."] if names else []


def _leaders(events: EventTable, slack: float) -> np.ndarray:
    """For each row of a sorted table, the row that stands for it: best first, each takes those it touches."""
    rank = np.empty(len(events), dtype=np.intp)
    by_rank = np.argsort(-events.score, kind="stable")
    rank[by_rank] = np.arange(len(events))

    def best_touching(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each of `rows`, the least of `values` among itself and the rows that it touches."""
        onset = events.onset[rows]
        end = events.end[rows] + slack
        best = values.copy()
        # Each row is compared with the one `lag` rows on, for as long as it still reaches that one.
        lag = 1
        left = np.arange(len(rows) - 1)
        while len(left):
            left = left[onset[left + lag] < end[left]]
            best[left] = np.minimum(best[left], values[left + lag])
            best[left + lag] = np.minimum(best[left + lag], values[left])
            lag += 1
            left = left[left + lag < len(rows)]
        return best

    leaders = np.empty_like(rank)
    rows = np.arange(len(events))
    nobody = len(events)
    while len(rows):
        is_leader = best_touching(rows, rank[rows]) == rank[rows]
        taken_by = best_touching(rows, np.where(is_leader, rank[rows], nobody))
        taken = taken_by < nobody
        leaders[rows[taken]] = by_rank[taken_by[taken]]
        rows = rows[~taken]
    return leaders


def keep_best(events: EventTable, slack: float = 0.0) -> EventTable:
    """The events that no better one, itself kept, comes within `slack` seconds of."""
    events = events.sorted()
    return events.take(_leaders(events, slack) == np.arange(len(events)))


def merge_channels(
    events: EventTable, strong: Callable[[np.ndarray], np.ndarray], slack: float = 0.0
) -> EventTable:
    """The best of each set of events that overlap, placed on every channel whose score is at least
    `strong(best score)`.

    Unlike chaining, this cannot grow one event out of many weak ones, so it need not wait for a threshold.
    """
    events = events.sorted()
    if len(events.channels.values) < 2:
        return events
    leaders = _leaders(events, slack)
    is_leader = leaders == np.arange(len(events))
    counted = is_leader | (events.score >= strong(events.score[leaders]))
    groups = (np.cumsum(is_leader) - 1)[leaders[counted]]
    channels = pooled_channels(events.channels.take(counted), groups, int(is_leader.sum()))
    return replace(events.take(is_leader), channels=channels)
