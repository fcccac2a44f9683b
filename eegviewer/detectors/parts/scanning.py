"""The pass over a recording of the detectors that find their events first, and a score track to go with them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import (
    check_length,
    flat_notes,
    keep_best,
    restricted_to_stages,
    stage_spans,
)
from eegviewer.features.spectral.stretches import SpectralStretch, channel_groups, map_groups

SERIES_RATE = 2
"""Hz of the slow series, such as a band's level, that are kept for a whole channel."""
_FINEST_STEP = 0.1
_MOST_TRACK_VALUES = 12_000_000


@dataclass(frozen=True, eq=False)
class StretchCandidates:
    """What a stretch of several channels holds, margins included."""

    series: np.ndarray
    """By channel, kind and time, at SERIES_RATE. The first kind is the track between events, unless rescored."""
    events: EventTable
    rows: np.ndarray
    """Which of the channels each event is on."""


Find = Callable[[list[SpectralStretch]], StretchCandidates]
"""From one stretch of each channel of a group to the candidates in them."""
Rescore = Callable[[np.ndarray, np.ndarray, EventTable], tuple[np.ndarray, EventTable]]
"""From a whole channel's times, series and events to its track between events, and the events as scored."""


def by_channel(find: Callable[[SpectralStretch], tuple[np.ndarray, EventTable]]) -> Find:
    """A `Find` made of a function that takes one channel's stretch, and gives one series and the events."""

    def in_all(stretches: list[SpectralStretch]) -> StretchCandidates:
        series, tables = zip(*map(find, stretches), strict=True)
        rows = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        return StretchCandidates(np.array(series)[:, None], EventTable.concatenate(tables), rows)

    return in_all


def _without_margins(
    stretches: list[SpectralStretch], candidates: StretchCandidates
) -> tuple[StretchCandidates, list[np.ndarray]]:
    """The candidates and series that lie in the stretch's own time and have signal, and each channel's spans
    with signal.
    """
    first = stretches[0]
    events = candidates.events
    own_rows = first.own_rows(SERIES_RATE)
    keep = first.owns(events.onset)
    series = candidates.series[..., own_rows].astype(np.float32)
    for row, stretch in enumerate(stretches):
        spans = stretch.signal_spans
        if (
            len(spans) != 1
            or spans[0, 0] > first.own_span[0] - 1
            or spans[0, 1] < first.start + first.seconds - 1
        ):
            series[row][:, ~stretch.has_signal(SERIES_RATE)[own_rows]] = np.nan
            keep &= (candidates.rows != row) | stretch.holds(events.onset, events.end)
    signal = [stretch.signal_spans.clip(*first.own_span) for stretch in stretches]
    return StretchCandidates(series, events.take(keep), candidates.rows[keep]), signal


def _grid(recording: Recording, step: float) -> np.ndarray:
    """The multiples of `step` within the recorded segments."""
    firsts, lasts = np.ceil(recording.segments / step - 1e-6).astype(np.int64).T
    return intervals.run_indices(firsts, lasts - firsts) / (1 / step)


def _track_step(recording: Recording) -> float:
    """Seconds between the track's values: the finest step with which the tracks fit in memory."""
    needed = intervals.total(recording.segments) * len(recording.channels) / _MOST_TRACK_VALUES
    if needed <= _FINEST_STEP:
        return _FINEST_STEP
    return 2.0 ** max(0, math.ceil(math.log2(needed * SERIES_RATE))) / SERIES_RATE


def _paint(track: Track, events: EventTable, unsearched: np.ndarray) -> None:
    """Write each candidate's score into the track over its span, so that flags and events agree.

    The spans `unsearched` become NaN.
    """
    first, last = np.searchsorted(track.times, unsearched.T - 1e-6)
    track.values[intervals.run_indices(first, last - first)] = np.nan
    half = track.step / 2
    first = np.searchsorted(track.times, events.onset - half, side="right").clip(max=len(track.times) - 1)
    counts = np.maximum(np.searchsorted(track.times, events.end + half) - first, 1)
    rows = intervals.run_indices(first, counts)
    np.fmax.at(track.values, rows, np.repeat(events.score, counts).astype(np.float32))


def _joined(
    parts: Iterable[tuple[StretchCandidates, list[np.ndarray]]], length: int
) -> tuple[StretchCandidates, list[np.ndarray]]:
    """A group's stretches end to end, with series of `length` values, and each channel's spans with signal."""
    series = None
    filled = 0
    tables = []
    rows = []
    spans_by_stretch = []
    for candidates, spans in parts:
        channels, kinds, count = candidates.series.shape
        if series is None:
            series = np.empty((channels, kinds, length), np.float32)
        series[..., filled : filled + count] = candidates.series
        filled += count
        tables.append(candidates.events)
        rows.append(candidates.rows)
        spans_by_stretch.append(spans)
    assert series is not None
    signal_spans = [np.concatenate(spans) for spans in zip(*spans_by_stretch, strict=True)]
    return StretchCandidates(series, EventTable.concatenate(tables), np.concatenate(rows)), signal_spans


def scan(
    request: Request,
    highest: float,
    find: Find,
    floor: float,
    progress: Progress,
    *,
    rescore: Rescore = lambda times, series, events: (series[0], events),
    groups: Sequence[Sequence[int]] = (),
    slack: float = 0.0,
) -> Scores:
    """The candidates that score over `floor` on each channel, and a track to go with them.

    `find` runs on each stretch of each group of channels, which holds frequencies up to `highest` Hz.
    `rescore` then runs on each whole channel. Of candidates within `slack` seconds of each other, the best is
    kept.
    """
    recording = request.recording
    allowed = stage_spans(request)
    check_length(recording)
    groups = groups or channel_groups(recording)
    step = _track_step(recording)
    series_times = _grid(recording, 1 / SERIES_RATE)
    times = series_times if step == 1 / SERIES_RATE else _grid(recording, step)
    nearest = np.s_[:] if times is series_times else np.searchsorted(series_times[:-1], times - 0.25)

    def search(stretches: list[SpectralStretch]) -> tuple[StretchCandidates, list[np.ndarray]]:
        return _without_margins(stretches, find(stretches))

    tracks = {}
    tables = []
    flat = set()
    for group, parts in zip(groups, map_groups(recording, groups, highest, search, progress), strict=True):
        candidates, signal_spans = _joined(parts, len(series_times))
        for row, index in enumerate(group):
            name = recording.channels[index].name
            searched = signal_spans[row]
            if not intervals.total(searched):
                flat.add(name)
            events = candidates.events.take(candidates.rows == row)
            between, events = rescore(series_times, candidates.series[row], events)
            events = keep_best(events.take(events.score > floor), slack)
            if allowed is not None:
                events = events.take(intervals.contains(allowed, events.onset + events.duration / 2))
                searched = intervals.intersection(searched, allowed)
            tracks[name] = Track(name, times, np.minimum(between, floor, dtype=np.float32)[nearest], step)
            _paint(tracks[name], events, intervals.complement(searched, 0, recording.duration))
            tables.append(events.with_all(channels=(name,), label=request.settings["label"]))

    names = [channel.name for channel in recording.channels]
    notes = tuple(flat_notes([name for name in names if name in flat]))
    scores = Scores(
        tuple(tracks[name] for name in names), EventTable.concatenate(tables).sorted(), notes=notes
    )
    return restricted_to_stages(scores, recording, allowed)
