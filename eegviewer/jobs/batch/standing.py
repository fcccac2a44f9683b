"""How each recording of a batch came out, and how that agrees with the marks in its review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegviewer.analysis.agreement.comparison import Scoring
from eegviewer.analysis.agreement.event_kinds import kinds_in, labels_like
from eegviewer.analysis.agreement.measures import Agreement
from eegviewer.analysis.burden import NO_BURDEN, Burden
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording, require_signals
from eegviewer.jobs.batch.results import Record, Results
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.compare import CompareRequest, ScoringChoice, compare
from eegviewer.jobs.observed import usable_in
from eegviewer.jobs.scorings import likely_reference, side_name
from eegviewer.review.review import Review
from eegviewer.review.samples import is_sample
from eegviewer.review.state import frozen_spans
from eegviewer.review.storage.store import has_review


@dataclass(frozen=True, eq=False)
class RecordingResult:
    name: str
    member: Member
    record: Record | None = None
    reference: str = ""
    agreement: Agreement | None = None
    notes: tuple[str, ...] = ()
    """Caveats of the agreement."""
    problem: str = ""

    @property
    def hours(self) -> Sequence[Burden]:
        return self.record.hours if self.record else ()

    @property
    def burden(self) -> Burden | None:
        return sum(self.hours, NO_BURDEN) if self.hours else None

    @property
    def animal(self) -> str:
        return self.member.animal or self.name


def reviewed(path: Path, details: Mapping[str, Any]) -> tuple[Recording, Review] | None:
    """A recording and its review, which is only read; None if it has none."""
    if not has_review(path):
        return None
    recording = open_recording(path, **details)
    require_signals(recording)
    return recording, Review(recording, writable=False)


def _judged(
    results: Results, standing: RecordingResult, record: Record, recording: Recording, review: Review
) -> RecordingResult:
    if any(layer.blind for layer in review.layers) or not likely_reference(review):
        return standing
    if standing.member.shared:
        return replace(standing, notes=("Not compared with its marks, as other animals share the file.",))
    output = results.output(standing.name, record)
    sought = kinds_in(output.events)
    if (side := likely_reference(review, sought=sought)) is None or is_sample(
        review, review.layer(side.layer)
    ):
        return standing
    name = side_name(review, side)
    labels = tuple(labels_like(review.events(side.layer), sought))
    test = Scoring(f"{record.run.detector} (batch)", output.events)
    request = CompareRequest(
        ScoringChoice(side, labels), ScoringChoice(test), usable=frozen_spans(usable_in(recording, output))
    )
    found = compare(recording, request, review=review)
    unbounded = found.reference.scored is None
    if unbounded and found.agreement and not found.agreement.events.tp:
        stray = (
            f"Left out: the marks of {name} match no event and may be strays. With scored spans they count."
        )
        return replace(standing, notes=(stray,))
    notes = (*found.notes, *[f"{name} is taken to cover all of the recording."] * unbounded)
    return replace(standing, reference=name, agreement=found.agreement, notes=notes)


def assess(results: Results, name: str, member: Member) -> RecordingResult:
    standing = RecordingResult(name, member, record := results.record(name))
    try:
        opened = record and reviewed(member.path, record.details)
        return _judged(results, standing, record, *opened) if record and opened else standing
    except (EegViewerError, OSError) as error:
        return replace(standing, notes=(describe(error),))
