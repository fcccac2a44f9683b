"""Writing tables, and the one place to import `read_table` from."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.events import Categories
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import read_table
from eegviewer.formats.tables.text import escape_formula
from eegviewer.formats.tables.workbooks import write_workbook

__all__ = ["MISSING", "Table", "column_rows", "read_table", "write_columns", "write_delimited", "write_table"]

MISSING = "n/a"
_ROWS_AT_ONCE = 20_000


def _text_cell(text: str, verbatim: bool) -> str:
    # A lone carriage return would end the row, and csv does not quote it.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if verbatim else escape_formula(text)


def _cell(value: object) -> object:
    if isinstance(value, float | np.floating):
        return f"{value:.13g}" if math.isfinite(value) else MISSING
    if isinstance(value, str):
        return _text_cell(value, verbatim=False)
    return MISSING if value is None else value


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace `path` atomically with a workbook (.xlsx), commas (.csv) or tabs. Text is never a formula.

    None and NaN are n/a, or empty cells in a workbook.
    """
    suffix = path.suffix.lower()
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            write_workbook(scratch, header, rows)
            return
        with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
            writer = csv.writer(file, delimiter="," if suffix == ".csv" else "\t", lineterminator="\n")
            writer.writerows(map(_cell, row) for row in chain([header], rows))


def _quoted(text: str, delimiter: str) -> str:
    return '"' + text.replace('"', '""') + '"' if delimiter in text or '"' in text or "\n" in text else text


def _number_texts(values: np.ndarray, decimal: str, missing: str) -> list[str]:
    """The text of each number or moment. Each distinct number is formatted once, as most columns repeat
    themselves.
    """
    if values.dtype.kind == "M":
        return [stamp.replace("T", " ") for stamp in np.datetime_as_string(values).tolist()]
    distinct, codes = np.unique(values, return_inverse=True)
    texts = ("%.13g\n" * len(distinct) % tuple(distinct.tolist())).replace(".", decimal).split()
    return np.where(np.isfinite(distinct), np.array(texts, object), missing)[codes].tolist()


def write_delimited(
    path: Path,
    header: Sequence[str],
    columns: Sequence[np.ndarray | Categories],
    delimiter: str,
    progress: Progress = silent,
    *,
    missing: str = MISSING,
    verbatim: bool = False,
    encoding: str = "utf-8",
) -> None:
    """Write straight to `path`. Semicolons bring decimal commas. Unless `verbatim`, formulas are escaped."""

    def cell(text: str | None) -> str:
        return _quoted(_text_cell(text, verbatim), delimiter) if text else missing

    decimal = "," if delimiter == ";" else "."
    texts = [np.array([*map(cell, c.values)], object) if isinstance(c, Categories) else None for c in columns]
    arrays = [column.codes if isinstance(column, Categories) else column for column in columns]
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        file.write(delimiter.join(map(cell, header)) + "\n")
        for first in range(0, len(arrays[0]), _ROWS_AT_ONCE):
            progress(first / len(arrays[0]))
            pieces = (array[first : first + _ROWS_AT_ONCE] for array in arrays)
            cells = [
                _number_texts(piece, decimal, missing) if known is None else known[piece].tolist()
                for piece, known in zip(pieces, texts, strict=True)
            ]
            file.write("\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n")


def column_rows(columns: Sequence[np.ndarray | Categories], progress: Progress) -> Iterator[tuple[Any, ...]]:
    """The rows of these columns as plain values, reporting progress as they are taken."""
    count = len(columns[0].codes if isinstance(columns[0], Categories) else columns[0])
    for first in range(0, count, 500):
        progress(first / count)
        rows = slice(first, first + 500)
        pieces = (column.take(rows) if isinstance(column, Categories) else column[rows] for column in columns)
        yield from zip(*(piece.tolist() for piece in pieces), strict=True)


def write_columns(
    path: Path, header: Sequence[str], columns: Sequence[np.ndarray | Categories], progress: Progress = silent
) -> None:
    """As `write_table`, for long tables: arrays of numbers and `Categories` of text."""
    suffix = path.suffix.lower()
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            write_workbook(scratch, header, column_rows(columns, progress), progress)
        else:
            write_delimited(scratch, header, columns, "," if suffix == ".csv" else "\t", progress)
