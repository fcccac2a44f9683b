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
    """How well `test` agrees with `reference`; `.to_dict()` gives what `eegviewer compare --json` prints.

    Give the `duration` or the `recording`, unless the events came from one. `duration`, `tolerance`, `bin`
    and the (start, stop) pairs of `scored` are seconds. Rejected events are ignored.
    """

    def choice(name: str, events: Iterable[Event]) -> job.ScoringChoice:
        own = content_of(events)
        spans = intervals.as_spans(own.scored) if own.scored else None
        return job.ScoringChoice(Scoring(name, own.events.without_rejected(), spans), names_of(labels))

    request = job.CompareRequest(
        choice("The reference", reference),
        choice("the test", test),
        Criteria(rule.lower(), min_iou, tolerance, bin),
        () if scored is None else spans_of(scored, "the scored spans"),
        duration,
    )
    comparison = job.compare(
        recording or (recording_behind(reference, test) if duration is None else None), request
    )
    warn(comparison.notes)
    return comparison
