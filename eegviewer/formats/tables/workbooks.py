"""Excel workbooks (.xlsx), as rows of text in and rows of values out."""

import io
import math
import re
import warnings as python_warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, time, timedelta
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Cancelled, Progress, silent
from eegviewer.formats.tables.text import MAX_TEXT_BYTES

MAX_SHEET_ROWS = 1_048_576
MAX_CELL_CHARACTERS = 32_767
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|FFF[EF])_")


Row = tuple[int, list[str]]
"""The number that the user sees, and the cells."""


class _WatchedFile(io.FileIO):
    """openpyxl reports no progress, so each use of its file is the chance to cancel it."""

    def __init__(self, path: Path, mode: str, tick: Callable[[], object]) -> None:
        super().__init__(path, mode)
        self._tick = tick

    def read(self, size: int | None = -1) -> bytes:
        self._tick()
        return super().read(size)

    def write(self, data: Any) -> int:
        self._tick()
        return super().write(data)


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else _ESCAPED.sub(lambda match: chr(int(match[1], 16)), str(value))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EegViewerError, OSError, Cancelled):
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do.
        raise EegViewerError(f"{name} is not a readable .xlsx workbook ({error}).") from error


def _has_formulas(name: str, file: _WatchedFile) -> bool:
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise EegViewerError(f"{name} unpacks to over {MAX_TEXT_BYTES >> 20} MB, the limit for a table.")
        for sheet in (member for member in archive.namelist() if "worksheets/" in member):
            with archive.open(sheet) as xml:
                piece = b""
                while more := xml.read(1 << 18):
                    if re.search(rb"<f[ >]", piece := piece[-2:] + more):
                        return True
    return False


def _sheets(file: _WatchedFile, *, calculated: bool) -> list[Any]:
    from openpyxl import load_workbook

    with python_warnings.catch_warnings():
        # They are about styles and extensions, which are not read.
        python_warnings.filterwarnings("ignore", module="openpyxl")
        sheets = load_workbook(file, read_only=True, data_only=calculated).worksheets
    for sheet in sheets:
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
    return sorted(sheets, key=lambda sheet: sheet.sheet_state != "visible")


def _rows(name: str, calculated: Any, typed: Any) -> Iterator[Row]:
    with _reading(name):
        pairs = zip(calculated.values, typed.values if typed else repeat(None), strict=False)
        for number, (values, formulas) in enumerate(pairs, 1):
            if formulas:
                values = [b if a is None else a for a, b in zip(values, formulas, strict=False)]
            yield number, [_cell_text(value) for value in values]


@contextmanager
def open_sheets(path: Path, progress: Progress) -> Iterator[dict[str, Callable[[], Iterator[Row]]]]:
    """How to read each sheet, by title, hidden ones last. A formula never calculated is given as typed."""
    watched = partial(_WatchedFile, path, "r", partial(progress, 0.0))
    with watched() as file, watched() as again:
        with _reading(path.name):
            typed = _sheets(again, calculated=False) if _has_formulas(path.name, again) else repeat(None)
            pairs = zip(_sheets(file, calculated=True), typed, strict=False)
        yield {sheet.title: partial(_rows, path.name, sheet, formulas) for sheet, formulas in pairs}


def write_workbook(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    progress: Progress = silent,
    more: Mapping[str, Iterable[Sequence[object]]] | None = None,
) -> None:
    """`rows` reports its own progress; this one is called while the file is packed. `more` are further sheets."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.writer.excel import ExcelWriter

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
        for title, own in (more or {}).items():
            sheet = book.create_sheet(title)
            for row in own:
                sheet.append([cell(value) for value in row])
        # Not `book.save`, which leaves its archive open when it is cancelled.
        with (
            _WatchedFile(path, "w", partial(progress, 1.0)) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            ExcelWriter(book, archive).save()
    except BaseException:
        # openpyxl would keep its temporary copy of the rows until the program ends.
        for sheet in book.worksheets:
            with suppress(Exception):
                if not sheet.closed:
                    sheet.close()
                sheet._writer.cleanup()
        raise
