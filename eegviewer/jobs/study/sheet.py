"""A study's animals as a sheet of cells to type and paste into."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.formats.recordings.timeline.matching import plain_name
from eegviewer.formats.tables.animal_tables import HEADINGS, spelling, split_channels
from eegviewer.formats.tables.text import detect_delimiter, heading_key
from eegviewer.jobs.cohort.animals import Animal, checked_animals
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.design import exclusion_of
from eegviewer.jobs.study.moments import read_moment
from eegviewer.jobs.study.proposing import FileHeader

ANIMAL, GROUP, CHANNELS, FILES = range(4)
_FIXED = ("Animal", "Group", "Channels", "Files")
_PASTED_HEADINGS = {
    ANIMAL: (*HEADINGS["animal"], "name", "id", "animal id", "rat", "mouse"),
    GROUP: (*HEADINGS["group"], "treatment", "genotype"),
    CHANNELS: HEADINGS["channels"],
    FILES: (*HEADINGS["recording"], "files"),
}


def _fixed_column(heading: str) -> int | None:
    """The fixed column that a pasted heading stands for, if any."""
    key = heading_key(heading)
    return next((column for column, headings in _PASTED_HEADINGS.items() if key in headings), None)


def _loose_spelling(name: str) -> str:
    """A key that is equal for Rat 01, rat_1 and RAT1."""
    unseparated = re.sub(r"[\s_#-]+", "", spelling(name))
    return re.sub(r"(?<!\d)0+(?=\d)", "", unseparated)


def _is_moment(text: str) -> bool:
    try:
        read_moment(text)
    except ValueError:
        return False
    return True


def _files_cell(animal: Animal) -> str:
    first = animal.files[0].path.name
    files = f"{len(animal.files):,} files: {first}, …" if len(animal.files) > 1 else first
    return f"({exclusion_of(animal)}) {files}" if animal.excluded else files


def _pasted_rows(text: str) -> tuple[list[list[str]], bool]:
    """The cells of copied text, and whether its first row is headings, one of them the animal's."""
    lines = text.lstrip("\ufeff").splitlines()
    delimiter = "\t" if "\t" in text else detect_delimiter(lines) or "\t"
    first_row = next(csv.reader(lines[:1], delimiter=delimiter), [])
    headed = len(first_row) > 1 and len(lines) > 1 and ANIMAL in map(_fixed_column, first_row)
    # Without headings, a comma is more likely part of a cell than between two.
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter if headed else "\t")
    return list(reader), headed


def _check_channels(animal: Animal, channels_by_file: Mapping[Path, Sequence[str]]) -> None:
    recorded = dict.fromkeys(name for file in animal.files for name in channels_by_file.get(file.path, ()))
    plain_names = set(map(plain_name, recorded))
    for name in animal.channels:
        if recorded and plain_name(name) not in plain_names:
            raise EegViewerError(f"{animal.name}: {unknown('channel', name, recorded)}")


def _check_moments(animal: Animal) -> None:
    for name, text in animal.moments.items():
        if not text:
            continue
        try:
            read_moment(text)
        except ValueError as error:
            raise EegViewerError(f"The {name} of {animal.name} {error}.") from None


class AnimalSheet:
    """One line for each animal: four fixed columns, and then one for each moment, such as an injection."""

    def __init__(self, animals: Iterable[Animal]) -> None:
        self.animals = list(animals)
        names = dict.fromkeys(name for animal in self.animals for name in animal.moments)
        self.moments = [name for name in names if any(map(_is_moment, self._cells_of(name)))] or ["injection"]

    def _cells_of(self, moment: str) -> Iterator[str]:
        return (animal.moments.get(moment, "") for animal in self.animals)

    @property
    def header(self) -> list[str]:
        """The heading of each column."""
        return [*_FIXED, *self.moments]

    def rows(self) -> list[list[str]]:
        """The text of each cell, line by line."""
        rows = []
        for animal in self.animals:
            moments = [animal.moments.get(name, "") for name in self.moments]
            rows.append(
                [animal.name, animal.group, " | ".join(animal.channels), _files_cell(animal), *moments]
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
        """The place of the column with this heading. For an unknown heading, a moment is added."""
        column = _fixed_column(heading)
        if column is not None:
            return column
        for column, moment in enumerate(self.moments, len(_FIXED)):
            if heading_key(moment) == heading_key(heading):
                return column
        self.moments.append(heading)
        return len(self.header) - 1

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
        rows, headed = _pasted_rows(text)
        if headed:
            filled_rows = [row for row in rows[1:] if any(map(str.strip, row))]
            return self._paste_by_name(rows[0], filled_rows)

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
        if left == ANIMAL and all(row and self._lines_of(row[0]) for row in rows):
            # Pasting them in the order copied would give one animal's files another's name.
            return self._paste_by_name(self.header[:width], rows)
        for line, row in enumerate(rows, top):
            for column, cell in enumerate(row or [""], left):
                self.type(line, column, cell)
        return []

    def _lines_of(self, name: str) -> list[int]:
        """The lines of the animals with this name. A bare number also names one whose name ends in it."""
        names = [_loose_spelling(animal.name) for animal in self.animals]
        wanted = _loose_spelling(name)
        if wanted.isdecimal() and wanted not in names:
            return [line for line, other in enumerate(names) if re.fullmatch(rf"\D+{wanted}", other)]
        return [line for line, other in enumerate(names) if other == wanted]

    def _match_columns(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> dict[int, int]:
        """For each of the sheet's columns that is pasted into, the pasted column that it is taken from."""
        # Our own headings go first, so that `group` wins over `genotype`.
        ours = [place for place, heading in enumerate(header) if heading_key(heading) in ("animal", "group")]
        others = [place for place in range(len(header)) if place not in ours]
        sources: dict[int, int] = {}
        for place in ours + others:
            if _fixed_column(header[place]) is not None or any(_is_moment(row[place]) for row in rows):
                sources.setdefault(self.column_of(header[place]), place)
        return sources

    def _paste_by_name(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
        padding = [""] * len(header)
        rows = [[*row, *padding] for row in rows]
        sources = self._match_columns(header, rows)
        unused = [
            heading for place, heading in enumerate(header) if heading and place not in sources.values()
        ]
        name_place = sources.pop(ANIMAL)

        unmatched = []
        pasted_lines = set()
        for row in rows:
            lines = self._lines_of(row[name_place])
            if len(lines) != 1 or lines[0] in pasted_lines:
                unmatched.append(row[name_place])
                continue
            pasted_lines.add(lines[0])
            for column, place in sources.items():
                self.type(lines[0], column, row[place])

        missed = [animal.name for line, animal in enumerate(self.animals) if line not in pasted_lines]
        problems = {
            "Matches no one row": unmatched,
            "Nothing was pasted for": missed,
            "Columns not used": unused,
        }
        return [f"{problem}: {listed(names)}." for problem, names in problems.items() if names]

    def finished(self, headers: Sequence[FileHeader] = ()) -> tuple[Animal, ...]:
        """The animals, checked, and without the moments that were left empty.

        Channels are checked against those files whose `headers` are given.
        """
        used_moments = [name for name in self.moments if any(self._cells_of(name))]
        channels_by_file = {header.path: header.channels for header in headers}
        animals = []
        for typed in self.animals:
            animal = replace(typed, moments={name: typed.moments.get(name, "") for name in used_moments})
            _check_channels(animal, channels_by_file)
            _check_moments(animal)
            animals.append(animal)
        return checked_animals(animals)
