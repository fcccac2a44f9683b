"""Reading a table of animals and their recordings, as `batch`, `burden`, `groups` and the window all take it."""

import math
import os
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import Vocabulary, read_table
from eegviewer.formats.tables.text import decimal_marks, parse_number

Headings = Mapping[str, tuple[str, ...]]
"""For each role that a column can have, the headings that give it that role. The first that is there wins."""
Spans = tuple[tuple[float, float], ...]

INPUTS = ("examples", "hypnogram", "stimuli")
"""The roles of columns that name a further file for each recording."""
HEADINGS: Headings = {
    "recording": ("recording", "file", "path", "file name", "filename", "arquivo", "registro"),
    "group": ("group", "grupo"),
    "animal": ("animal", "subject", "patient", "paciente"),
    "channels": ("channels", "channel", "canais", "canal"),
    "baseline": ("baseline", "baselines", "linha de base"),
    "start": ("baseline start",),
    "stop": ("baseline stop", "baseline end"),
    **{role: (role,) for role in INPUTS},
}

_SECONDS = r"([\d.,]+(?:['\u202f]\d{3}[\d.,]*)*(?:[eE][+-]?\d+)?)(?:\s*s)?"
_SPAN = re.compile(rf"{_SECONDS}\s*(?:[-–—\s]|to)\s*{_SECONDS}")
_UNITS_OF_SECONDS = ("", "s", "sec", "secs", "second", "seconds")


def spelling(name: str) -> str:
    """A key that is equal for names that differ only in case, spacing, the coding of letters or a full stop."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def split_channels(text: str) -> tuple[str, ...]:
    """The channel names in a cell, which `|`, `;`, commas or line breaks separate."""
    return tuple(name.strip() for name in re.split(r"[|;,\n]", text) if name.strip())


def _parse_span(first: str, last: str, parse: Callable[[str], float]) -> tuple[float, float]:
    try:
        start = parse(first.removesuffix("s").strip())
        stop = parse(last.removesuffix("s").strip())
    except ValueError as error:
        raise ValueError(
            f"write the baseline in seconds; its start {first!r} or its stop {last!r} {error}"
        ) from None
    if not 0 <= start < stop < math.inf:
        raise ValueError(f"the baseline {first}-{last} must start before it stops")
    return start, stop


def parse_baseline(text: str, parse: Callable[[str], float] = parse_number) -> Spans:
    """The spans, in seconds, of a baseline written as `30-110; 260-440`. Raises ValueError with the cause."""
    spans = []
    for piece in filter(str.strip, re.split(r"[;|\n]|,\s", text)):
        match = _SPAN.fullmatch(piece.strip())
        if match is None:
            raise ValueError(f"write the baseline {text!r} in seconds, as 30-110; 260-440, or as auto")
        spans.append(_parse_span(match[1], match[2], parse))
    return tuple(spans)


def format_baseline(spans: Spans) -> str:
    """Spans in seconds as the text that `parse_baseline` reads; empty if there are none."""
    return "; ".join(f"{start:.12g}-{stop:.12g}" for start, stop in spans)


@dataclass(frozen=True, eq=False)
class AnimalTable:
    """A table whose columns are known by their roles. A role that it lacks reads as a column of empty cells."""

    cells: Table
    folder: Path
    """Where the paths in it count from."""
    columns: Mapping[str, int | None]
    """The place of each role's column."""

    def __len__(self) -> int:
        return len(self.cells)

    def has(self, role: str) -> bool:
        """Whether a column has this role."""
        return self.columns[role] is not None

    @cached_property
    def _texts(self) -> dict[str, list[str]]:
        texts = {}
        for role, column in self.columns.items():
            cells = [""] * len(self) if column is None else self.cells.texts(column)
            texts[role] = [cell.replace("\xa0", " ") for cell in cells]
        return texts

    def texts(self, role: str) -> list[str]:
        """Each row's cell, as it was typed."""
        return self._texts[role]

    def names(self, role: str, *, fallback: str | None = None) -> list[str]:
        """Each row's name, spelled as it first was, so that `WT` and `wt` are one group and not two.

        An empty cell takes the name in the column `fallback`.
        """
        names = self.texts(role)
        if fallback:
            names = [name or other for name, other in zip(names, self.names(fallback), strict=True)]
        first_spellings: dict[str, str] = {}
        return [first_spellings.setdefault(spelling(name), name) for name in names]

    def paths(self, role: str) -> list[Path | None]:
        """Each row's file as an absolute path, whether or not it exists; None for an empty cell."""
        return [self._locate(text) if text else None for text in self.texts(role)]

    def _locate(self, text: str) -> Path:
        # macOS writes an accent as a separate character, and other systems do not.
        forms = [text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)]
        candidates = []
        for form in forms:
            path = self.folder / os.path.expanduser(form.replace("\\", "/"))  # noqa: PTH111
            candidates.append(Path(os.path.normpath(path.absolute())))
        return next(filter(os.path.exists, candidates), candidates[0])

    def seconds(self, role: str) -> list[float]:
        """Each row's time in seconds, or NaN. A negative one, or a heading with another unit, is an error."""
        column = self.columns[role]
        if column is None:
            return [math.nan] * len(self)

        heading = self.cells.header[column]
        unit = heading.replace("[", "(").partition("(")[2].strip(")] .").lower()
        if unit not in _UNITS_OF_SECONDS:
            raise EegViewerError(f"{self.cells.name}: give the column {heading!r} in seconds.")
        values = self.cells.numbers(column)
        if (values < 0).any():
            raise self.cells.error(int(np.argmax(values < 0)), f"the {role} is negative")
        return values.tolist()

    def baseline(self, row: int) -> Spans | None:
        """A row's baseline in seconds; empty if it gives none, and None if it asks for `auto`."""
        spans_text, start, stop = (self.texts(role)[row] for role in ("baseline", "start", "stop"))
        if spans_text.lower() == "auto":
            return None

        # A number beside it, such as 1,200.5, settles what `1,100` is.
        marks = decimal_marks(re.findall(r"\d[\d.,]*\d", f"{spans_text} {start} {stop}"))
        parse = partial(parse_number, decimal=min(marks)) if len(marks) == 1 else self.cells.number
        try:
            spans = parse_baseline(spans_text, parse)
            if start or stop:
                spans += (_parse_span(start, stop, parse),)
        except ValueError as error:
            raise self.cells.error(row, str(error)) from None
        return spans

    def other_columns(self) -> dict[str, list[str]]:
        """The cells of the columns without a role, by heading, such as the times of an injection."""
        others = [column for column in range(len(self.cells.header)) if column not in self.columns.values()]
        return {self.cells.title_of(column): self.cells.texts(column) for column in others}


def read_animal_table(
    path: Path, recording_suffixes: tuple[str, ...], *, required: str, more_headings: Headings | None = None
) -> AnimalTable:
    """The table in a text file or workbook, which must have a column with the `required` role.

    A cell that ends in one of the `recording_suffixes` is never taken for a heading. `more_headings` adds to the
    `HEADINGS` that every command knows.
    """
    headings = dict(HEADINGS)
    for role, more in (more_headings or {}).items():
        headings[role] = (*headings.get(role, ()), *more)

    def names_recording(cell: str) -> bool:
        return cell.lower().endswith(recording_suffixes)

    vocabulary = Vocabulary(
        is_heading=Vocabulary.of(heading for names in headings.values() for heading in names).is_heading,
        is_data=names_recording,
        is_vital=Vocabulary.of(headings[required]).is_heading,
    )
    cells = read_table(path, vocabulary)

    # A bare list of files needs no heading. Other columns do: a group looks like an animal or a channel.
    if not any(cells.header) and len(cells.columns) == 1:
        cells = replace(cells, header=("recording",))
    elif not any(cells.header) or any(map(names_recording, cells.header)):
        raise EegViewerError(
            f"{cells.name} has no headings; add a first row that names its columns, "
            "such as recording, group, animal, channels, baseline."
        )

    cells.require(*headings[required])
    columns = {role: cells.find(*names) for role, names in headings.items()}
    return AnimalTable(cells=cells, folder=path.parent, columns=columns)
