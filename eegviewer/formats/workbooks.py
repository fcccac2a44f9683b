"""Excel workbooks (.xlsx), as rows of text in and rows of values out."""

import math
import re
import warnings as python_warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.text import MAX_TEXT_BYTES

MAX_SHEET_ROWS = 1_048_576
MAX_CELL_CHARACTERS = 32_767
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|FFF[EF])_")


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else _ESCAPED.sub(lambda match: chr(int(match[1], 16)), str(value))


def _has_formulas(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise EegViewerError(
                f"{path.name} unpacks to over {MAX_TEXT_BYTES >> 20} MB, the limit for a table."
            )
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        return any(re.search(rb"<f[ >]", archive.read(name)) for name in sheets)


def _values(
    path: Path, files: ExitStack, warnings: list[str], *, calculated: bool
) -> Iterator[tuple[Any, ...]]:
    from openpyxl import load_workbook

    with python_warnings.catch_warnings():
        # They are about styles and extensions, which are not read.
        python_warnings.filterwarnings("ignore", module="openpyxl")
        book = load_workbook(files.enter_context(path.open("rb")), read_only=True, data_only=calculated)
    files.enter_context(closing(book))
    for sheet in book.worksheets:
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
    used = [s for s in book.worksheets if any(any(v is not None for v in row) for row in s.values)]
    if len(used) > 1:
        others = ", ".join(repr(sheet.title) for sheet in used[1:])
        warnings.append(f"Only the sheet {used[0].title!r} of {path.name} was read, not {others}.")
    return iter(used[0].values if used else ())


def sheet_rows(path: Path, warnings: list[str]) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows of the first sheet that has any. A formula never calculated is given as typed."""
    try:
        with ExitStack() as files:
            typed = _values(path, files, [], calculated=False) if _has_formulas(path) else None
            for number, row in enumerate(_values(path, files, warnings, calculated=True), 1):
                if typed:
                    row = tuple(b if a is None else a for a, b in zip(row, next(typed), strict=False))
                yield number, [_cell_text(value) for value in row]
    except (EegViewerError, OSError):
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do.
        raise EegViewerError(f"{path.name} is not a readable .xlsx workbook ({error}).") from error


def write_workbook(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Table")
    sheet.freeze_panes = "A2"

    def cell(value: object) -> object:
        if value == "" or (isinstance(value, float) and not math.isfinite(value)):
            return None
        if not isinstance(value, str):
            return value
        escaped = _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", value)
        if len(escaped) > MAX_CELL_CHARACTERS:
            raise EegViewerError(f"A cell of a workbook holds {MAX_CELL_CHARACTERS:,} characters; use .csv.")
        if not escaped.startswith(("=", "#", "+", "-", "@")):
            return escaped
        text = WriteOnlyCell(sheet, escaped)
        text.data_type = "s"
        text.quotePrefix = True
        return text

    try:
        sheet.append([cell(heading) for heading in header])
        for number, row in enumerate(rows, 2):
            if number > MAX_SHEET_ROWS:
                raise EegViewerError(f"A workbook holds {MAX_SHEET_ROWS:,} rows; use .csv or .tsv.")
            sheet.append([cell(value) for value in row])
    finally:
        # Saving is also the only public way to make openpyxl remove its temporary file.
        book.save(path)
