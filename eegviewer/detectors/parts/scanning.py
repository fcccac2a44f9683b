"""The pass over a recording of the detectors that find their events first, and a score track to go with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import check_length, flat_notes, keep_best, kept_to, stage_spans
from eegviewer.features.spectral.stretches import SpectralStretch, channel_groups, map_groups

SERIES_RATE = 2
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
Rescore = Callable[[np.ndarray, np.ndarray, EventTable], tuple[np.ndarray, EventTable]]
"""From a whole channel's times, series and events to its track between events, and the events as scored."""


def by_channel(find: Callable[[SpectralStretch], tuple[np.ndarray, EventTable]]) -> Find:
    """For a method that looks at one channel at a time, and gives one series and the events."""

    def in_all(stretches: list[SpectralStretch]) -> StretchCandidates:
        series, tables = zip(*map(find, stretches), strict=True)
        rows = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        return StretchCandidates(np.array(series)[:, None], EventTable.concatenate(tables), rows)

    return in_all


def _own_share(
    stretches: list[SpectralStretch], found: StretchCandidates
) -> tuple[StretchCandidates, list[np.ndarray]]:
    """What lies in the stretch's own time and has signal; and each channel's spans with signal."""
    first, events = stretches[0], found.events
    own = first.own_rows(SERIES_RATE)
    keep = first.owns(events.onset)
    series = found.series[..., own].astype(np.float32)
    for row, stretch in enumerate(stretches):
        spans = stretch.signal_spans
        if len(spans) != 1 or spans[0, 0] > first.own[0] - 1 or spans[0, 1] < first.start + first.seconds - 1:
            series[row][:, ~stretch.has_signal(SERIES_RATE)[own]] = np.nan
            keep &= (found.rows != row) | stretch.holds(events.onset, events.end)
    signal = [stretch.signal_spans.clip(*first.own) for stretch in stretches]
    return StretchCandidates(series, events.take(keep), found.rows[keep]), signal


def _grid(recording: Recording, step: float) -> np.ndarray:
    """The multiples of `step` within the recorded segments."""
    firsts, lasts = np.ceil(recording.segments / step - 1e-6).astype(np.int64).T
    return intervals.run_indices(firsts, lasts - firsts) / (1 / step)


def _track_step(recording: Recording) -> float:
    needed = intervals.total(recording.segments) * len(recording.channels) / _MOST_TRACK_VALUES
    if needed <= _FINEST_STEP:
        return _FINEST_STEP
    return 2.0 ** max(0, math.ceil(math.log2(needed * SERIES_RATE))) / SERIES_RATE


def _paint(track: Track, events: EventTable, lost: np.ndarray) -> None:
    """Each candidate's score over its span, so that flags and events agree; NaN where nothing was searched."""
    first, last = np.searchsorted(track.times, lost.T - 1e-6)
    track.values[intervals.run_indices(first, last - first)] = np.nan
    half = track.step / 2
    first = np.searchsorted(track.times, events.onset - half, side="right").clip(max=len(track.times) - 1)
    counts = np.maximum(np.searchsorted(track.times, events.end + half) - first, 1)
    rows = intervals.run_indices(first, counts)
    np.fmax.at(track.values, rows, np.repeat(events.score, counts).astype(np.float32))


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
    """Run `find` on each stretch, then `rescore` on each whole channel, and keep what exceeds `floor`."""
    recording = request.recording
    allowed = stage_spans(request)
    check_length(recording)
    groups = groups or channel_groups(recording)
    step = _track_step(recording)
    series_times = _grid(recording, 1 / SERIES_RATE)
    times = series_times if step == 1 / SERIES_RATE else _grid(recording, step)
    nearest = np.s_[:] if times is series_times else np.searchsorted(series_times[:-1], times - 0.25)
    tracks = {}
    tables = []
    flat = set()
    mapped = map_groups(recording, groups, highest, lambda some: _own_share(some, find(some)), progress)
    for group, parts in zip(groups, mapped, strict=True):
        series = None
        at = 0
        found = []
        rows = []
        signal = []
        for part, spans in parts:
            if series is None:
                series = np.empty((*part.series.shape[:2], len(series_times)), np.float32)
            series[..., at : at + part.series.shape[2]] = part.series
            at += part.series.shape[2]
            found.append(part.events)
            rows.append(part.rows)
            signal.append(spans)
        assert series is not None
        everything = EventTable.concatenate(found)
        on = np.concatenate(rows)
        del found
        for row, index in enumerate(group):
            name = recording.channels[index].name
            searched = np.concatenate([each[row] for each in signal])
            if not intervals.total(searched):
                flat.add(name)
            between, events = rescore(series_times, series[row], everything.take(on == row))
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
        tuple(map(tracks.__getitem__, names)), EventTable.concatenate(tables).sorted(), notes=notes
    )
    return kept_to(scores, recording, allowed)
