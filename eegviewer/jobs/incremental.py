"""Running a detector on parts of a recording: its new files alone, or each day against that day's baseline."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.jobs.detect import Detection, DetectRequest, detect
from eegviewer.jobs.observed import searched_by
from eegviewer.review.state import StoredRun, frozen_spans
from eegviewer.review.storage.codec import RunOutput

_MARGIN = 120.0
"""Seconds that are scored beyond a part's ends, so that its edges are as in a run of the whole."""
_SEAM = 30.0
"""Seconds of an earlier run that are scored again where new signal continues it."""
_SHORTEST_DAY = 900.0
"""Seconds. A day with less is too short for a baseline of its own, and goes with its neighbour."""


class _Excerpt(Recording):
    """The same recording on the same clock, with all but some spans as gaps."""

    def __init__(self, source: Recording, spans: ArrayLike) -> None:
        gaps = intervals.complement(intervals.intersection(spans, source.segments), 0, source.duration)
        super().__init__(source.channels, source.duration, path=source.path, start=source.start, gaps=gaps)
        self._source = source

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        self._source._fill(channels, first, out)

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        return self._source.load_annotations(progress)


def _widened(spans: ArrayLike, seconds: float) -> np.ndarray:
    return intervals.union(intervals.as_spans(spans) + np.array([-seconds, seconds]))


def _inside(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Starts are included and stops are not, so that parts which abut share nothing."""
    return np.searchsorted(spans.ravel(), times, side="right") % 2 == 1


def _is_divisible(scores: Scores) -> bool:
    """Whatever else a detector keeps, such as a trained map, belongs to one whole run."""
    return all(name.startswith(("usable_", "unusable_")) for name in scores.arrays)


def _cropped(output: RunOutput, spans: np.ndarray) -> RunOutput:
    def track(whole: Track) -> Track:
        rows = _inside(spans, whole.times)
        extras = {name: values[rows] for name, values in whole.extras.items()}
        return replace(whole, times=whole.times[rows], values=whole.values[rows], extras=extras)

    def events(whole: EventTable) -> EventTable:
        return whole.take(_inside(spans, whole.onset))

    scores = output.scores
    tracks = tuple(own for own in map(track, scores.tracks) if len(own.times))
    kept = replace(scores, tracks=tracks, candidates=events(scores.candidates))
    if scores.usable is not None:
        unusable = scores.unusable.take(scores.unusable.rows_touching_any(spans))
        kept = kept.with_signal(intervals.intersection(scores.usable, spans), unusable)
    return RunOutput(kept, events(output.events), output.inputs)


def _joined_track(pieces: Sequence[Track]) -> Track:
    """On the first piece's scale, so that one threshold means in each what it meant there."""
    first = pieces[0]
    times = np.concatenate([own.times for own in pieces])
    order = slice(None) if (times[1:] > times[:-1]).all() else np.argsort(times, kind="stable")
    values = [
        own.values
        if (own.offset, own.scale) == (first.offset, first.scale)
        else (own.values - own.offset) * (first.scale / own.scale) + first.offset
        for own in pieces
    ]
    extras = {name: np.concatenate([own.extras[name] for own in pieces])[order] for name in first.extras}
    return replace(first, times=times[order], values=np.concatenate(values)[order], extras=extras)


def _joined(latest: Detection, outputs: Sequence[RunOutput], baseline: ArrayLike, learned: bool) -> Detection:
    by_channel: dict[str, list[Track]] = {}
    for track in (track for own in outputs for track in own.scores.tracks):
        by_channel.setdefault(track.channel, []).append(track)
    every = [own.scores for own in outputs]
    usable = intervals.union(np.concatenate([own.usable for own in every if own.usable is not None]))
    scores = Scores(
        tuple(map(_joined_track, by_channel.values())),
        EventTable.concatenate(own.candidates for own in every).sorted(),
        notes=tuple(dict.fromkeys(note for own in every for note in own.notes)),
    ).with_signal(usable, EventTable.concatenate(own.unusable for own in every).sorted())
    events = EventTable.concatenate(own.events for own in outputs).sorted()
    if not learned:
        events = latest.detector.events(scores, latest.run.settings)
    output = RunOutput(scores, events, latest.output.inputs)
    covered = frozen_spans(searched_by(latest.recording, latest.run.settings, output))
    run = replace(latest.run, baseline=frozen_spans(intervals.union(baseline)), covered=covered)
    notes = tuple(dict.fromkeys([*latest.notes, *scores.notes]))
    return replace(latest, run=run, output=output, notes=notes)


def detect_within(
    recording: Recording, request: DetectRequest, spans: ArrayLike, progress: Progress = silent
) -> Detection:
    """The scores and events of these spans alone. A suggested baseline is taken from them."""
    wanted = intervals.union(spans)
    needed = _widened(np.concatenate([wanted, intervals.as_spans(request.baseline)]), _MARGIN)
    found = detect(_Excerpt(recording, needed), request, progress)
    run = replace(found.run, covered=frozen_spans(intervals.intersection(found.run.covered, wanted)))
    signals = request.selection.of(recording)
    return replace(
        found, recording=recording, signals=signals, run=run, output=_cropped(found.output, wanted)
    )


def _days(recording: Recording, spans: np.ndarray) -> list[np.ndarray]:
    edges = (
        EventTimeCourse(
            animal="",
            group="",
            duration=recording.duration,
            observed=spans,
            events=EventTable.of(),
            start=recording.start,
        )
        .days()
        .edges
    )
    days: list[np.ndarray] = []
    for day in np.column_stack([edges[:-1], edges[1:]]):
        if len(own := intervals.intersection(spans, day)):
            short = days and min(intervals.total(own), intervals.total(days[-1])) < _SHORTEST_DAY
            days.append(intervals.union(np.concatenate([days.pop(), own])) if short else own)
    return days


def _by_day(
    recording: Recording, request: DetectRequest, spans: np.ndarray, progress: Progress
) -> list[Detection]:
    found = []
    failures = []
    days = _days(recording, spans)
    for index, day in enumerate(days):
        marked = frozen_spans(intervals.intersection(request.baseline, day))
        own = replace(request, baseline=marked, baseline_auto=not marked)
        try:
            found.append(detect_within(recording, own, day, part(progress, index, len(days))))
        except EegViewerError as error:
            failures.append((f"The day from {day[0, 0]:,.0f} s is left out: {error}", error))
            continue
        if not _is_divisible(found[-1].scores):
            raise EegViewerError(f"{request.detector} cannot take a baseline for each day.")
    if not found:
        raise failures[0][1]
    return [*found[:-1], replace(found[-1], notes=(*found[-1].notes, *(note for note, _ in failures)))]


def detect_by_day(recording: Recording, request: DetectRequest, progress: Progress = silent) -> Detection:
    """Each calendar day has the part of the request's baseline that lies in it, or else a suggested one."""
    if not request.resolved()[0].needs_baseline:
        return detect(recording, request, progress)
    days = _by_day(recording, request, recording.segments, progress)
    baseline = [span for day in days for span in day.run.baseline]
    return _joined(days[-1], [day.output for day in days], baseline, bool(request.learned))


def unscored(recording: Recording, scores: Scores) -> np.ndarray:
    """What has been recorded since these scores were made."""
    if scores.usable is None:
        return recording.segments[:0]
    new = intervals.difference(recording.segments, np.concatenate([scores.usable, scores.unusable.spans]))
    return new[new[:, 1] - new[:, 0] > 1.0]


def extend(
    recording: Recording,
    request: DetectRequest,
    run: StoredRun,
    output: RunOutput,
    progress: Progress = silent,
    *,
    daily: bool = False,
) -> Detection | None:
    """An earlier run of this request, with the new signal scored too; None if there is none."""
    if not len(new := unscored(recording, output.scores)):
        return None
    request = replace(request, baseline=run.baseline if not daily else request.baseline)
    if not _is_divisible(output.scores) or request.inputs.keys() - {"hypnogram"}:
        return detect(recording, request, progress)
    new = intervals.intersection(_widened(new, _SEAM), recording.segments)
    daily = daily and request.resolved()[0].needs_baseline
    found = (
        _by_day(recording, request, new, progress)
        if daily
        else [detect_within(recording, request, new, progress)]
    )
    outputs = [_cropped(output, intervals.complement(new, -np.inf, np.inf)), *(own.output for own in found)]
    baseline = [*run.baseline, *(span for own in found for span in own.run.baseline)]
    return _joined(found[-1], outputs, baseline, bool(request.learned))
