"""Comparing events from a script."""

from collections.abc import Iterable, Sequence

from eegviewer.analysis.agreement.comparison import MINUTE, Comparison, Criteria, Scoring
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE
from eegviewer.core import intervals
from eegviewer.core.events import Event
from eegviewer.core.recording import Recording
from eegviewer.jobs import compare as job
from eegviewer.library.detecting import names_of, spans_of
from eegviewer.library.events import content_of, recording_behind, warn


def _scoring_choice(name: str, events: Iterable[Event], labels: tuple[str, ...]) -> job.ScoringChoice:
    content = content_of(events)
    scored = intervals.as_spans(content.scored) if content.scored else None
    return job.ScoringChoice(Scoring(name, content.events.without_rejected(), scored), labels)


def compare(
    reference: Iterable[Event],
    test: Iterable[Event],
    duration: float | None = None,
    *,
    recording: Recording | None = None,
    rule: str = "iou",
    min_iou: float = DEFAULT_IOU,
    tolerance: float = DEFAULT_TOLERANCE,
    bin: float = MINUTE,
    scored: Sequence[tuple[float, float]] | None = None,
    labels: str | Sequence[str] = (),
) -> Comparison:
    """Return how well `test` agrees with `reference`. Its `.to_dict()` is what `compare --json` prints.

    Give the `duration` or the `recording`, unless the events came from one. `duration`, `tolerance`, `bin`
    and the (start, stop) pairs of `scored` are seconds. Rejected events are ignored.
    """
    label_names = names_of(labels)
    request = job.CompareRequest(
        reference=_scoring_choice("The reference", reference, label_names),
        test=_scoring_choice("the test", test, label_names),
        criteria=Criteria(rule.lower(), min_iou, tolerance, bin),
        scored=() if scored is None else spans_of(scored, "the scored spans"),
        duration=duration,
    )
    if recording is None and duration is None:
        recording = recording_behind(reference, test)
    comparison = job.compare(recording, request)
    warn(comparison.notes)
    return comparison
