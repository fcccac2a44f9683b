"""A study's animals as a sheet of cells to type and paste into."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.formats.recordings.timeline.matching import plain_name
from eegviewer.formats.tables.animal_tables import spelling, split_channels
from eegviewer.formats.tables.session_tables import with_date
from eegviewer.formats.tables.text import heading_key
from eegviewer.jobs.cohort.animals import Animal, checked_animals
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.design import exclusion_of
from eegviewer.jobs.study.moments import read_moment
from eegviewer.jobs.study.pasting import (
    AnimalNames,
    LabTable,
    check_roles,
    copied_cells,
    copied_table,
    is_moment,
    proposed_roles,
    usual_role,
)
from eegviewer.jobs.study.proposing import FileHeader
from eegviewer.jobs.study.session_sheet import sessions_in, with_typed_sessions

ANIMAL, GROUP, CHANNELS, FILES = range(4)
_FIXED = ("Animal", "Group", "Channels", "Files")
_FIXED_ROLES = ("animal", "group", "channels", "unused")


def _files_cell(animal: Animal) -> str:
    first = animal.files[0].path.name
    files = f"{len(animal.files):,} files: {first}, …" if len(animal.files) > 1 else first
    if len(animal.sessions) > 1:
        files = f"{len(animal.sessions):,} sessions in {files}"
    return f"({exclusion_of(animal)}) {files}" if animal.excluded else files


def _check_channels(animal: Animal, channels_by_file: Mapping[Path, Sequence[str]]) -> None:
    recorded = dict.fromkeys(name for file in animal.files for name in channels_by_file.get(file.path, ()))
    plain_names = set(map(plain_name, recorded))
    for name in animal.channels:
        if recorded and plain_name(name) not in plain_names:
            raise EegViewerError(f"{animal.name}: {unknown('channel', name, recorded)}")


def _check_moments(animal: Animal, headings: Sequence[str]) -> None:
    for name in headings:
        if not animal.moments[name]:
            continue
        try:
            read_moment(animal.moments[name])
        except ValueError as error:
            raise EegViewerError(f"The {name} of {animal.name} {error}.") from None


def _lists_sessions(table: LabTable, roles: Sequence[str | None]) -> bool:
    """Whether a table gives doses with their times, or gives an animal several conditions, each with its time."""
    if "group" not in roles or "time" not in roles:
        return False
    sessions = sessions_in(table, roles)
    conditions = {(session.animal, spelling(session.condition)) for session in sessions if session.time}
    return "dose" in roles or len(conditions) > len({animal for animal, _ in conditions})


def _with_dates_in_times(table: LabTable, roles: Sequence[str | None]) -> LabTable:
    time = roles.index("time")
    date = roles.index("date")
    rows = [(*row[:time], with_date(row[date], row[time]), *row[time + 1 :]) for row in table.rows]
    return LabTable.of(table.header, rows)


class AnimalSheet:
    """One line for each animal: four fixed columns, and then one for each fact or moment, such as sex or injection."""

    def __init__(self, animals: Iterable[Animal]) -> None:
        self.animals = list(animals)
        self.further = list(dict.fromkeys(name for animal in self.animals for name in animal.moments))
        """The headings of the facts and moments."""
        if not any(map(self._holds_moments, self.further)) and not self._has_sessions():
            self.further.append("injection")

    def _has_sessions(self) -> bool:
        return any(animal.sessions for animal in self.animals)

    def _cells_of(self, heading: str) -> Iterator[str]:
        return (animal.moments.get(heading, "") for animal in self.animals)

    def _holds_moments(self, heading: str) -> bool:
        cells = list(filter(None, self._cells_of(heading)))
        return usual_role(heading) == "time" or 2 * sum(map(is_moment, cells)) >= len(cells) > 0

    @property
    def names(self) -> AnimalNames:
        """The animals' names, by their lines."""
        return AnimalNames([animal.name for animal in self.animals])

    @property
    def header(self) -> list[str]:
        """The heading of each column."""
        return [*_FIXED, *self.further]

    def rows(self) -> list[list[str]]:
        """The text of each cell, line by line."""
        rows = []
        for animal in self.animals:
            further = [animal.moments.get(name, "") for name in self.further]
            rows.append(
                [animal.name, animal.group, " | ".join(animal.channels), _files_cell(animal), *further]
            )
        return rows

    def type(self, line: int, column: int, text: str) -> None:
        """Put text in a cell. The files cannot be typed, so their cell stays as it is."""
        animal = self.animals[line]
        text = " ".join(text.split())
        if column == ANIMAL:
            animal = replace(animal, name=text)
        elif column == GROUP:
            animal = replace(animal, group=text)
        elif column == CHANNELS:
            files = tuple(replace(file, channels=split_channels(text)) for file in animal.files)
            animal = replace(animal, files=files)
        elif column > FILES:
            animal = replace(animal, moments={**animal.moments, self.header[column]: text})
        self.animals[line] = animal

    def column_of(self, heading: str) -> int:
        """The place of the column with this heading. For an unknown heading, one is added."""
        keys = [heading_key(name) for name in self.header]
        if heading_key(heading) not in keys:
            self.further.append(heading)
            return len(keys)
        return keys.index(heading_key(heading))

    def set_files(self, line: int, files: Sequence[Member]) -> None:
        """Give an animal these files, keeping its channels. Past the last line, they make a new animal."""
        if line == len(self.animals):
            self.animals.append(Animal(name=files[0].path.stem, group="", files=tuple(files)))
            return
        animal = self.animals[line]
        with_channels = tuple(replace(file, channels=animal.channels) for file in files)
        self.animals[line] = replace(animal, files=with_channels)

    def replace(self, animals: Iterable[Animal]) -> None:
        """Show other animals. Those that keep their names keep what was typed for them."""
        earlier = {animal.name: animal for animal in self.animals}
        shown = []
        for animal in animals:
            if typed := earlier.get(animal.name):
                animal = replace(typed, group=typed.group or animal.group, files=animal.files)
            shown.append(animal)
        self.animals = shown

    def paste(self, text: str, cells: Sequence[tuple[int, int]]) -> list[str]:
        """Paste copied text at the selected `cells`, each a line and a column. Returns warnings.

        One value fills them all, and a block starts at the first. A block under headings, one of them the
        animal's, goes to the animals that it names.
        """
        names = self.names
        if table := copied_table(text, names):
            return self.take(table, proposed_roles(table, names, self.further))

        rows = copied_cells(text)
        width = max(map(len, rows), default=0)
        if len(rows) <= 1 and width <= 1:
            value = rows[0][0] if width else ""
            if self.animals:
                for line, column in cells:
                    self.type(line, column, value)
            return []

        top, left = cells[0]
        if top + len(rows) > len(self.animals) or left + width > len(self.header):
            raise EegViewerError(
                "What was copied does not fit from this cell. Copy it with its headings, to match by name."
            )
        if left == ANIMAL and all(row and names.places_of(row[0]) for row in rows):
            # Pasting them in the order copied would give one animal's files another's name.
            roles = [*_FIXED_ROLES, *["further"] * len(self.further)]
            return self.take(LabTable.of(self.header[:width], rows), roles[:width])
        for line, row in enumerate(rows, top):
            for column, cell in enumerate(row or [""], left):
                self.type(line, column, cell)
        return []

    def _take_sessions(self, table: LabTable, roles: Sequence[str | None]) -> str:
        """Give the animals that a table names its sessions, and return a remark that says so."""
        names = self.names
        sessions = [
            session for session in sessions_in(table, roles) if len(names.places_of(session.animal)) == 1
        ]
        for line, animal in enumerate(with_typed_sessions(self.animals, sessions)):
            if animal.sessions:
                conditions = {session.condition for session in animal.sessions}
                self.animals[line] = replace(animal, group=conditions.pop() if len(conditions) == 1 else "")
        return f"Took {len(sessions):,} sessions, which the study shows under Design."

    def take(self, table: LabTable, roles: Sequence[str | None]) -> list[str]:
        """Put a table's cells in the lines of the animals that it names. Returns warnings.

        Each column has one of the `pasting.ROLES`, or None if it is not placed. An animal may have several rows.
        """
        check_roles(table, roles)
        notes = []
        taken = {"animal", "unused", None}
        if _lists_sessions(table, roles):
            notes.append(self._take_sessions(table, roles))
            taken |= {"group", "time", "date", "dose"}
        elif "time" in roles and "date" in roles:
            table = _with_dates_in_times(table, roles)
            taken.add("date")

        names = self.names
        rows_by_line: dict[int, list[Sequence[str]]] = {}
        unmatched = []
        for name, row in zip(table.column(roles.index("animal")), table.rows, strict=True):
            lines = names.places_of(name)
            if len(lines) == 1:
                rows_by_line.setdefault(lines[0], []).append(row)
            else:
                unmatched.append(name)

        differing = []
        for place, (heading, role) in enumerate(zip(table.header, roles, strict=True)):
            if role in taken:
                continue
            column = _FIXED_ROLES.index(role) if role in _FIXED_ROLES else self.column_of(heading)
            disagreeing = []
            for line, rows in rows_by_line.items():
                values = {spelling(row[place]): row[place] for row in rows if row[place]}
                if len(values) > 1 and column != CHANNELS:
                    disagreeing.append(self.animals[line].name)
                else:
                    self.type(line, column, " | ".join(values.values()))
            if disagreeing:
                whose = listed(disagreeing, 3)
                differing.append(f"{heading} of {whose}")

        self.further = [name for name in self.further if any(self._cells_of(name))] or self.further

        problems = {
            "Matches no one row": list(dict.fromkeys(unmatched)),
            "Differs between an animal's rows, and was not pasted": differing,
            "Nothing was pasted for": [
                animal.name for line, animal in enumerate(self.animals) if line not in rows_by_line
            ],
            "Columns not used": [table.header[place] for place, role in enumerate(roles) if role is None],
        }
        return notes + [f"{problem}: {listed(items)}." for problem, items in problems.items() if items]

    def finished(self, headers: Sequence[FileHeader] = ()) -> tuple[Animal, ...]:
        """The animals, checked, and without the columns that were left empty.

        Channels are checked against those files whose `headers` are given.
        """
        used = [name for name in self.further if any(self._cells_of(name))]
        moments = list(filter(self._holds_moments, used))
        channels_by_file = {header.path: header.channels for header in headers}
        animals = []
        for typed in self.animals:
            animal = replace(typed, moments={name: typed.moments.get(name, "") for name in used})
            _check_channels(animal, channels_by_file)
            _check_moments(animal, moments)
            animals.append(animal)
        return checked_animals(animals)
