"""Reading what one animal's reviews hold of a study's outcome."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import GRADE
from eegviewer.core.progress import Progress, part
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.one_clock import time_course
from eegviewer.jobs.cohort.remarks import nothing_found_remark
from eegviewer.jobs.cohort.results import AnimalResult, ScoredRecording
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.scored import Batches, read_scored

_NOTABLE_LOSS = 0.01
"""The share of an animal's recorded time that may go uncounted without a warning."""
_NOTABLE_SECONDS = 1.0
_ROUNDING = 1e-6
"""Seconds by which an event may fall short of the least duration."""


def _notes_on_recordings(recordings: Sequence[ScoredRecording], outcome: Outcome) -> list[str]:
    notes = [f"Left out: {recording.problem}" for recording in recordings if recording.problem]
    readable = [recording for recording in recordings if not recording.problem]
    files_by_note: dict[str, list[str]] = {}
    for recording in readable:
        for note in recording.notes:
            files_by_note.setdefault(note, []).append(recording.member.path.name)
    for note, files in files_by_note.items():
        notes.append(f"{listed(files, 3)}: {note}" if len(recordings) > 1 else note)

    unscored = [recording.member.path.name for recording in readable if not recording.source]
    if outcome and unscored:
        notes.append(
            f"Nothing is scored in {outcome.layer} for {listed(unscored, 3)}; that time does not count."
        )

    scored = [recording for recording in readable if recording.source]
    recorded = sum(recording.recorded for recording in scored)
    observed = sum(recording.time.seconds for recording in scored)
    if recorded - observed >= max(_NOTABLE_SECONDS, _NOTABLE_LOSS * recorded):
        notes.append(
            f"{1 - observed / recorded:.0%} of its recorded time is unusable or was not scored, and does not count."
        )
    return notes + nothing_found_remark(scored)


def _filtered(course: EventTimeCourse, outcome: Outcome, notes: list[str]) -> EventTimeCourse:
    """The course with only the events that pass the outcome's filters. Those cut by a file's end are whole by now."""
    events = course.events
    passes = events.duration >= outcome.least_duration - _ROUNDING
    if outcome.least_grade is not None:
        grades = events.measure(GRADE)
        if ungraded := int((passes & np.isnan(grades)).sum()):
            notes.append(
                f"{ungraded:,} events have no grade, and so are not of grade {outcome.least_grade:g} and above."
            )
        passes &= grades >= outcome.least_grade
    return replace(course, events=events.take(passes))


def read_animal(
    study: Study, animal: Animal, batches: Batches, criteria: Criteria, progress: Progress
) -> AnimalResult:
    """The animal's result. Whatever keeps it from having one becomes its `problem`, and is not raised."""
    members = animal.recordings
    recordings = tuple(
        read_scored(study, member, batches, criteria, part(progress, index, len(members)))
        for index, member in enumerate(members)
    )
    readable = [recording for recording in recordings if not recording.problem]
    if not readable:
        return AnimalResult(animal, recordings, problem=recordings[0].problem)

    notes = _notes_on_recordings(recordings, study.outcome)
    try:
        course, course_notes = time_course(animal, readable, undecided=study.outcome.undecided)
    except EegViewerError as error:
        return AnimalResult(animal=animal, recordings=recordings, notes=tuple(notes), problem=str(error))
    course = _filtered(course, study.outcome, course_notes)
    return AnimalResult(animal=animal, recordings=recordings, course=course, notes=(*notes, *course_notes))
