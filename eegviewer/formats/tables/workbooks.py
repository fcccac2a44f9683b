"""Workbooks: .xlsx, .xls and .ods as rows of text in, and .xlsx as rows of values out."""

import io
import math
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from itertools import chain, count
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Cancelled, Progress, silent
from eegviewer.formats.tables.text import MAX_TEXT_BYTES

MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_COLUMNS = 16_384
MAX_CELL_CHARACTERS = 32_767
_MAX_TITLE = 31
_NOT_IN_TITLES = re.compile(r"[\[\]:*?/\\\x00-\x1f]|_(?=x[0-9a-fA-F]{4}_)")
_IN_ESCAPE = re.compile(r"(?<=_)(?=x[0-9a-fA-F]{4}_)")
"""The place just inside text that a spreadsheet would take for the code of a character."""
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_ESCAPED = re.compile(r"_x(FFF[EF])_")
_MAX_AREA = 30_000_000
"""Of a sheet, in cells: calamine holds the empty ones too."""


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
    """A cell's value as text, with dates and times as in ISO 8601."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, date):
        return f"{value.isoformat()}T00:00:00"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), str(value))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EegViewerError, OSError, Cancelled, GeneratorExit, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of calamine's is no Exception.
        raise EegViewerError(
            f"{name} is not a readable workbook ({error}); remove any password, or save the sheet as CSV."
        ) from error


def _has_uncalculated_formulas(name: str, file: _WatchedFile) -> bool:
    """Whether any formula lacks its stored result. Raises for an archive that would not fit in memory."""
    if not zipfile.is_zipfile(file):
        return False
    uncalculated = False
    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
            raise EegViewerError(f"{name} unpacks to over {MAX_TEXT_BYTES >> 20} MB, the limit for a table.")
        for sheet in (member for member in archive.namelist() if "worksheets/" in member):
            with archive.open(sheet) as xml:
                piece, width = b"", 26
                while more := xml.read(1 << 18):
                    piece = piece[-200:] + more
                    uncalculated |= bool(re.search(rb"</f>(<v ?/>|<v></v>)?</c>", piece))
                    for letters in set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', piece)):
                        width = max(width, sum((c - 64) * 26**n for n, c in enumerate(reversed(letters))))
                    filled = re.findall(rb'<c r="[A-Z]+(\d+)"[^>/]*>', piece[-2000:])
                    if filled and width * int(filled[-1]) > _MAX_AREA:
                        raise EegViewerError(
                            f"{name} has a sheet that spans over {_MAX_AREA:,} cells, the limit; "
                            "clear any stray cell far from the table."
                        )
    return uncalculated


def _typed_rows(file: _WatchedFile, title: str) -> Iterator[Sequence[object]]:
    """The cells as they were typed. A program that writes a formula does not calculate it."""
    from openpyxl import load_workbook

    sheet = load_workbook(file, read_only=True)[title]
    sheet.reset_dimensions()
    yield from sheet.values


@contextmanager
def open_sheets(path: Path, progress: Progress) -> Iterator[dict[str, Callable[[], Iterator[Row]]]]:
    """How to read each sheet, by title, hidden ones last. A formula never calculated is given as typed."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _WatchedFile(path, "r", partial(progress, 0.0)) as file:
        with _reading(path.name):
            progress(0.0)
            uncalculated = _has_uncalculated_formulas(path.name, file)
            # From its bytes, so that the content decides the format and not the name.
            book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        loaded = cache(book.get_sheet_by_name)

        def rows(title: str) -> Iterator[Row]:
            with _reading(path.name):
                if not (start := loaded(title).start):
                    return
                typed = _typed_rows(file, title) if uncalculated else iter(())
                for number, values in enumerate(loaded(title).iter_rows(), 1):
                    cells = [_cell_text(value) for value in values]
                    for column, entry in enumerate(next(typed, ())[start[1] : start[1] + len(cells)]):
                        if not cells[column] and str(entry).startswith("="):
                            cells[column] = str(entry)
                    yield number, cells

        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        sheets.sort(key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)
        yield {sheet.name: partial(rows, sheet.name) for sheet in sheets}


def sheet_rows(path: Path, title: str) -> list[list[str]]:
    """The rows of a small sheet that hold anything; none if there is no such sheet."""
    with open_sheets(path, silent) as sheets:
        return [cells for _, cells in sheets[title]() if any(cells)] if title in sheets else []


def _sheet_title(name: str, taken: Iterable[str]) -> str:
    """Return the name as Excel allows it for a sheet, with a number if another sheet has it already."""
    plain = _NOT_IN_TITLES.sub(" ", name).strip("' ") or "Sheet"
    others = {title.casefold() for title in taken}
    endings = chain([""], (f" ({number})" for number in count(2)))
    titles = (plain[: _MAX_TITLE - len(ending)].rstrip("' ") + ending for ending in endings)
    return next(title for title in titles if title.casefold() not in others)


def _sheet_cell(sheet: Any, value: object) -> object:
    """Return what openpyxl must be given so that a spreadsheet shows the value as it is."""
    if value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, str):
        return value
    pieces = [
        _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", piece) for piece in _IN_ESCAPE.split(value)
    ]
    if sum(map(len, pieces)) > MAX_CELL_CHARACTERS:
        raise EegViewerError(f"A cell of a workbook holds {MAX_CELL_CHARACTERS:,} characters; use .csv.")
    looks_like_formula = value.startswith(("=", "#", "+", "-", "@"))
    if len(pieces) == 1 and not looks_like_formula:
        return pieces[0]

    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.rich_text import CellRichText

    # Excel reads _x0041_ as A. Some readers do not undo its escape for that, but all join runs of text.
    text = WriteOnlyCell(sheet, CellRichText(pieces) if len(pieces) > 1 else pieces[0])
    text.data_type = "s"
    text.quotePrefix = looks_like_formula
    return text


def _add_sheet(book: Any, name: str, rows: Iterable[Sequence[object]], *, continued: bool) -> None:
    """Add a sheet. If `continued`, rows past Excel's limit go on in further ones, each under the first row."""
    sheet = book.create_sheet(_sheet_title(name, book.sheetnames))
    if len(book.sheetnames) == 1:
        sheet.freeze_panes = "A2"
    header: Sequence[object] | None = None
    filled = 0
    for row in rows:
        if header is None:
            header = row
        if filled == MAX_SHEET_ROWS:
            if not continued:
                raise EegViewerError(f"A workbook holds {MAX_SHEET_ROWS:,} rows; use .csv or .tsv.")
            sheet = book.create_sheet(_sheet_title(name, book.sheetnames))
            sheet.append([_sheet_cell(sheet, value) for value in header])
            filled = 1
        if len(row) > MAX_SHEET_COLUMNS:
            raise EegViewerError(f"A workbook holds {MAX_SHEET_COLUMNS:,} columns; use .csv or .tsv.")
        sheet.append([_sheet_cell(sheet, value) for value in row])
        filled += 1


def write_workbook(
    path: Path,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    progress: Progress = silent,
    more: Mapping[str, Iterable[Sequence[object]]] | None = None,
    title: str = "Table",
    *,
    continued: bool = False,
) -> None:
    """Write a sheet of headings and rows straight to `path`, and any `more` sheets by title. Text stays as typed.

    A sheet with more rows than Excel holds is refused or, if `continued`, goes on as `Title (2)`. `rows` reports its
    own progress; `progress` is called while the file is packed.
    """
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook(write_only=True)
    try:
        _add_sheet(book, title, chain([header], rows), continued=continued)
        for name, further_rows in (more or {}).items():
            _add_sheet(book, name, further_rows, continued=continued)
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
