"""Writing tables, and the one place to import `read_table` from."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from eegviewer.core.files import replacing
from eegviewer.formats.table_reading import Table, read_table
from eegviewer.formats.text import escape_formula
from eegviewer.formats.workbooks import write_workbook

__all__ = ["MISSING", "Table", "read_table", "write_delimited", "write_table"]

MISSING = "n/a"


def write_delimited(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    delimiter: str,
    *,
    missing: str = MISSING,
    verbatim: bool = False,
    encoding: str = "utf-8",
) -> None:
    """Write straight to `path`. Semicolons bring decimal commas. Unless `verbatim`, formulas are escaped."""
    decimal = "," if delimiter == ";" else "."

    def cell(value: object) -> object:
        if isinstance(value, float | np.floating):
            return f"{value:.13g}".replace(".", decimal) if math.isfinite(value) else missing
        if isinstance(value, str):
            # A lone carriage return would end the row, and csv does not quote it.
            value = value.replace("\r\n", "\n").replace("\r", "\n")
            return value if verbatim else escape_formula(value)
        return missing if value is None else value

    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace `path` atomically with a workbook (.xlsx), commas (.csv) or tabs. Text is never a formula.

    None and NaN are n/a, or empty cells in a workbook.
    """
    suffix = path.suffix.lower()
    with replacing(path) as scratch:
        if suffix == ".xlsx":
            write_workbook(scratch, header, rows)
        else:
            write_delimited(scratch, header, rows, "," if suffix == ".csv" else "\t")
