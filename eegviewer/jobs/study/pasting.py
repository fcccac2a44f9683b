"""A table that was copied from a lab's spreadsheet, or is read from its file, under the lab's own headings."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.animal_tables import HEADINGS
from eegviewer.formats.tables.reading import Vocabulary, read_table
from eegviewer.formats.tables.session_tables import SESSION_HEADINGS
from eegviewer.formats.tables.text import detect_delimiter, heading_key
from eegviewer.jobs.cohort.file_names import loose_spelling
from eegviewer.jobs.study.moments import read_moment

ROLES = {
    "animal": "The animal's name",
    "group": "Its group or condition",
    "time": "The time of dosing, with or without its date",
    "date": "The date of dosing, if its time has another column",
    "dose": "The dose",
    "channels": "Its channels",
    "further": "A fact or another moment, under this heading",
    "unused": "Leave it out",
}
"""What a column can be, with the words by which the user chooses."""
_ROLE_HEADINGS = {
    "animal": (*SESSION_HEADINGS["animal"], "subject id", "participant", "animal name", "animal no", "name"),
    "group": (*HEADINGS["group"], *SESSION_HEADINGS["condition"], "treatment group", "genotype"),
    "time": SESSION_HEADINGS["time"],
    "date": SESSION_HEADINGS["date"],
    "dose": SESSION_HEADINGS["dose"],
    "channels": HEADINGS["channels"],
    "unused": (*HEADINGS["recording"], "files"),
}
"""If several columns could have a role, that with the earliest of its headings here gets it."""
_USUAL_FACTS = ("sex", "gender", "sexo", "genotype", "strain", "cohort", "litter", "age", "treatment", "drug")
_MOST_ROWS = 100_000


@dataclass(frozen=True)
class LabTable:
    """Rows of text under headings. Every row has a cell for each heading."""

    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, header: Sequence[str], rows: Sequence[Sequence[str]]) -> "LabTable":
        """The table with tidy spaces, short rows filled up, and no empty rows."""

        def tidied(cells: Sequence[str]) -> tuple[str, ...]:
            return tuple(" ".join(cell.split()) for cell in [*cells, *[""] * len(header)][: len(header)])

        return cls(tidied(header), tuple(row for row in map(tidied, rows) if any(row)))

    def column(self, place: int) -> list[str]:
        """The cells under the heading at this place."""
        return [row[place] for row in self.rows]


def is_moment(text: str) -> bool:
    """Whether a cell holds a date, a time of day, or both."""
    try:
        read_moment(text)
    except ValueError:
        return False
    return True


def _key(heading: str) -> str:
    """A heading's words without a unit or remark in brackets."""
    return heading_key(re.sub(r"[(\[].*", "", heading))


def usual_role(heading: str) -> str | None:
    """The one of the `ROLES` that a heading usually has; None for an unknown heading."""
    return next(
        (role for role, headings in _ROLE_HEADINGS.items() if _key(heading) in map(_key, headings)), None
    )


class AnimalNames:
    """Finds animals by their names as a spreadsheet has them."""

    def __init__(self, names: Sequence[str]) -> None:
        self._places: dict[str, list[int]] = {}
        self._places_by_number: dict[str, list[int]] = {}
        for place, key in enumerate(map(loose_spelling, names)):
            self._places.setdefault(key, []).append(place)
            if numbered := re.fullmatch(r"\D+(\d+)", key):
                self._places_by_number.setdefault(numbered[1], []).append(place)

    def has(self, name: str) -> bool:
        """Whether an animal has this very name, apart from case, spaces and leading zeros."""
        return loose_spelling(name) in self._places

    def places_of(self, name: str) -> list[int]:
        """The places of the animals with this name. A bare number also names one whose name ends in it."""
        key = loose_spelling(name)
        return self._places.get(key) or self._places_by_number.get(key, [])


def _column_of_names(table: LabTable, names: AnimalNames) -> int | None:
    """The first column in which most cells are the names of animals."""
    for place in range(len(table.header)):
        if 2 * sum(map(names.has, table.column(place))) > len(table.rows):
            return place
    return None


def copied_cells(text: str) -> list[list[str]]:
    """The cells of text that was copied without headings, where a comma is more likely part of a cell."""
    return list(csv.reader(io.StringIO("\n".join(text.lstrip("\ufeff").splitlines())), delimiter="\t"))


def copied_table(text: str, names: AnimalNames) -> LabTable | None:
    """The table in copied text; None unless its first row is headings, one of them above the animals' names."""
    lines = text.lstrip("\ufeff").splitlines()
    delimiter = "\t" if "\t" in text else detect_delimiter(lines) or "\t"
    rows = [row for row in csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter) if any(row)]
    if len(rows) < 2 or len(rows[0]) < 2:
        return None
    table = LabTable.of(rows[0], rows[1:])
    if "animal" in map(usual_role, table.header):
        return table
    place = _column_of_names(table, names)
    # A first row of data may name an animal that the study lacks, but a heading has no number in it.
    if place is None or names.has(table.header[place]) or re.search(r"\d", table.header[place]):
        return None
    return table


def read_lab_table(path: Path) -> tuple[LabTable, list[str]]:
    """The table in a text file or workbook, and warnings."""
    table = read_table(path, Vocabulary.of(name for names in _ROLE_HEADINGS.values() for name in names))
    if not any(table.header) or not 0 < len(table) <= _MOST_ROWS:
        raise EegViewerError(f"{path.name} needs a row of headings, and 1 to {_MOST_ROWS:,} rows under it.")
    columns = [table.texts(place) for place in range(len(table.header))]
    return LabTable.of(table.header, list(zip(*columns, strict=True))), list(table.warnings)


def proposed_roles(table: LabTable, names: AnimalNames, further: Sequence[str] = ()) -> list[str | None]:
    """Each column's role, or None where the user has to say. `further` are the headings that the study has."""
    keys = [_key(heading) for heading in table.header]
    roles: list[str | None] = [None] * len(keys)
    if (place := _column_of_names(table, names)) is not None:
        roles[place] = "animal"
    for role, headings in _ROLE_HEADINGS.items():
        for key in map(_key, headings):
            if key in keys and role not in roles and roles[keys.index(key)] is None:
                roles[keys.index(key)] = role

    known = {*_USUAL_FACTS, *map(_key, further)}
    # Beside doses, a column of times may well be that of the dosing, so the user is asked.
    may_be_dosing = "dose" in roles and "time" not in roles
    for place, key in enumerate(keys):
        cells = table.column(place)
        if roles[place] is None and not any(cells):
            roles[place] = "unused"
        elif (
            roles[place] is None
            and key
            and (key in known or (not may_be_dosing and any(map(is_moment, cells))))
        ):
            roles[place] = "further"
    return roles


def check_roles(table: LabTable, roles: Sequence[str | None]) -> None:
    """Raise an error unless one column names the animals, and no two have a role that only one can have."""
    if "animal" not in roles:
        raise EegViewerError("Say which column holds the animal's name.")
    for role, title in ROLES.items():
        if role not in ("further", "unused") and roles.count(role) > 1:
            raise EegViewerError(f"Only one column can be {title[0].lower()}{title[1:]}.")
    if any(role == "further" and not heading for heading, role in zip(table.header, roles, strict=True)):
        raise EegViewerError("A column without a heading cannot be kept under it.")
