"""Turning lines of text into rows of numbers, block by block."""

import io
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.recordings.text.dates import clock_seconds
from eegviewer.formats.recordings.text.layout import (
    HEAD_BYTES,
    TextLayout,
    is_comment,
    is_missing,
)
from eegviewer.formats.tables import text

BLOCK_CHARACTERS = 1 << 18


class RowParser:
    """Reads the numbers of a text recording, and counts what it had to skip."""

    def __init__(self, path: Path, layout: TextLayout) -> None:
        self.path = path
        self.layout = layout
        self.decimal = layout.decimal
        self.columns = [*layout.signals, *([layout.time.index] if layout.time else [])]
        self.clock = layout.time.index if layout.time and layout.time.is_clock else None
        self.blank: list[int] = []
        """Lines since the last row of numbers that hold none; at the end of the file they do not matter."""
        self.skipped = 0
        self.first_skipped = 0
        self.empty_cells = 0
        self.cut_line = 0

    def texts(self, progress: Progress) -> Iterator[tuple[str, int]]:
        """Blocks of whole lines, each with the number of its first."""
        size = self.path.stat().st_size
        number = self.layout.first_line + 1
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.layout.encoding, "replace") as file:
            for _ in range(self.layout.first_line):
                file.readline()
            while block := file.read(BLOCK_CHARACTERS):
                progress(raw.tell() / size)
                rest = file.readline(HEAD_BYTES)
                if len(rest) == HEAD_BYTES:
                    raise self._error(number + block.count("\n"), "it is too long")
                block = (block + rest).replace("\ufeff", "").rstrip("\0\x1a")
                yield block, number
                number += block.count("\n")

    def rows(self, block: str, number: int) -> np.ndarray:
        """The numbers in a block whose first line is `number`: a row for each sample, with any time last."""
        rows = self._parse_at_once(block)
        return self._parse_line_by_line(block, number) if rows is None else rows

    def _error(self, line: int, cause: str) -> EegViewerError:
        return EegViewerError(f"{self.path.name}, row {line}: {cause}.")

    def _parse_at_once(self, block: str) -> np.ndarray | None:
        """The rows as NumPy reads them, or None if the block has anything that needs a closer look."""
        layout = self.layout
        spaced = self.layout.delimiter in (None, text.SPACES)
        if self.blank or not block.strip() or (self.decimal == "," and "." in block and self.clock is None):
            return None
        if self.decimal == "," and layout.delimiter != ",":
            block = block.replace(",", ".")
        lines = block.removesuffix("\n").split("\n")
        skips_columns = len(self.columns) < layout.width
        try:
            rows = np.loadtxt(
                lines,
                delimiter=None if spaced else layout.delimiter,
                usecols=sorted(self.columns) if skips_columns else None,
                converters=None if self.clock is None else {self.clock: clock_seconds},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if rows.shape != (len(lines), len(self.columns)):
            return None
        if skips_columns:
            cells = len(block.split()) if spaced else block.count(layout.delimiter or "") + len(lines)
            if cells != len(lines) * layout.width:
                return None
        return rows[:, np.searchsorted(sorted(self.columns), self.columns)]

    def _parse_line_by_line(self, block: str, first_number: int) -> np.ndarray:
        width = self.layout.width
        rows = []
        lines = block.removesuffix("\n").split("\n")
        for number, line in enumerate(lines, first_number):
            cells = text.split_line(line, self.layout.delimiter)
            if not line.strip(" \t,;|\xa0") or is_comment(line):
                self.blank.append(number)
                del self.blank[2:-1]
                continue
            while len(cells) > width and not cells[-1].strip():
                cells.pop()
            if len(cells) <= max(self.columns) and line is lines[-1] and not block.endswith("\n"):
                self.cut_line = number
                continue
            if not max(self.columns) < len(cells) <= width:
                raise self._error(number, f"it has {len(cells)} columns where the others have {width}")
            if self.blank:
                self.first_skipped = self.first_skipped or self.blank[0]
                self.skipped += self.blank[-1] - self.blank[0] + 1
                self.blank = []
            rows.append([self._number(cells[column], column, number) for column in self.columns])
        return np.array(rows, dtype=float).reshape(-1, len(self.columns))

    def _number(self, cell: str, column: int, line: int) -> float:
        cell = cell.strip().strip('"')
        if is_missing(cell):
            self.empty_cells += 1
            return math.nan
        try:
            if column == self.clock:
                return clock_seconds(cell)
            if self.decimal is None:
                self.decimal = max(text.decimal_marks([cell]), default=None)
            return text.parse_number(cell, self.decimal or (None if "," in cell else "."))
        except ValueError as error:
            raise self._error(line, f"{cell[:40]!r} in column {column + 1} {error}") from error

    def warnings(self) -> Iterator[str]:
        """What was skipped or missing so far, for the user."""
        if self.skipped:
            yield (
                f"{self.skipped} blank or comment row(s) among the samples were skipped, "
                f"the first at row {self.first_skipped}."
            )
        if self.empty_cells:
            yield f"{self.empty_cells} cell(s) have no number and are shown as gaps."
        if self.cut_line:
            yield f"The last row ({self.cut_line}) is incomplete and is left out."
