"""Running a detector on parts of a recording: its new files alone, or each day against that day's baseline."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core import intervals
from eegviewer.core.durations import format_time
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.core.unusable import SignalFacts
from eegviewer.detectors.running import check_baseline
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.detect.one_pass import Detection, detect_in_one_pass
from eegviewer.jobs.detect.request import DetectRequest
from eegviewer.jobs.observed import searched_by
from eegviewer.review.state import StoredRun, frozen_spans
from eegviewer.review.storage.codec import RunOutput

_MARGIN = 120.0
"""Seconds that are scored beyond a part's ends, so that its edges are as in a run of the whole."""
_SEAM = 30.0
"""Seconds of an earlier run that are scored again where new signal continues it."""
_SHORTEST_DAY = 900.0
"""Seconds. A day with less is too short for a baseline of its own, and goes with its neighbour."""
_SHORTEST_NEW = 1.0
"""Seconds. A shorter stretch that a run has not scored is a rounding error, not new signal."""


class _Excerpt(Recording):
    """The same recording on the same clock, with all but some spans as gaps."""

    def __init__(self, source: Recording, spans: ArrayLike) -> None:
        gaps = intervals.complement(intervals.intersection(spans, source.segments), 0, source.duration)
        super().__init__(source.channels, source.duration, path=source.path, start=source.start, gaps=gaps)
        self._source = source

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        self._source._fill(channels, first, out)

    def samples_key(self, channel_index: int, first: int, last: int) -> str:
        """The source's key, as the samples are the source's even in the added gaps."""
        return self._source.samples_key(channel_index, first, last)

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        return self._source.load_annotations(progress)


def _widened(spans: ArrayLike, seconds: float) -> np.ndarray:
    """Return the spans with this many seconds added at both ends, joined where they then meet."""
    return intervals.union(intervals.as_spans(spans) + np.array([-seconds, seconds]))


def _inside(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return whether each time lies in a span. Stops are left out, so that parts which abut share nothing."""
    edges_passed = np.searchsorted(spans.ravel(), times, side="right")
    return edges_passed % 2 == 1


def _is_divisible(scores: Scores) -> bool:
    """Return whether scores can be cut and joined. A trained map or the like belongs to one whole run."""
    return all(name.startswith(("usable_", "unusable_")) for name in scores.arrays)


def _cropped_track(track: Track, spans: np.ndarray) -> Track:
    rows = _inside(spans, track.times)
    extras = {name: values[rows] for name, values in track.extras.items()}
    return replace(track, times=track.times[rows], values=track.values[rows], extras=extras)


def _cropped(output: RunOutput, spans: np.ndarray) -> RunOutput:
    """Return the scores that lie in these spans, and the events that begin in them."""
    scores = output.scores
    tracks = [_cropped_track(track, spans) for track in scores.tracks]
    cropped_scores = replace(
        scores,
        tracks=tuple(track for track in tracks if len(track.times)),
        candidates=scores.candidates.take(_inside(spans, scores.candidates.onset)),
    )
    if scores.usable is not None:
        unusable = scores.unusable.take(scores.unusable.rows_touching_any(spans))
        cropped_scores = cropped_scores.with_signal(intervals.intersection(scores.usable, spans), unusable)
    events = output.events.take(_inside(spans, output.events.onset))
    return replace(output, scores=cropped_scores, events=events)


def _on_scale_of(reference: Track, track: Track) -> np.ndarray:
    """Return a track's values on another's scale, so that a threshold means for them what it meant before."""
    if (track.offset, track.scale) == (reference.offset, reference.scale):
        return track.values
    return (track.values - track.offset) * (reference.scale / track.scale) + reference.offset


def _joined_track(pieces: Sequence[Track]) -> Track:
    """Return one channel's pieces as one track in the order of time, on the first piece's scale."""
    first = pieces[0]
    times = np.concatenate([piece.times for piece in pieces])
    is_sorted = (times[1:] > times[:-1]).all()
    order = slice(None) if is_sorted else np.argsort(times, kind="stable")

    values = np.concatenate([_on_scale_of(first, piece) for piece in pieces])
    extras = {}
    for name in first.extras:
        extras[name] = np.concatenate([piece.extras[name] for piece in pieces])[order]
    return replace(first, times=times[order], values=values[order], extras=extras)


def _joined_scores(pieces: Sequence[Scores]) -> Scores:
    tracks_by_channel: dict[str, list[Track]] = {}
    notes: list[str] = []
    for piece in pieces:
        notes += piece.notes
        for track in piece.tracks:
            tracks_by_channel.setdefault(track.channel, []).append(track)

    scores = Scores(
        tracks=tuple(_joined_track(tracks) for tracks in tracks_by_channel.values()),
        candidates=EventTable.concatenate(piece.candidates for piece in pieces).sorted(),
        notes=tuple(dict.fromkeys(notes)),
    )
    usable = intervals.union(np.concatenate([piece.usable for piece in pieces if piece.usable is not None]))
    unusable = EventTable.concatenate(piece.unusable for piece in pieces).sorted()
    return scores.with_signal(usable, unusable)


def _joined(
    request: DetectRequest,
    parts: Sequence[Detection],
    earlier: RunOutput | None = None,
    earlier_baseline: ArrayLike = (),
) -> Detection:
    """Return the parts of a request as one run, together with what stays of an earlier run."""
    latest = parts[-1]
    outputs = [detection.output for detection in parts]
    if earlier is not None:
        outputs.insert(0, earlier)

    scores = _joined_scores([output.scores for output in outputs])
    if request.learned:
        events = EventTable.concatenate(output.events for output in outputs).sorted()
    else:
        # Found anew, so that an event across a seam is one.
        events = latest.detector.events(scores, latest.run.settings)
    output = RunOutput(scores, events, latest.output.inputs, request.conditions())

    baselines = [earlier_baseline, *(detection.run.baseline for detection in parts)]
    baseline = intervals.union(np.concatenate([intervals.as_spans(spans) for spans in baselines]))
    covered = frozen_spans(searched_by(latest.recording, latest.run.settings, output))
    run = replace(latest.run, baseline=frozen_spans(baseline), covered=covered)
    notes = tuple(dict.fromkeys([*latest.notes, *scores.notes]))
    return replace(latest, run=run, output=output, notes=notes)


def detect_within(
    recording: Recording, request: DetectRequest, spans: ArrayLike, progress: Progress = silent
) -> Detection:
    """Return a run of these (start, stop) seconds alone. A suggested baseline is taken from them."""
    wanted = intervals.union(spans)
    needed = _widened(np.concatenate([wanted, intervals.as_spans(request.baseline)]), _MARGIN)
    detection = detect_in_one_pass(_Excerpt(recording, needed), request, progress)
    covered = frozen_spans(intervals.intersection(detection.run.covered, wanted))
    return replace(
        detection,
        recording=recording,
        signals=request.selection.of(recording),
        run=replace(detection.run, covered=covered),
        output=_cropped(detection.output, wanted),
    )


def calendar_days(recording: Recording, spans: np.ndarray) -> list[np.ndarray]:
    """Return these (start, stop) seconds grouped by calendar day. A very short day joins its neighbour."""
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
    for midnights in np.column_stack([edges[:-1], edges[1:]]):
        day = intervals.intersection(spans, midnights)
        if not len(day):
            continue
        if days and min(intervals.total(day), intervals.total(days[-1])) < _SHORTEST_DAY:
            day = intervals.union(np.concatenate([days.pop(), day]))
        days.append(day)
    return days


def _detect_days(
    recording: Recording, request: DetectRequest, days: Sequence[np.ndarray], progress: Progress
) -> list[Detection]:
    """Return a run for each day that can be scored. The last one's notes name the days that cannot."""
    detections = []
    errors = []
    notes = []
    for index, day in enumerate(days):
        marked = frozen_spans(intervals.intersection(request.baseline, day))
        day_request = replace(request, baseline=marked, baseline_auto=not marked, baseline_daily=False)
        try:
            detection = detect_within(recording, day_request, day, part(progress, index, len(days)))
        except EegViewerError as error:
            errors.append(error)
            notes.append(f"The day from {format_time(day[0, 0])} is left out: {error}")
            continue
        if not _is_divisible(detection.scores):
            raise EegViewerError(f"{request.detector} cannot take a baseline for each day.")
        detections.append(detection)

    if not detections:
        raise errors[0]
    detections[-1] = replace(detections[-1], notes=(*detections[-1].notes, *notes))
    return detections


def detect_by_day(recording: Recording, request: DetectRequest, progress: Progress = silent) -> Detection:
    """Return a run in which each day has its part of the request's baseline, or else a suggested one."""
    require_signals(recording)
    check_baseline(recording, intervals.as_spans(request.baseline))
    days = calendar_days(recording, recording.segments)
    return _joined(request, _detect_days(recording, request, days, progress))


def unscored(recording: Recording, settings: Settings, output: RunOutput) -> np.ndarray:
    """Return the (start, stop) seconds that a run should have searched but has not, such as new files.

    Sleep stages that the run was told to leave out are not among them.
    """
    scores = output.scores
    if scores.usable is None:
        return recording.segments[:0]
    # What the run would have searched, had all that is recorded by now been usable.
    all_usable = replace(output, scores=scores.with_signal(recording.segments, EventTable.of()))
    wanted = searched_by(recording, settings, all_usable)
    new = intervals.difference(wanted, np.concatenate([scores.usable, scores.unusable.spans]))
    return new[new[:, 1] - new[:, 0] > _SHORTEST_NEW]


def _changed_days(recording: Recording, new: np.ndarray) -> list[np.ndarray]:
    """Return the whole days whose scores, or whose suggested baseline, the new signal can change."""
    earlier_signal = intervals.difference(recording.segments, new)
    earlier_days = calendar_days(recording, earlier_signal) if len(earlier_signal) else []
    near_new = _widened(new, _MARGIN)

    changed = []
    for day in calendar_days(recording, recording.segments):
        is_as_before = any(np.array_equal(day, earlier) for earlier in earlier_days)
        if not is_as_before or len(intervals.intersection(day, near_new)):
            changed.append(day)
    return changed


def _alters_earlier_scores(facts: SignalFacts, output: RunOutput, new: np.ndarray) -> bool:
    """Return whether kinds or unusable stretches have been changed since a run, other than in new signal."""
    if output.conditions is None:
        return False
    earlier = output.conditions.facts
    changed_verdicts = set(facts.verdicts) ^ set(earlier.verdicts)
    changed_spans = intervals.union([(verdict.start, verdict.stop) for verdict in changed_verdicts])
    return facts.kinds != earlier.kinds or len(intervals.difference(changed_spans, new)) > 0


def extend(
    recording: Recording,
    request: DetectRequest,
    run: StoredRun,
    output: RunOutput,
    progress: Progress = silent,
) -> Detection | None:
    """Return an earlier run of this request with the new signal scored too; None if there is no new signal.

    As little is scored again as will give the events of a run of the whole.
    """
    new = unscored(recording, run.settings, output)
    if not len(new):
        return None
    can_keep_scores = (
        _is_divisible(output.scores)
        and request.inputs.keys() <= {"hypnogram"}
        and not _alters_earlier_scores(request.selection.facts, output, new)
    )

    if request.runs_by_day():
        if not can_keep_scores:
            return detect_by_day(recording, request, progress)
        days = _changed_days(recording, new)
        parts = _detect_days(recording, request, days, progress)
        rescored = intervals.union(np.concatenate(days))
        earlier_baseline = intervals.difference(run.baseline, rescored)
    else:
        request = replace(request, baseline=run.baseline)
        if not can_keep_scores:
            return detect_in_one_pass(recording, request, progress)
        rescored = intervals.intersection(_widened(new, _SEAM), recording.segments)
        parts = [detect_within(recording, request, rescored, progress)]
        earlier_baseline = intervals.as_spans(run.baseline)

    earlier = _cropped(output, intervals.complement(rescored, -np.inf, np.inf))
    return _joined(request, parts, earlier, earlier_baseline)
