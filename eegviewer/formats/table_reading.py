"""Reading CSV, TSV, text and xlsx tables as people save them."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories
from eegviewer.core.progress import Progress, silent
from eegviewer.formats import text as plain
from eegviewer.formats.workbooks import sheet_rows

MAX_ROWS = 2_000_000
MAX_COLUMNS = 4096
MAX_CELLS = 60_000_000
_HEAD_ROWS = 200
_ROWS_AT_ONCE = 20_000
_TEXT = np.dtypes.StringDType()
_TIME = re.compile(r"(\d+[-/.]\d+[-/.]\d+[ T]+)?\d+:\d\d")
_QUOTED_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')

Row = tuple[int, list[str]]
_WORKBOOK = "xlsx"


class Vocabulary(NamedTuple):
    """What helps to tell headings from a title above them and from data."""

    is_heading: Callable[[str], bool]
    is_data: Callable[[str], object] = lambda word: False
    """Whether a word alone in its row is data."""


def listed_rows(numbers: Iterable[int]) -> str:
    """`row 3`, or `7 rows (3, 4, 9, 12, 13, ...)`."""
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

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: np.ndarray | slice) -> "Table":
        return replace(self, columns=tuple(column[rows] for column in self.columns), lines=self.lines[rows])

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
        if (column := self.find(*headings)) is None:
            found = ", ".join(filter(None, self.header[:12])) or "none"
            raise EegViewerError(f"{self.name} has no column {headings[0]!r}; its headings are: {found}.")
        return column

    def title_of(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def error(self, row: int, cause: str) -> EegViewerError:
        return EegViewerError(f"{self.name}, row {self.lines[row]}: {cause}.")

    def texts(self, column: int) -> list[str]:
        """The cells, with n/a as empty and without the apostrophe that guards a formula."""
        cells = self.columns[column].tolist()
        unescape = str if self.delimiter == _WORKBOOK else plain.unescape_formula
        return ["" if cell.lower() == "n/a" else unescape(cell) for cell in cells]

    @cached_property
    def decimal(self) -> str | None:
        """The mark that settles `1,234` and `1.234`; None if the table has both, "" if it shows neither."""
        step = len(self) // 500 + 1
        columns = (column for index, column in enumerate(self.columns) if index not in self.wordy)
        marks = plain.decimal_marks(chain.from_iterable(column[::step].tolist() for column in columns))
        return None if len(marks) > 1 else "".join(marks)

    def number(self, cell: str) -> float:
        """NaN if the cell is empty or n/a. Raises ValueError with the cause."""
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


def _lines(text: str) -> Iterator[str]:
    at = 0
    while at < len(text):
        end = text.find("\n", at + 2**18) + 1 or len(text)
        yield from (line + "\n" for line in text[at:end].removesuffix("\n").split("\n"))
        at = end


def _text_rows(text: str, delimiter: str | None, name: str, quoted: bool) -> Iterator[Row]:
    if delimiter == plain.SPACES and quoted and '"' in text:
        for number, line in enumerate(_lines(text), 1):
            yield number, [inside or bare for inside, bare in _QUOTED_WORD.findall(line)]
        return
    if not quoted or '"' not in text:
        between = None if delimiter == plain.SPACES else delimiter or "\0"
        yield from enumerate((line.split(between) for line in _lines(text)), 1)
        return
    reader = csv.reader(_lines(text), delimiter=delimiter or "\t", skipinitialspace=True, strict=True)
    number = 1
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            raise _BadQuotes(f"{name}, row {number}: a quotation mark is not closed") from error
        if reader.line_num > number and delimiter:
            wide = (cell for cell in cells if cell.count(delimiter) >= len(cells) - 1)
            inner = (line for cell in wide for line in cell.split("\n")[1:])
            if any(re.match(rf"[\d.,:]+{re.escape(delimiter)}", line) for line in inner):
                raise _BadQuotes(f"{name}, row {number}: a quotation mark encloses the next rows")
        yield number, cells
        number = reader.line_num + 1


class _BadQuotes(Exception):
    """The file does not follow the rules of quoting."""


def _is_value(cell: str) -> bool:
    return plain.is_number(cell) or bool(_TIME.match(cell))


def _find_header(head: Sequence[Row], words: Vocabulary) -> tuple[int, bool]:
    """Where the table starts among its first rows, and whether that row is headings."""
    filled = [[cell for cell in cells if cell] for _, cells in head[:60]]
    values = [sum(map(_is_value, c)) or (len(c) == 1 and bool(words.is_data(c[0]))) for c in filled]
    usual = sorted(map(len, filled))[len(filled) // 2]
    # Headings outnumber the values beside them; `Start time:, 10:00` in a title does not.
    known = [sum(map(words.is_heading, cells)) for cells in filled]
    data = [i for i, cells in enumerate(filled) if _is_value(cells[0]) and not known[i] > values[i]]
    above = range(data[0] if data else len(filled))
    if candidates := [i for i in above if known[i] > values[i] and 2 * len(filled[i]) >= usual]:
        return max(candidates, key=lambda i: (known[i], len(filled[i]))), True
    data = [i for i, cells in enumerate(filled) if (values[i] and len(cells) >= usual) or i in data[:1]]
    texts = [i for i in range(data[0] if data else len(filled)) if len(filled[i]) >= usual]
    if texts := [i for i in texts if not filled[i][0].startswith(("#", "["))]:
        return max(texts, key=lambda i: len(filled[i])), True
    if not data and all(cells[0].startswith("[") for cells in filled):
        return len(filled), False
    return (data[0] if data else int(filled[0][0].startswith("["))), False


def _has_row_names(headings: int, rows: Sequence[Row]) -> bool:
    """R numbers the rows in a first column that it leaves out of the headings."""
    return len(rows) > 1 and all(
        len(cells) == headings + 1 and cells[-1] and cells[0] == str(count)
        for count, (_, cells) in enumerate(rows, 1)
    )


def _too_many(name: str) -> EegViewerError:
    return EegViewerError(f"{name} has more than {MAX_ROWS:,} rows, the limit; split it into parts.")


def _assemble(
    name: str,
    source: Iterator[Row],
    count: int,
    delimiter: str | None,
    words: Vocabulary,
    warnings: list[str],
    progress: Progress,
) -> Table:
    """`count` is the number of lines that are not blank, or 0 if unknown."""
    rows = ((number, cells) for number, raw in source if any(cells := [*map(str.strip, raw)]))
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise EegViewerError(f"{name} is empty.")
    if max(len(cells) for _, cells in head) > MAX_COLUMNS:
        raise EegViewerError(f"{name} has more than {MAX_COLUMNS:,} columns, the limit.")
    start, headed = _find_header(head, words)
    if count - start - headed > MAX_ROWS:
        raise _too_many(name)
    titles = tuple(" ".join(filter(None, cells)) for _, cells in head[:start])
    if skipped := [
        n for (n, _), title in zip(head, titles, strict=False) if not title.startswith(("#", "["))
    ]:
        warnings.append(f"{name}: {listed_rows(skipped)} above the table taken as a title.")
    header = head[start][1] if headed else [""] * max(len(cells) for _, cells in head[start:] or head)
    if delimiter != "," and _has_row_names(len(header), head[start + headed :]):
        header = ["", *header]
        warnings.append(f"{name}: the first column has no heading and was taken as row numbers.")
    width, body = len(header), chain(head[start + headed :], rows)
    pieces: list[np.ndarray] = [np.empty((width, 0), _TEXT)]
    lines: list[int] = []
    passed: list[int] = []
    # Few rows at a time die young, which spares the garbage collector most of its work.
    while chunk := list(islice(body, 250)):
        kept: list[str] = []
        for number, cells in chunk:
            if cells == header or (cells[0].startswith("#") and not any(map(_is_value, cells))):
                passed.append(number)
                continue
            if len(cells) > width and delimiter == plain.SPACES:
                cells[width - 1 :] = [" ".join(cells[width - 1 :])]
            elif len(cells) > width and any(cells[width:]):
                raise EegViewerError(
                    f"{name}, row {number}: it has {len(cells)} cells but the table has {width} columns; "
                    "add the missing heading, or put quotation marks around a cell that holds the separator."
                )
            kept += cells if len(cells) == width else (cells + [""] * width)[:width]
            lines.append(number)
        if len(lines) > MAX_ROWS:
            raise _too_many(name)
        if max(count, len(lines)) * width > MAX_CELLS:
            raise EegViewerError(f"{name} has more than {MAX_CELLS:,} cells, the limit.")
        pieces.append(np.array(kept, _TEXT).reshape(-1, width).T)
        progress(len(lines) / (count or len(lines) + 50_000))
    if passed:
        warnings.append(f"{name}: skipped {listed_rows(passed)} of comments or repeated headings.")
    columns = []
    for index in range(width):
        progress(1.0)
        columns.append(np.concatenate([piece[index] for piece in pieces]))
    used = [index for index in range(width) if header[index] or (columns[index] != "").any()]
    headings = tuple(plain.unescape_formula(header[index]) for index in used)
    chosen = tuple(columns[index] for index in used)
    return Table(name, headings, chosen, np.array(lines, int), delimiter, titles, tuple(warnings))


def table_from_text(
    name: str,
    text: str,
    words: Vocabulary,
    warnings: Sequence[str] = (),
    progress: Progress = silent,
    *,
    quoted: bool = True,
) -> Table:
    head = [line[:20_000].rstrip("\n") for line in islice(_lines(text), _HEAD_ROWS)]
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter: str | None = declared[1]
        text = text[declared.end() - 1 :]
    else:
        delimiter = plain.detect_delimiter(head)
        if delimiter is None and any(
            len(x.split()) > 1 and all(map(words.is_heading, x.split())) for x in head[:1]
        ):
            delimiter = None if words.is_heading(head[0]) else plain.SPACES
    count = max(text.count("\n") + (not text.endswith("\n")), 1)
    if count > MAX_ROWS:
        count -= sum(1 for _ in re.finditer(r"\n(?=[ \t,;]*\n)", text))

    def assemble(notes: list[str], quoted: bool) -> Table:
        rows = _text_rows(text, delimiter, name, quoted)
        return _assemble(name, rows, count, delimiter, words, notes, progress)

    try:
        return assemble(list(warnings), quoted)
    except _BadQuotes as problem:
        return assemble([*warnings, f"{problem}, so quotation marks were read as plain text."], quoted=False)


def is_workbook(path: Path) -> bool:
    plain.require_file(path)
    with path.open("rb") as file:
        head = file.read(4)
    if head == b"\xd0\xcf\x11\xe0":
        raise EegViewerError(f"{path.name} is an old or locked Excel file; save it as .xlsx or .csv.")
    return head == b"PK\x03\x04"


def read_table(path: Path, headings: Iterable[str] | Vocabulary = (), progress: Progress = silent) -> Table:
    """A delimited text file or a workbook. The `headings` that you expect help to tell them from a title."""
    keys = set() if isinstance(headings, Vocabulary) else set(map(plain.heading_key, headings))

    def expected(cell: str) -> bool:
        return not keys.isdisjoint(map(plain.heading_key, (cell, re.sub(r"[(\[].*", "", cell))))

    words = headings if isinstance(headings, Vocabulary) else Vocabulary(expected)
    if is_workbook(path):
        warnings: list[str] = []
        return _assemble(path.name, sheet_rows(path, warnings), 0, _WORKBOOK, words, warnings, progress)
    text, warnings = plain.read_text(path)
    return table_from_text(path.name, text, words, warnings, progress)
