"""For detectors that find brief events once, each with a score, and let the threshold choose among them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.runs import pooled_channels
from eegviewer.features.spectral.stretches import Stretch, map_stretches

STAGES = ("W", "N1", "N2", "N3", "REM")
TRACK_RATE = 10
SHORTEST_RECORDING = 1.0

JOIN_CHANNELS = Parameter("join_channels", False, "Give one event where channels overlap in time.", ours=True)


def stages_parameter(default: str) -> Parameter:
    text = "Sleep stages to keep, such as N2,N3; all; or auto: N2 and N3 if there is a hypnogram, else all."
    return Parameter("stages", default, text, ours=True)


def stage_spans(request: Request) -> np.ndarray | None:
    """Where the `stages` setting allows events; None for everywhere."""
    asked = request.settings["stages"].upper()
    if asked in ("ALL", "") or (asked == "AUTO" and not len(request.hypnogram)):
        return None
    stages = ["N2", "N3"] if asked == "AUTO" else re.findall(r"[^\s,;+]+", asked)
    for stage in stages:
        if stage not in STAGES:
            raise unknown("sleep stage", stage, STAGES)
    if not len(request.hypnogram):
        raise EegViewerError(f"Keeping to stages {', '.join(stages)} needs a hypnogram (--hypnogram FILE).")
    spans = request.hypnogram.spans[request.hypnogram.label.equals(*stages)]
    if not len(spans):
        raise EegViewerError(f"The hypnogram has no {' or '.join(stages)}; set stages to others, or to all.")
    return intervals.union(spans, 1e-3)


def check_length(recording: Recording, seconds: float = SHORTEST_RECORDING) -> None:
    if np.diff(recording.segments).max(initial=0) < seconds - 1e-6:
        raise EegViewerError(f"The recording has no unbroken stretch as long as {seconds:g} s.")


def flat_notes(names: list[str]) -> list[str]:
    return [f"Flat or empty, so nothing can be found there: {', '.join(names)}."] if names else []


def _leaders(events: EventTable, slack: float) -> np.ndarray:
    """For each row of a sorted table, the row that stands for it: best first, each takes those it touches."""
    rank = np.empty(len(events), dtype=np.intp)
    by_rank = np.argsort(-events.score, kind="stable")
    rank[by_rank] = np.arange(len(events))

    def best_touching(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        onset, end, best = events.onset[rows], events.end[rows] + slack, values.copy()
        left, lag = np.arange(len(rows)), 1
        while len(left := left[left + lag < len(rows)]):
            left = left[onset[left + lag] < end[left]]
            best[left] = np.minimum(best[left], values[left + lag])
            best[left + lag] = np.minimum(best[left + lag], values[left])
            lag += 1
        return best

    leaders, rows, nobody = np.empty_like(rank), np.arange(len(events)), len(events)
    while len(rows):
        leads = best_touching(rows, rank[rows]) == rank[rows]
        taken_by = best_touching(rows, np.where(leads, rank[rows], nobody))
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
    """The best of those that overlap, on every channel whose score is at least `strong(best score)`.

    Unlike chaining, this cannot grow one event out of many weak ones, so it need not wait for a threshold.
    """
    events = events.sorted()
    if len(events.channels.values) < 2:
        return events
    leaders = _leaders(events, slack)
    leads = leaders == np.arange(len(events))
    counted = leads | (events.score >= strong(events.score[leaders]))
    groups = (np.cumsum(leads) - 1)[leaders[counted]]
    channels = pooled_channels(events.channels.take(counted), groups, int(leads.sum()))
    return replace(events.take(leads), channels=channels)


@dataclass(frozen=True, eq=False)
class Found:
    """What one stretch, or a whole channel, holds. `series` has TRACK_RATE values a second."""

    times: np.ndarray
    series: np.ndarray
    events: EventTable
    context: np.ndarray | None = None
    """A second series on the same times, for `rescore`."""

    @classmethod
    def within(
        cls, stretch: Stretch, series: np.ndarray, events: EventTable, context: np.ndarray | None = None
    ) -> "Found":
        """The stretch's own share of what was found in it, where there is signal."""
        own, has_signal = stretch.own_rows(TRACK_RATE), stretch.has_signal(TRACK_RATE)

        def share(values: np.ndarray) -> np.ndarray:
            return np.where(has_signal, values, np.nan)[own].astype(np.float32)

        keep = stretch.owns(events.onset) & stretch.holds(events.onset, events.end)
        context = None if context is None else share(context)
        return cls(stretch.times(TRACK_RATE)[own], share(series), events.take(keep), context)


def _painted(found: Found, floor: float) -> np.ndarray:
    """Each candidate's score over its span and at most `floor` elsewhere, so that flags and events agree."""
    values, events, half = np.minimum(found.series, np.float32(floor)), found.events, 0.5 / TRACK_RATE
    first = np.searchsorted(found.times, events.onset - half, side="right").clip(max=len(values) - 1)
    counts = np.maximum(np.searchsorted(found.times, events.end + half) - first, 1)
    rows = intervals.run_indices(first, counts)
    np.fmax.at(values, rows, np.repeat(events.score, counts).astype(np.float32))
    return values


def scan(
    request: Request,
    highest: float,
    find: Callable[[Stretch], Found],
    rescore: Callable[[Found], Found],
    floor: float,
    progress: Progress,
    *,
    slack: float = 0.0,
) -> Scores:
    """Run `find` on each stretch, then `rescore` on each whole channel, and keep what exceeds `floor`."""
    recording, allowed = request.recording, stage_spans(request)
    check_length(recording)
    tracks: list[Track] = []
    tables, flat = [], []
    for index, parts in enumerate(map_stretches(recording, highest, find, progress)):
        name = recording.channels[index].name
        times = tracks[0].times if tracks else np.concatenate([part.times for part in parts])
        series = np.concatenate([part.series for part in parts])
        if np.isnan(series).all():
            flat.append(name)
        contexts = [part.context for part in parts if part.context is not None]
        events = EventTable.concatenate(part.events for part in parts)
        found = rescore(Found(times, series, events, np.concatenate(contexts) if contexts else None))
        events = keep_best(found.events.take(found.events.score > floor), slack)
        if allowed is not None:
            events = events.take(intervals.contains(allowed, events.onset + events.duration / 2))
        tracks.append(Track(name, times, _painted(replace(found, events=events), floor), 1 / TRACK_RATE))
        tables.append(events.with_all(channels=(name,), label=request.settings["label"]))
    notes = flat_notes(flat)
    if allowed is not None:
        notes.append(f"Kept to the chosen sleep stages: {intervals.total(allowed) / 60:.1f} min.")
    return Scores(tuple(tracks), EventTable.concatenate(tables).sorted(), notes=tuple(notes))
