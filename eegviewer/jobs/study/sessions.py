"""Giving a study's animals their sessions, and placing those on the animals' clocks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegviewer.analysis.burden import HOUR
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import WHOLE_SESSION, ExperimentDesign, Period
from eegviewer.analysis.study.sessions import PlacedSession, in_sequence
from eegviewer.analysis.study.tables import NO_GROUP
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.formats.tables.session_tables import SessionRow, read_session_table
from eegviewer.jobs.cohort.animals import Animal, DosingSession
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.moments import with_origins

_GAP_BETWEEN_DAYS = 12 * HOUR


def _as_one_animal(namesakes: Sequence[Animal]) -> Animal:
    """The animal that a table listed under several groups, because it wrote each file's condition there."""
    namesakes = [animal for animal in namesakes if not animal.excluded] or namesakes[:1]
    first = namesakes[0]
    if len(namesakes) == 1:
        return first
    recordings = [member for animal in namesakes for member in animal.recordings]
    facts = {
        name: text
        for name, text in first.facts.items()
        if all(other.facts.get(name, text) == text for other in namesakes)
    }
    return Animal(name=first.name, group="", files=tuple(recordings), moments=facts)


def with_sessions(study: Study, rows: Sequence[SessionRow], source: str) -> tuple[Study, list[str]]:
    """The study with these sessions in place of its own, and warnings. Messages call the table `source`.

    A name in the table is one animal, even if the study has it in several groups.
    """
    namesakes: dict[str, list[Animal]] = {}
    for animal in study.all_animals:
        namesakes.setdefault(spelling(animal.name), []).append(animal)

    sessions: dict[str, list[DosingSession]] = {name: [] for name in namesakes}
    strangers = []
    for row in rows:
        if spelling(row.animal) in sessions:
            sessions[spelling(row.animal)].append(DosingSession(row.condition, row.time, row.dose))
        else:
            strangers.append(row)

    without_session = [animal.name for animal in study.animals if not sessions[spelling(animal.name)]]
    notes = []
    if strangers and without_session:
        raise EegViewerError(
            f"{source}, row {strangers[0].line}: the study has no animal {strangers[0].animal!r}. "
            f"Those without a session are {listed(without_session)}."
        )
    if strangers:
        names = list(dict.fromkeys(row.animal for row in strangers))
        notes.append(f"In {source}, but not among the study's animals, and left out: {listed(names)}.")
    if merged := [animals[0].name for animals in namesakes.values() if len(animals) > 1]:
        notes.append(
            f"In more than one group, and taken for one animal with several sessions: {listed(merged)}."
        )

    animals = [replace(_as_one_animal(namesakes[name]), sessions=tuple(sessions[name])) for name in namesakes]
    return study.with_animals(animals), notes


def with_session_table(study: Study, path: Path) -> tuple[Study, list[str]]:
    """The study with the sessions of a table's file in place of its own, and warnings."""
    rows, warnings = read_session_table(path)
    study, notes = with_sessions(study, rows, path.name)
    return study, warnings + notes


def _sessions_by_group(
    study: Study, courses: Mapping[int, EventTimeCourse]
) -> tuple[list[PlacedSession], list[str]]:
    """One session for each animal, at the study's moment or else at its first sample."""
    timed = list(courses.values())
    notes: list[str] = []
    if study.plan.moment:
        moment = study.moment_named(study.plan.moment)
        timed, notes = with_origins(
            timed, moment, [study.animals[place].moments.get(moment, "") for place in courses]
        )
    elif study.design.periods:
        notes.append("No time of dosing is given, so periods count from each animal's first sample.")
    sessions = [
        PlacedSession(place=place, course=course, condition=course.group or NO_GROUP, time=course.origin)
        for place, course in zip(courses, timed, strict=True)
    ]
    return sessions, notes


def _listed_sessions(
    study: Study, courses: Mapping[int, EventTimeCourse]
) -> tuple[list[PlacedSession], list[str]]:
    """The sessions that the animals list."""
    typed = [(place, session) for place in courses for session in study.animals[place].sessions]
    if not typed:
        raise EegViewerError("None of the animals that have a session could be read.")
    timed, notes = with_origins(
        [courses[place] for place, _ in typed], "session's time", [session.time for _, session in typed]
    )

    by_animal: dict[int, list[PlacedSession]] = {}
    first_spellings: dict[str, str] = {}
    for (place, session), course in zip(typed, timed, strict=True):
        condition = session.condition or course.group or NO_GROUP
        placed = PlacedSession(
            place=place,
            course=course,
            condition=first_spellings.setdefault(spelling(condition), condition),
            time=course.origin,
            dose=session.dose,
        )
        by_animal.setdefault(place, []).append(placed)
    if unlisted := [course.animal for place, course in courses.items() if place not in by_animal]:
        notes.append(f"Left out, as they have no session: {listed(unlisted)}.")
    return [session for sessions in by_animal.values() for session in in_sequence(sessions)], notes


def _notes_on_overlaps(sessions: Sequence[PlacedSession], design: ExperimentDesign) -> list[str]:
    """A warning for each period that reaches across another dosing of the same animal."""
    times_by_animal: dict[int, list[float]] = {}
    for session in sessions:
        times_by_animal.setdefault(session.place, []).append(session.time)

    notes = []
    for period in design.periods:
        names = []
        for session in sessions:
            start, stop = session.span(period)
            if any(start < time < stop and time != session.time for time in times_by_animal[session.place]):
                names.append(session.animal)
        if names:
            notes.append(
                f"The period {period.name} holds another session's dosing: {listed(list(dict.fromkeys(names)))}."
            )
    return notes


def _notes_on_gaps(sessions: Sequence[PlacedSession]) -> list[str]:
    """A warning for each session that lies between its animal's files and far from both, as a mistyped one does."""
    notes = []
    for session in sessions:
        course = session.course
        signal_nearby = intervals.intersection(course.signal, [session.time - HOUR, session.time + HOUR])
        if 0 <= session.time <= course.duration and not len(signal_nearby):
            notes.append(
                f"{session.animal} has no signal within an hour of its session at "
                f"{course.clock(session.time):%Y-%m-%d %H:%M}."
            )
    return notes


def notes_on_other_days(sessions: Sequence[PlacedSession], periods: Sequence[Period]) -> list[str]:
    """A warning for each open-ended period that takes in another day, in an animal with several sessions.

    That happens when the other day's own session is missing or has a mistyped date.
    """
    repeated = {session.place for session in sessions if session.number > 1}
    notes = []
    for period in periods or [WHOLE_SESSION]:
        if period.start is not None and period.stop is not None:
            continue
        names = []
        for session in sessions:
            signal = intervals.intersection(session.course.signal, list(session.span(period)))
            if session.place in repeated and (signal[1:, 0] - signal[:-1, 1] >= _GAP_BETWEEN_DAYS).any():
                names.append(f"{session.animal} ({session.condition})")
        if names:
            notes.append(
                f"The period {period.name} has an open end, and takes in the recording of another day for "
                f"{listed(names)}. Give it both ends, or give that day its session."
            )
    return notes


def notes_on_doses(sessions: Sequence[PlacedSession]) -> list[str]:
    """A warning for each condition that was given at several doses."""
    doses: dict[str, set[float]] = {}
    for session in sessions:
        if session.dose is not None:
            doses.setdefault(session.condition, set()).add(session.dose)
    return [
        f"The condition {condition} has several doses ({', '.join(f'{dose:g}' for dose in sorted(values))}), "
        "which its ratio pools. For a ratio at each dose, give each a name of its own in the sessions."
        for condition, values in doses.items()
        if len(values) > 1
    ]


def _facts_by_animal(study: Study) -> list[dict[str, str]]:
    """Each animal's facts, spelled as they first were, so that `M` and `m` are one sex."""
    first_spellings: dict[tuple[str, str], str] = {}
    return [
        {
            name: first_spellings.setdefault((name, spelling(text)), text)
            for name, text in animal.facts.items()
        }
        for animal in study.animals
    ]


def placed_sessions(
    study: Study, courses: Mapping[int, EventTimeCourse]
) -> tuple[list[PlacedSession], list[str]]:
    """The sessions of the animals whose `courses` are given by their places, and warnings."""
    if any(animal.sessions for animal in study.animals):
        sessions, notes = _listed_sessions(study, courses)
        notes += _notes_on_gaps(sessions)
    else:
        sessions, notes = _sessions_by_group(study, courses)
    facts = _facts_by_animal(study)
    sessions = [replace(session, facts=facts[session.place]) for session in sessions]
    return sessions, [
        *notes,
        *_notes_on_overlaps(sessions, study.design),
        *notes_on_other_days(sessions, study.design.periods),
        *notes_on_doses(sessions),
    ]
