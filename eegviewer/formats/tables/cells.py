"""A table that has been read: columns of text, and the numbers and labels in them."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables import text as plain

WORKBOOK = "xlsx"
"""Stands for the delimiter of a table from a workbook."""
_ROWS_AT_ONCE = 20_000


def listed_rows(numbers: Iterable[int]) -> str:
    """Row numbers for a message: `row 3`, or `7 rows (3, 4, 9, 12, 13, ...)`."""
    rows = list(numbers)
    shown = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    return f"row {shown}" if len(rows) == 1 else f"{len(rows):,} rows ({shown})"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text. A `row` is an index from 0; `lines[row]` is the number that the user sees."""

    name: str
    header: tuple[str, ...]
    """A heading for each column; empty strings if the file has none."""
    columns: tuple[np.ndarray, ...]
    lines: np.ndarray
    delimiter: str | None = None
    titles: tuple[str, ...] = ()
    """The rows above the table."""
    warnings: tuple[str, ...] = ()
    wordy: tuple[int, ...] = ()
    """Columns known to be text, where a cell such as `1,5` says nothing about the decimal mark."""
    sheets: tuple[str, ...] = ()
    """Those of its workbook that hold anything; this table is `sheet`."""
    sheet: str = ""
    heading_line: int = 0
    """The number that the user sees of the row of headings, or of the last title."""

    @classmethod
    def of(cls, name: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> "Table":
        """A table of the entries of a file that is no table itself. Its rows count from 1."""
        cells = np.array(rows, np.dtypes.StringDType()).reshape(len(rows), len(header))
        return cls(name, tuple(header), tuple(cells.T), np.arange(1, len(rows) + 1))

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray | slice) -> "Table":
        """The table of only these rows, which keep their numbers."""
        return replace(self, columns=tuple(column[rows] for column in self.columns), lines=self.lines[rows])

    def filled(self, column: int) -> list[str]:
        """A sample of the column's cells that hold something."""
        whole = self.columns[column]
        # Only a sparse column has to be searched whole.
        for cells in (whole[:: len(whole) // 20_000 + 1], whole):
            if len(cells := cells[(cells != "") & (cells != "n/a")]) >= 200:
                break
        sample = cells[:: len(cells) // 200 + 1].tolist()
        return [cell for cell in sample if cell.lower() not in plain.MISSING_WORDS]

    def with_column(self, column: int, cells: Iterable[str]) -> "Table":
        """The table with other cells in one column."""
        new = np.array(list(cells), np.dtypes.StringDType())
        return replace(self, columns=(*self.columns[:column], new, *self.columns[column + 1 :]))

    def find(self, *headings: str) -> int | None:
        """The column with the first of these headings that is there, whatever its case, accents or `(unit)`."""
        whole = [plain.heading_key(heading) for heading in self.header]
        bare = [plain.heading_key(re.sub(r"[(\[].*", "", heading)) for heading in self.header]
        for wanted in map(plain.heading_key, headings):
            for keys in (whole, bare):
                if keys.count(wanted) > 1:
                    raise EegViewerError(
                        f"{self.name} has two columns headed {wanted!r}; rename or remove one."
                    )
                if wanted in keys:
                    return keys.index(wanted)
        return None

    def require(self, *headings: str) -> int:
        """The index of a column, as `find` gives it. Raises if there is none."""
        if (column := self.find(*headings)) is None:
            present = ", ".join(filter(None, self.header[:12])) or "none"
            raise EegViewerError(f"{self.name} has no column {headings[0]!r}; its headings are: {present}.")
        return column

    def title_of(self, column: int) -> str:
        """A column's heading, or `column 3` if it has none."""
        return self.header[column] or f"column {column + 1}"

    def error(self, row: int, cause: str) -> EegViewerError:
        """An error that names the table, the row as the user sees it, and the cause."""
        return EegViewerError(f"{self.name}, row {self.lines[row]}: {cause}.")

    def texts(self, column: int) -> list[str]:
        """The cells, with n/a as empty and without the apostrophe that guards a formula."""
        cells = self.columns[column].tolist()
        unescape = str if self.delimiter == WORKBOOK else plain.unescape_formula
        return ["" if cell.lower() == "n/a" else unescape(cell) for cell in cells]

    @cached_property
    def decimal(self) -> str | None:
        """The mark that settles `1,234` and `1.234`; None if the table has both, "" if it shows neither."""
        step = len(self) // 500 + 1
        columns = (column for index, column in enumerate(self.columns) if index not in self.wordy)
        marks = plain.decimal_marks(chain.from_iterable(column[::step].tolist() for column in columns))
        return None if len(marks) > 1 else "".join(marks)

    def number(self, cell: str) -> float:
        """The number in a cell, by the table's decimal mark; NaN if it is empty or n/a. Raises ValueError
        with the cause.
        """
        if cell.lower() in plain.MISSING_WORDS:
            return math.nan
        if "," not in cell:
            return plain.parse_number(cell, None if self.decimal == "," else ".")
        unproven = self.decimal == "" and self.delimiter == ";"
        return plain.parse_number(cell, "," if self.decimal == "," or unproven else None)

    def _pieces(self, progress: Progress) -> Iterator["Table"]:
        for first in range(0, max(len(self), 1), _ROWS_AT_ONCE):
            progress(first / max(len(self), 1))
            yield self.take(slice(first, first + _ROWS_AT_ONCE))

    def categories(self, column: int, progress: Progress = silent) -> Categories:
        """A column's cells as their distinct texts and a code for each row."""
        pieces = (piece.columns[column] for piece in self._pieces(progress))
        return Categories.concatenate(
            [
                Categories.constant(cells[0], len(cells))
                if len(cells) and (cells == cells[0]).all()
                else Categories.of(cells.tolist())
                for cells in pieces
            ]
        )

    def parsed(self, column: int, parse: Callable[[str], float], progress: Progress = silent) -> np.ndarray:
        """`parse` of each cell. Its ValueError becomes an error that names the row."""
        values = np.empty(len(self))
        for row, cell in enumerate(self.columns[column]):
            if row % 2000 == 0:
                progress(row / len(self))
            try:
                values[row] = value = parse(cell)
                if math.isinf(value):
                    raise ValueError("is too large")
            except (ValueError, OverflowError) as error:
                raise self.error(row, f"{self.title_of(column)} {cell[:60]!r} {error}") from None
        return values

    def numbers(self, column: int, progress: Progress = silent) -> np.ndarray:
        """A column's numbers, NaN where empty or n/a. Anything else is an error that names the row."""
        values = []
        for piece in self._pieces(progress):
            quick = self._plain_numbers(piece.columns[column])
            values.append(piece.parsed(column, self.number) if quick is None else quick)
        return np.concatenate(values)

    def _plain_numbers(self, cells: np.ndarray) -> np.ndarray | None:
        """The numbers of these cells in one quick step, or None if any needs a closer look."""
        if (np.strings.find(cells, "_") >= 0).any():
            return None
        if self.decimal == ",":
            if (np.strings.find(cells, ".") >= 0).any():
                return None
            cells = np.strings.replace(cells, ",", ".")
        try:
            values = np.where((cells == "n/a") | (cells == ""), "nan", cells).astype(float)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values
