"""A study's sessions as a sheet of cells to type and paste into."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.formats.tables.session_tables import conditions_by_dose, split_dose, with_date
from eegviewer.formats.tables.text import parse_number
from eegviewer.jobs.cohort.animals import Animal, DosingSession
from eegviewer.jobs.study.moments import read_moment
from eegviewer.jobs.study.pasting import AnimalNames, LabTable, copied_cells

SESSION_HEADER = ("Animal", "Condition", "Dose", "Date and time")


class TypedSession(NamedTuple):
    """One line of the sheet, with a cell under each of `SESSION_HEADER`."""

    animal: str = ""
    condition: str = ""
    dose: str = ""
    time: str = ""


def typed_sessions(animals: Sequence[Animal]) -> list[TypedSession]:
    """The sessions that these animals list."""
    return [
        TypedSession(
            animal=animal.name,
            condition=session.condition,
            dose="" if session.dose is None else f"{session.dose:.10g}",
            time=session.time,
        )
        for animal in animals
        for session in animal.sessions
    ]


def sessions_in(table: LabTable, roles: Sequence[str | None]) -> list[TypedSession]:
    """The different sessions in a table whose columns have these roles."""

    def cells(role: str) -> list[str]:
        return table.column(roles.index(role)) if role in roles else [""] * len(table.rows)

    times = [with_date(date, time) or date for date, time in zip(cells("date"), cells("time"), strict=True)]
    sessions = list(dict.fromkeys(map(TypedSession, cells("animal"), cells("group"), cells("dose"), times)))
    try:
        doses = [_dose(session.dose, set()) for session in sessions]
    except ValueError:
        return sessions  # Saving them names the row at fault.
    conditions = conditions_by_dose([session.condition for session in sessions], doses)
    return [session._replace(condition=name) for session, name in zip(sessions, conditions, strict=True)]


def _dose(text: str, units: set[str]) -> float | None:
    """The number in a cell such as `50 mg/kg`, whose unit is added to `units`. None for an empty cell."""
    if not text:
        return None
    number, unit = split_dose(text)
    if unit:
        units.add(unit)
    try:
        dose = parse_number(number)
    except ValueError:
        dose = math.nan
    if not 0 <= dose < math.inf:
        raise ValueError(f"the dose {text!r} is not a number of 0 or more")
    return dose


def _session(typed: TypedSession, units: set[str]) -> DosingSession:
    """Raises ValueError with the cause."""
    if not typed.condition:
        raise ValueError("it needs a condition")
    try:
        read_moment(typed.time)
    except ValueError as error:
        raise ValueError(f"the time {typed.time!r} {error}") from None
    if not any(mark in typed.time for mark in ":hHT"):
        raise ValueError(f"{typed.time!r} lacks the time of day")
    return DosingSession(typed.condition, typed.time, _dose(typed.dose, units))


def with_typed_sessions(animals: Sequence[Animal], sessions: Sequence[TypedSession]) -> list[Animal]:
    """The animals with these sessions in place of their own. An error names the row at fault."""
    names = AnimalNames([animal.name for animal in animals])
    by_place: dict[int, list[DosingSession]] = {}
    first_spellings: dict[str, str] = {}
    units: set[str] = set()
    for row, typed in enumerate(sessions, 1):
        if not any(typed):
            continue
        places = names.places_of(typed.animal)
        if not places:
            cause = unknown("animal", typed.animal, [animal.name for animal in animals])
            raise EegViewerError(f"Row {row}: {cause}")
        if len(places) > 1:
            raise EegViewerError(
                f"Row {row}: the study has {len(places)} animals that {typed.animal} could be. "
                "If they are one, give them one name and no group under Edit animals."
            )
        condition = first_spellings.setdefault(spelling(typed.condition), typed.condition)
        try:
            session = _session(typed._replace(condition=condition), units)
        except ValueError as error:
            raise EegViewerError(f"Row {row} ({typed.animal}): {error}.") from None
        own_sessions = by_place.setdefault(places[0], [])
        if any(other.time == session.time for other in own_sessions):
            raise EegViewerError(f"Row {row}: {typed.animal} has two sessions at {typed.time}.")
        own_sessions.append(session)
    if len(units) > 1:
        raise EegViewerError(f"Give all doses in one unit, not in {listed(sorted(units))}.")
    return [replace(animal, sessions=tuple(by_place.get(place, ()))) for place, animal in enumerate(animals)]


class SessionSheet:
    """One line for each dosing of each animal. The last line is always empty, for a new session."""

    header = SESSION_HEADER

    def __init__(self, sessions: Sequence[TypedSession]) -> None:
        self.sessions = list(sessions)

    def rows(self) -> list[TypedSession]:
        """The text of each cell, line by line."""
        return [*self.sessions, TypedSession()]

    def type(self, line: int, column: int, text: str) -> None:
        """Put text in a cell. Past the last session, it begins a new one."""
        text = " ".join(text.split())
        if line >= len(self.sessions) and not text:
            return
        self.sessions += [TypedSession()] * (line + 1 - len(self.sessions))
        self.sessions[line] = self.sessions[line]._replace(**{TypedSession._fields[column]: text})

    def paste(self, text: str, cells: Sequence[tuple[int, int]]) -> None:
        """Paste text without headings: one value fills all the selected `cells`, and a block starts at the first."""
        rows = copied_cells(text)
        width = max(map(len, rows), default=0)
        if len(rows) <= 1 and width <= 1:
            for line, column in cells:
                self.type(line, column, rows[0][0] if width else "")
            return
        top, left = cells[0]
        if left + width > len(self.header):
            raise EegViewerError("What was copied does not fit from this cell. Copy it with its headings.")
        for line, row in enumerate(rows, top):
            for column, cell in enumerate(row, left):
                self.type(line, column, cell)

    def take(self, table: LabTable, roles: Sequence[str | None], animals: Sequence[Animal]) -> list[str]:
        """Put a table's sessions in place of those of the animals that it names. Returns warnings."""
        names = AnimalNames([animal.name for animal in animals])
        pasted = sessions_in(table, roles)
        known = [session for session in pasted if names.places_of(session.animal)]
        replaced = {place for session in known for place in names.places_of(session.animal)}
        kept = [session for session in self.sessions if replaced.isdisjoint(names.places_of(session.animal))]
        self.sessions = kept + known

        strangers = [session.animal for session in pasted if not names.places_of(session.animal)]
        unused = [
            heading
            for heading, role in zip(table.header, roles, strict=True)
            if heading and role in ("further", "channels", None)
        ]
        problems = {
            "Not among the study's animals": list(dict.fromkeys(strangers)),
            "Nothing was pasted for": [a.name for place, a in enumerate(animals) if place not in replaced],
            "Columns not used here": unused,
        }
        return [f"{problem}: {listed(items)}." for problem, items in problems.items() if items]
