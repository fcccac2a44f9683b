"""Reading a batch's folder back as results by recording and by animal, like those of a study."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from eegviewer.analysis.agreement.comparison import Scoring
from eegviewer.analysis.agreement.event_kinds import kinds_in, labels_like
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.cohort.animals import Animal, animals_of
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.one_clock import OverlappingFiles, time_course
from eegviewer.jobs.cohort.remarks import nothing_found_remark
from eegviewer.jobs.cohort.results import AnimalResult, ScoredRecording
from eegviewer.jobs.compare import CompareRequest, ScoringChoice, compare
from eegviewer.jobs.observed import counted_time, usable_in
from eegviewer.jobs.scorings import likely_reference, side_name
from eegviewer.review.review import Review
from eegviewer.review.samples import is_sample
from eegviewer.review.state import frozen_spans
from eegviewer.review.storage.codec import RunOutput
from eegviewer.review.storage.store import has_review


def _with_agreement(scored: ScoredRecording, recording: Recording, output: RunOutput) -> ScoredRecording:
    """The result with its agreement with the likeliest manual marks in the review, which is only read."""
    review = Review(recording, writable=False)
    if review.blind or not likely_reference(review):
        return scored
    if scored.member.shared:
        return replace(scored, caveats=("Not compared with its marks, as other animals share the file.",))

    kinds = kinds_in(output.events)
    side = likely_reference(review, sought=kinds)
    if side is None or is_sample(review, review.layer(side.layer)):
        return scored

    request = CompareRequest(
        reference=ScoringChoice(side, tuple(labels_like(review.events(side.layer), kinds))),
        test=ScoringChoice(Scoring(scored.source, output.events)),
        usable=frozen_spans(usable_in(recording, output)),
    )
    comparison = compare(recording, request, review=review)

    name = side_name(review, side)
    caveats = comparison.notes
    if comparison.reference.scored is None:
        if comparison.agreement and not comparison.agreement.events.tp:
            strays = f"Left out: the marks of {name} match no event and may be strays."
            return replace(scored, caveats=(f"{strays} With scored spans they count.",))
        caveats.append(f"{name} is taken to cover all of the recording.")
    return replace(scored, reference=name, agreement=comparison.agreement, caveats=tuple(caveats))


def _read_recording(results: Results, name: str, member: Member) -> ScoredRecording:
    record = results.record(name)
    if record is None:
        raise EegViewerError("Its result cannot be read; run the batch again.")
    output = results.output(name, record)
    recording = open_recording(member.path, **record.details)
    if not record.fits(recording):
        raise EegViewerError("It is no longer the recording that was scored; run the batch again.")
    time = counted_time(recording, run=record.run, output=output)
    scored = ScoredRecording(
        member=member,
        start=recording.start.replace(tzinfo=None) if recording.start else None,
        duration=recording.duration,
        source=f"{record.run.detector} (batch)",
        run=record.run,
        events=output.events,
        scored=time.scored,
        observed=time.observed,
        recorded=intervals.total(recording.segments),
        notes=tuple(record.notes),
    )
    try:
        return _with_agreement(scored, recording, output) if has_review(member.path) else scored
    except (EegViewerError, OSError) as error:
        return replace(scored, caveats=(describe(error),))


def read_recordings(
    results: Results, members: Mapping[str, Member], failures: Mapping[str, str]
) -> dict[str, ScoredRecording]:
    """What the batch found in each of these recordings, by name. `failures` says why some have no result."""
    recordings = {}
    for name, member in members.items():
        if name in failures:
            recordings[name] = ScoredRecording(member, problem=failures[name])
            continue
        try:
            recordings[name] = _read_recording(results, name, member)
        except (EegViewerError, OSError) as error:
            recordings[name] = ScoredRecording(member, problem=describe(error))
    return recordings


def _animal_result(animal: Animal, recordings: tuple[ScoredRecording, ...]) -> AnimalResult:
    finished = [recording for recording in recordings if not recording.problem]
    if not finished:
        return AnimalResult(animal, recordings, problem=recordings[0].problem)
    try:
        course, notes = time_course(animal, finished)
    except OverlappingFiles:
        course, notes = time_course(animal, finished, unrelated=True)
        notes.append("By their clock times its recordings overlap. Each counts in full.")
    notes += nothing_found_remark(finished)
    return AnimalResult(animal=animal, recordings=recordings, course=course, notes=tuple(notes))


def by_animal(recordings: Iterable[ScoredRecording]) -> list[AnimalResult]:
    """The result of each animal, gathered and counted as a study of the same table would be."""
    by_member = {id(recording.member): recording for recording in recordings}
    animals = animals_of(recording.member for recording in by_member.values())
    return [_animal_result(animal, tuple(by_member[id(file)] for file in animal.files)) for animal in animals]
