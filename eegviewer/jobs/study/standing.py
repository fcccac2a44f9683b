"""Where each recording of a study stands: its batch result, its review, and how the two agree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.analysis.agreement import Agreement
from eegviewer.analysis.burden import NO_BURDEN, Burden, burden_by_hour
from eegviewer.analysis.comparison import Criteria, compare_scorings
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import Status
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording, require_signals
from eegviewer.jobs import scorings
from eegviewer.jobs.batch.members import Member, absolute, recordings_in
from eegviewer.jobs.batch.results import PRIVATE, Record, Results, assign_names
from eegviewer.jobs.scorings import FILE_LAYER_NAME, Scoring, Side
from eegviewer.review.review import Review
from eegviewer.review.state import State
from eegviewer.review.store import Store

TAKEN = "batch_results"
"""The review's note of the batch results that it has been given, so that one removed stays removed."""


@dataclass(frozen=True)
class Study:
    folder: Path
    members: Mapping[str, Member]
    results: Results | None = None
    details: Callable[[Path], Mapping[str, Any]] = lambda path: {}
    """How to open a file that does not describe itself, where no batch has recorded that."""

    def record(self, name: str) -> Record | None:
        return self.results.record(name) if self.results else None


@dataclass(frozen=True, eq=False)
class Standing:
    name: str
    member: Member
    record: Record | None = None
    source: str = ""
    """Whose events the figures are."""
    hours: list[Burden] = field(default_factory=list)
    median_duration: float | None = None
    decided: int = 0
    undecided: int = 0
    viewed: float = 0.0
    """The share of the recording that has been looked at."""
    marks: tuple[str, ...] = ()
    """The layers that could be the reference."""
    reference: str = ""
    agreement: Agreement | None = None
    notes: tuple[str, ...] = ()
    """Caveats of the agreement."""
    problem: str = ""

    @property
    def burden(self) -> Burden | None:
        return sum(self.hours, NO_BURDEN) if self.hours else None

    @property
    def animal(self) -> str:
        return self.member.animal or self.name


def open_study(folder: Path, results: Results | None = None, progress: Progress = silent) -> Study:
    """A folder of recordings or a batch's own. Unless given, the results are the newest in it or one level down."""
    folder = absolute(folder)
    nearby = [Results(path.parent) for pattern in (PRIVATE, f"*/{PRIVATE}") for path in folder.glob(pattern)]
    nearby = [found for found in nearby if found.manifest.is_file()]
    results = results or max(nearby, key=lambda found: found.manifest.stat().st_mtime, default=None)
    members = results.members() if results else {}
    known = {member.path: name for name, member in members.items()}
    found = recordings_in(folder, skip=[own.folder for own in nearby], progress=progress)
    tables = {results.events_path(name) for name in members} if results else set()
    paths = [path for path in found if path not in known and path not in tables]
    members |= dict(zip(assign_names(paths, known), map(Member, paths), strict=True))
    if not members:
        raise EegViewerError(f"{folder} holds no recordings and no batch results.")
    return Study(folder, members, results)


def stored_state(recording: Path) -> State:
    """Its review, read without opening the recording; empty if there is none."""
    return Store(recording).open(writable=False)[0]


def fits(record: Record, recording: Recording) -> bool:
    size = recording.path.stat().st_size if recording.path else None
    return (record.size, record.duration) == (size, recording.duration)


def batch_standing(name: str, member: Member, record: Record | None) -> Standing:
    if record is None:
        return Standing(name, member)
    undecided = sum(hour.count for hour in record.hours)
    source = f"{record.run.detector} (batch)"
    return Standing(
        name, member, record, source, list(record.hours), record.median_duration, undecided=undecided
    )


def _reviewed(standing: Standing, recording: Recording, review: Review, side: Side) -> Standing:
    layer, events = review.layer(side.layer), review.events(side.layer)
    observed = intervals.intersection(recording.segments, layer.scored or recording.segments)
    kept, undecided = events.without_rejected(), int(events.status.equals(Status.PROPOSED).sum())
    return replace(
        standing,
        source=layer.name,
        hours=burden_by_hour(kept, observed, recording.duration),
        median_duration=float(np.median(kept.duration)) if len(kept) else None,
        decided=len(events) - undecided,
        undecided=undecided,
    )


def _assess(
    study: Study, standing: Standing, criteria: Criteria, wanted: str, as_batch: bool, progress: Progress
) -> Standing:
    record = standing.record
    path = standing.member.path
    recording = open_recording(path, progress=progress, **(record.details if record else study.details(path)))
    require_signals(recording)
    if record and not fits(record, recording):
        record, standing = (
            None,
            Standing(standing.name, standing.member, problem="It has changed since the batch."),
        )
    review = (
        scorings.read_review(recording, progress)
        if wanted == FILE_LAYER_NAME
        else Review(recording, writable=False)
    )
    if any(layer.blind for layer in review.layers):
        return (
            standing if as_batch else Standing(standing.name, standing.member, problem="Being scored blind.")
        )
    marked = {layer.name: Side(layer.id) for layer in review.layers if scorings.is_marked(review, layer)}
    marked = {name: side for name, side in marked.items() if side in scorings.sides(review)}
    reference = marked.get(wanted) if wanted else scorings.likely_reference(review)
    viewed = intervals.total(intervals.intersection(review.viewed, recording.segments))
    standing = replace(
        standing, marks=tuple(marked), viewed=viewed / (intervals.total(recording.segments) or 1)
    )
    test = None
    if study.results and record and (as_batch or record.key not in review.value(TAKEN, [])):
        test = (
            Scoring(standing.source, study.results.output(standing.name, record).events)
            if reference
            else None
        )
    elif (run := scorings.likely_test(review)) and run.detected:
        standing = _reviewed(standing, recording, review, run)
        test = scorings.layer_scoring(review, run) if reference else None
    elif own := reference or scorings.likely_reference(review):
        standing = _reviewed(standing, recording, review, own)
    if reference is None or test is None:
        return standing
    try:
        marks = scorings.layer_scoring(review, reference)
        comparison = compare_scorings(marks, test, recording.duration, criteria, recording.segments)
    except EegViewerError as error:
        return replace(standing, problem=describe(error))
    return replace(
        standing, reference=marks.name, agreement=comparison.agreement, notes=tuple(comparison.notes)
    )


def assess(
    study: Study,
    name: str,
    criteria: Criteria,
    reference: str = "",
    progress: Progress = silent,
    *,
    as_batch: bool = False,
) -> Standing:
    """The review's present state or, `as_batch`, the batch's own result. `reference` names a layer to judge by."""
    progress(0.0)
    standing = batch_standing(name, study.members[name], study.record(name))
    try:
        if as_batch and not (standing.record and stored_state(standing.member.path).layers):
            return standing
        return _assess(study, standing, criteria, reference, as_batch, progress)
    except (EegViewerError, OSError) as error:
        return replace(standing, problem=describe(error))
