"""A study's animals as a sheet of cells to type and paste into."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.formats.recordings.timeline.matching import plain_name
from eegviewer.formats.tables.animal_tables import HEADINGS, spelling, split_channels
from eegviewer.formats.tables.text import detect_delimiter, heading_key
from eegviewer.jobs.cohort.animals import Animal, checked_animals
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.moments import read_moment
from eegviewer.jobs.study.proposing import Seen

ANIMAL, GROUP, CHANNELS, FILES = range(4)
_FIXED = ("Animal", "Group", "Channels", "Files")
_KNOWN = {
    ANIMAL: (*HEADINGS["animal"], "name", "id", "animal id", "rat", "mouse"),
    GROUP: (*HEADINGS["group"], "treatment", "genotype"),
    CHANNELS: HEADINGS["channels"],
    FILES: (*HEADINGS["recording"], "files"),
}


def _known(heading: str) -> int | None:
    return next((column for column, names in _KNOWN.items() if heading_key(heading) in names), None)


def _loosely(name: str) -> str:
    """Equal for Rat 01, rat_1 and RAT1."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\s_#-]+", "", spelling(name)))


def _is_moment(text: str) -> bool:
    try:
        read_moment(text)
    except ValueError:
        return False
    return True


class AnimalSheet:
    def __init__(self, animals: Iterable[Animal]) -> None:
        self.animals = list(animals)
        names = dict.fromkeys(name for animal in self.animals for name in animal.moments)
        timed = [name for name in names if any(_is_moment(own.moments.get(name, "")) for own in self.animals)]
        self.moments = timed or ["injection"]

    @property
    def header(self) -> list[str]:
        return [*_FIXED, *self.moments]

    def rows(self) -> list[list[str]]:
        def files(animal: Animal) -> str:
            first = animal.files[0].path.name
            return f"{len(animal.files):,} files: {first}, …" if len(animal.files) > 1 else first

        return [
            [
                own.name,
                own.group,
                " | ".join(own.channels),
                files(own),
                *(own.moments.get(n, "") for n in self.moments),
            ]
            for own in self.animals
        ]

    def type(self, line: int, column: int, text: str) -> None:
        animal, text = self.animals[line], " ".join(text.split())
        if column == CHANNELS:
            animal = replace(
                animal, files=tuple(replace(f, channels=split_channels(text)) for f in animal.files)
            )
        elif column > FILES:
            animal = replace(animal, moments={**animal.moments, self.moments[column - len(_FIXED)]: text})
        elif column != FILES:
            animal = replace(animal, name=text) if column == ANIMAL else replace(animal, group=text)
        self.animals[line] = animal

    def column_of(self, heading: str) -> int:
        """An unknown heading becomes a moment."""
        if (column := _known(heading)) is not None:
            return column
        if heading_key(heading) not in map(heading_key, self.moments):
            self.moments.append(heading)
        return len(_FIXED) + [*map(heading_key, self.moments)].index(heading_key(heading))

    def set_files(self, line: int, files: Sequence[Member]) -> None:
        """Past the last line, they make a new animal."""
        if line == len(self.animals):
            self.animals.append(Animal(files[0].path.stem, "", tuple(files)))
        else:
            own = self.animals[line]
            self.animals[line] = replace(
                own, files=tuple(replace(file, channels=own.channels) for file in files)
            )

    def replace(self, animals: Iterable[Animal]) -> None:
        """Those that keep their names keep what was typed for them."""
        typed = {own.name: own for own in self.animals}
        self.animals = [
            replace(own, group=old.group or own.group, moments=old.moments, timeline=old.timeline)
            if (old := typed.get(own.name))
            else own
            for own in animals
        ]

    def paste(self, text: str, cells: Sequence[tuple[int, int]]) -> list[str]:
        """One value fills all the `cells`, and a block starts at the first. Returns warnings.

        A block under headings, one of them the animal's, goes to the animals that it names.
        """
        lines = text.lstrip("\ufeff").splitlines()
        delimiter = "\t" if "\t" in text else detect_delimiter(lines)
        first = next(csv.reader(lines[:1], delimiter=delimiter or "\t"), [])
        headed = len(first) > 1 and len(lines) > 1 and ANIMAL in map(_known, first)
        rows = list(
            csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter if headed and delimiter else "\t")
        )
        if headed:
            return self._paste_by_name(first, [row for row in rows[1:] if any(map(str.strip, row))])
        if len(rows) <= 1 and sum(map(len, rows)) <= 1:
            for line, column in cells if self.animals else ():
                self.type(line, column, "".join(*rows) if rows else "")
            return []
        top, left = cells[0]
        if top + len(rows) > len(self.animals) or left + max(map(len, rows)) > len(self.header):
            raise EegViewerError(
                "What was copied does not fit from this cell. Copy it with its headings, to match by name."
            )
        if left == ANIMAL and all(row and self._lines_of(row[0]) for row in rows):
            # Pasting them in the order copied would give one animal's files another's name.
            return self._paste_by_name(self.header[: max(map(len, rows))], rows)
        for line, row in enumerate(rows, top):
            for column, cell in enumerate(row or [""], left):
                self.type(line, column, cell)
        return []

    def _lines_of(self, name: str) -> list[int]:
        """A bare number names the animal whose name ends in it."""
        names = [_loosely(own.name) for own in self.animals]
        wanted = _loosely(name)
        ending = [
            at for at, own in enumerate(names) if wanted.isdecimal() and re.fullmatch(rf"\D+{wanted}", own)
        ]
        return [at for at, own in enumerate(names) if own == wanted] or ending

    def _paste_by_name(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
        rows = [[*row, *[""] * len(header)] for row in rows]
        columns: dict[int, int] = {}
        for at in sorted(
            range(len(header)), key=lambda at: heading_key(header[at]) not in ("animal", "group")
        ):
            if _known(header[at]) is not None or any(_is_moment(row[at]) for row in rows):
                columns.setdefault(self.column_of(header[at]), at)
        unused = [title for at, title in enumerate(header) if title and at not in columns.values()]
        names = columns.pop(ANIMAL)
        stray = []
        done = set()
        for row in rows:
            lines = self._lines_of(row[names])
            if len(lines) != 1 or lines[0] in done:
                stray.append(row[names])
                continue
            done.add(lines[0])
            for column, at in columns.items():
                self.type(lines[0], column, row[at])
        missed = [own.name for line, own in enumerate(self.animals) if line not in done]
        said = {"Matches no one row": stray, "Nothing was pasted for": missed, "Columns not used": unused}
        return [f"{what}: {listed(names)}." for what, names in said.items() if names]

    def finished(self, seen: Sequence[Seen] = ()) -> tuple[Animal, ...]:
        """Checked, and without the moments that were left empty."""
        used = [name for name in self.moments if any(own.moments.get(name) for own in self.animals)]
        offered = {own.path: own.channels for own in seen}
        for animal in self.animals:
            there = dict.fromkeys(name for file in animal.files for name in offered.get(file.path, ()))
            if there and (
                absent := [n for n in animal.channels if plain_name(n) not in map(plain_name, there)]
            ):
                raise EegViewerError(f"{animal.name}: {unknown('channel', absent[0], there)}")
            for name in filter(animal.moments.get, used):
                try:
                    read_moment(animal.moments[name])
                except ValueError as error:
                    raise EegViewerError(f"The {name} of {animal.name} {error}.") from None
        return checked_animals(
            [replace(own, moments={n: own.moments.get(n, "") for n in used}) for own in self.animals]
        )
