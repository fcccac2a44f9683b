"""Reading CSV, TSV, text and workbooks as people save them."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegviewer.core import dates
from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables import text as plain
from eegviewer.formats.tables.cells import WORKBOOK, Table, listed_rows
from eegviewer.formats.tables.workbooks import Row, open_sheets

MAX_ROWS = 2_000_000
MAX_COLUMNS = 4096
MAX_CELLS = 60_000_000
TITLE_WARNING = "above the table taken as a title."
ASIDE = "(eegviewer)"
"""Ends the name of a sheet that we add to a table, and that is no table itself."""
_HEAD_ROWS = 200
_ROWS_AT_ONCE = 250
_TEXT = np.dtypes.StringDType()
_TIME = re.compile(r"\d+:\d\d")
_DATE_HEADING = re.compile(r"(?i)(?<![a-z])(date|data|day|dia|datum|fecha)(?![a-z])")
_QUOTED_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')

_TOTAL = re.compile(
    r"(grand )?(totals?|totais|sum|mean|average|soma|m[eé]dia)( geral)?([\s:=(]+(\d[^./]*|[\d.]+)?)?",
    re.IGNORECASE,
)


class Vocabulary(NamedTuple):
    """What helps to tell headings from a title above them and from data."""

    is_heading: Callable[[str], bool]
    is_data: Callable[[str], object] = lambda word: False
    """Whether a word alone in its row is data."""
    is_vital: Callable[[str], bool] | None = None
    """Whether a heading marks the wanted sheet among several; by default any known one does."""
    is_unit: Callable[[str], bool] = lambda cell: False
    """Whether a cell may be the unit under a heading."""
    other_sheet: str = "move it to the front or save it as CSV"
    """How the user gets another sheet read."""

    @classmethod
    def of(cls, headings: Iterable[str]) -> "Vocabulary":
        """These headings, whatever their case, accents or `(unit)`."""
        keys = set(map(plain.heading_key, headings))
        return cls(
            lambda cell: not keys.isdisjoint(map(plain.heading_key, (cell, re.sub(r"[(\[].*", "", cell))))
        )


def _lines(text: str) -> Iterator[str]:
    """Each line of a text with its line end, without making a list of them all."""
    at = 0
    while at < len(text):
        end = text.find("\n", at + 2**18) + 1 or len(text)
        yield from (line + "\n" for line in text[at:end].removesuffix("\n").split("\n"))
        at = end


def _words(text: str, quoted: bool) -> list[str]:
    if quoted and '"' in text:
        return [inside or bare for inside, bare in _QUOTED_WORD.findall(text)]
    return text.split()


def _cells_between_blanks(line: str, quoted: bool, *, date_apart: bool) -> list[str]:
    """The cells of a line, with each date and time whole. With `date_apart`, its date is a cell of its own."""
    cells: list[str] = []
    position = 0
    for start, stop in dates.spans_in_line(line):
        within_quotes = quoted and line.count('"', 0, start) % 2 == 1
        stands_alone = not line[start - 1 : start].strip() and not line[stop : stop + 1].strip()
        if within_quotes or not stands_alone:
            continue
        cells += _words(line[position:start], quoted)
        stamp = dates.split_stamp(line[start:stop])
        cells += [stamp.date, stamp.time] if stamp and date_apart else [line[start:stop]]
        position = stop
    return cells + _words(line[position:], quoted)


def _rows_between_blanks(text: str, quoted: bool) -> Iterator[Row]:
    """The rows of a table whose columns are separated by blanks."""
    head = list(islice(_lines(text), _HEAD_ROWS))
    # Looking for dates is slow, and long tables are mostly plain numbers.
    if not any(map(dates.spans_in_line, head)):
        return enumerate((_words(line, quoted) for line in _lines(text)), 1)
    date_apart = any(_DATE_HEADING.search(line) for line in head if not re.search(r"\d\d", line))
    return enumerate((_cells_between_blanks(line, quoted, date_apart=date_apart) for line in _lines(text)), 1)


def _text_rows(text: str, delimiter: str | None, name: str, quoted: bool) -> Iterator[Row]:
    """The number and the cells of each row. Raises `_BadQuotes` if `quoted` text breaks the rules."""
    if delimiter == plain.SPACES:
        yield from _rows_between_blanks(text, quoted)
        return
    if not quoted or '"' not in text:
        yield from enumerate((line.split(delimiter or "\0") for line in _lines(text)), 1)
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
    return plain.is_number(cell) or bool(_TIME.match(cell)) or dates.split_stamp(cell) is not None


def _plain_header(filled: Sequence[list[str]], words: Vocabulary) -> int | None:
    """A row that cannot be anything but headings, however long the preamble, unless data comes first."""
    for row, (cells, below) in enumerate(pairwise(filled)):
        if len(cells) > 1 and not any(map(_is_value, cells)):
            units = sum(map(words.is_unit, below))
            if (
                2 * units > len(below) > 1
                and not any(map(_is_value, below))
                and not any(map(words.is_unit, cells))
            ):
                return row
            if words.is_vital and any(map(words.is_vital, cells)) and sum(map(words.is_heading, cells)) > 1:
                data = any(_is_value(above[0]) and len(above) >= len(cells) - 1 for above in filled[:row])
                if not data and any(map(_is_value, below)) and len(below) <= len(cells):
                    return row
    return None


def _count_values(cells: list[str], words: Vocabulary) -> int:
    """How many of a row's cells are data: numbers, times, or a known word that stands alone."""
    count = sum(map(_is_value, cells))
    if not count and len(cells) == 1 and words.is_data(cells[0]):
        return 1
    return count


def _likeliest_header(filled: Sequence[list[str]], words: Vocabulary) -> tuple[int, bool]:
    """As `_find_header`, by weighing known headings against values in the filled cells of each row."""
    widths = [len(cells) for cells in filled]
    usual_width = sorted(widths)[len(filled) // 2]
    values = [_count_values(cells, words) for cells in filled]
    headings = [sum(map(words.is_heading, cells)) for cells in filled]
    rows = range(len(filled))

    # Headings outnumber the values beside them; `Start time:, 10:00` in a title does not.
    first_data = next(
        (row for row in rows if _is_value(filled[row][0]) and headings[row] <= values[row]), len(filled)
    )
    headed = [
        row for row in rows[:first_data] if headings[row] > values[row] and 2 * widths[row] >= usual_width
    ]
    if headed:
        return max(headed, key=lambda row: (headings[row], widths[row])), True

    # Failing known headings, they are the widest row of words above the data.
    first_data = next(
        (row for row in rows[:first_data] if values[row] and widths[row] >= usual_width), first_data
    )
    wordy = [
        row
        for row in rows[:first_data]
        if widths[row] >= usual_width and not filled[row][0].startswith(("#", "["))
    ]
    if wordy:
        return max(wordy, key=widths.__getitem__), True

    if first_data < len(filled) or all(cells[0].startswith("[") for cells in filled):
        return first_data, False
    return (1 if filled[0][0].startswith("[") else 0), False


def _find_header(head: Sequence[Row], words: Vocabulary) -> tuple[int, bool]:
    """Where the table starts among its first rows, and whether that row is headings."""
    filled = [[cell for cell in cells if cell] for _, cells in head]
    if (plain_row := _plain_header(filled, words)) is not None:
        return plain_row, True
    # Visbrain puts a star before the facts above its table.
    if any(cells[0].lower().startswith("*duration_sec") for cells in filled[:-1]):
        starred = max(row for row, cells in enumerate(filled[:-1], 1) if cells[0].startswith("*"))
        row, headed = _find_header(head[starred:], words)
        return starred + row, headed
    return _likeliest_header(filled[:60], words)


def _has_row_names(headings: int, rows: Sequence[Row]) -> bool:
    """Whether the rows are numbered in a first column that the headings leave out, as R writes them."""
    return len(rows) > 1 and all(
        len(cells) == headings + 1 and cells[-1] and cells[0] == str(count)
        for count, (_, cells) in enumerate(rows, 1)
    )


def _too_many(name: str) -> EegViewerError:
    return EegViewerError(f"{name} has more than {MAX_ROWS:,} rows, the limit; split it into parts.")


def _filled(source: Iterable[Row]) -> Iterator[Row]:
    """The rows that hold anything, without blanks around their cells."""
    for number, raw in source:
        cells = list(map(str.strip, raw))
        if any(cells):
            yield number, cells


def _without_totals(table: Table) -> Table:
    """The table without last rows that sum up the others, and with a warning if it had any."""
    count = len(table)
    while count > 1 and _TOTAL.fullmatch(next(filter(None, (c[count - 1] for c in table.columns)), "")):
        count -= 1
    if count == len(table):
        return table
    note = f"{table.name}: skipped {listed_rows(table.lines[count:])} of totals."
    return replace(table.take(slice(count)), warnings=(*table.warnings, note))


def _read_body(
    *,
    name: str,
    body: Iterator[Row],
    header: list[str],
    count: int,
    delimiter: str | None,
    warnings: list[str],
    progress: Progress,
) -> tuple[list[np.ndarray], list[int]]:
    """The cells under each heading, and the number of each row. Comments and repeated headings are skipped."""
    width = len(header)
    pieces: list[np.ndarray] = [np.empty((width, 0), _TEXT)]
    lines: list[int] = []
    skipped_lines: list[int] = []
    # Few rows at a time die young, which spares the garbage collector most of its work.
    while chunk := list(islice(body, _ROWS_AT_ONCE)):
        chunk_cells: list[str] = []
        for number, cells in chunk:
            if cells == header or (cells[0].startswith("#") and not any(map(_is_value, cells))):
                skipped_lines.append(number)
                continue
            if len(cells) > width and delimiter == plain.SPACES:
                cells[width - 1 :] = [" ".join(cells[width - 1 :])]
            elif len(cells) > width and any(cells[width:]):
                raise EegViewerError(
                    f"{name}, row {number}: it has {len(cells)} cells but the table has {width} columns; "
                    "add the missing heading, or put quotation marks around a cell that holds the separator."
                )
            chunk_cells += cells if len(cells) == width else (cells + [""] * width)[:width]
            lines.append(number)
        if len(lines) > MAX_ROWS:
            raise _too_many(name)
        if max(count, len(lines)) * width > MAX_CELLS:
            raise EegViewerError(f"{name} has more than {MAX_CELLS:,} cells, the limit.")
        pieces.append(np.array(chunk_cells, _TEXT).reshape(-1, width).T)
        progress(len(lines) / (count or len(lines) + 50_000))
    if skipped_lines:
        warnings.append(f"{name}: skipped {listed_rows(skipped_lines)} of comments or repeated headings.")
    columns = []
    for index in range(width):
        progress(1.0)
        columns.append(np.concatenate([piece[index] for piece in pieces]))
    return columns, lines


def _assemble(
    name: str,
    source: Iterator[Row],
    count: int,
    delimiter: str | None,
    words: Vocabulary,
    warnings: list[str],
    progress: Progress,
) -> Table:
    """The table in these rows. `count` is the number of lines that are not blank, or 0 if unknown."""
    rows = _filled(source)
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise EegViewerError(f"{name} is empty.")
    if max(len(cells) for _, cells in head) > MAX_COLUMNS:
        raise EegViewerError(f"{name} has more than {MAX_COLUMNS:,} columns, the limit.")

    start, headed = _find_header(head, words)
    body_start = start + 1 if headed else start
    if count - body_start > MAX_ROWS:
        raise _too_many(name)
    titles = tuple(" ".join(filter(None, cells)) for _, cells in head[:start])
    title_lines = [head[row][0] for row, title in enumerate(titles) if not title.startswith(("#", "["))]
    if title_lines:
        warnings.append(f"{name}: {listed_rows(title_lines)} {TITLE_WARNING}")
    header = head[start][1] if headed else [""] * max(len(cells) for _, cells in head[start:] or head)
    if delimiter != "," and _has_row_names(len(header), head[body_start:]):
        header = ["", *header]
        warnings.append(f"{name}: the first column has no heading and was taken as row numbers.")

    columns, lines = _read_body(
        name=name,
        body=chain(head[body_start:], rows),
        header=header,
        count=count,
        delimiter=delimiter,
        warnings=warnings,
        progress=progress,
    )
    used = [index for index, heading in enumerate(header) if heading or (columns[index] != "").any()]
    progress(1.0)
    table = Table(
        name=name,
        header=tuple(plain.unescape_formula(header[index]) for index in used),
        columns=tuple(columns[index] for index in used),
        lines=np.array(lines, int),
        delimiter=delimiter,
        titles=titles,
        warnings=tuple(warnings),
        heading_line=head[body_start - 1][0] if body_start else 0,
    )
    return _without_totals(table)


def table_from_text(
    name: str,
    text: str,
    words: Vocabulary,
    warnings: Sequence[str] = (),
    progress: Progress = silent,
    *,
    quoted: bool = True,
) -> Table:
    """The table in delimited text, with its delimiter, title and headings worked out.

    Unless `quoted`, quotation marks are ordinary characters. `name` is for messages.
    """
    head = [line[:20_000].rstrip("\n") for line in islice(_lines(text), _HEAD_ROWS)]
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter: str | None = declared[1]
        text = text[declared.end() - 1 :]
    else:
        delimiter = plain.detect_delimiter(head)
        first_words = head[0].split() if head else []
        spaced_headings = len(first_words) > 1 and all(map(words.is_heading, first_words))
        if delimiter is None and spaced_headings and not words.is_heading(head[0]):
            delimiter = plain.SPACES

    count = text.count("\n")
    if not text.endswith("\n"):
        count += 1
    progress(0.0)
    if count > MAX_ROWS:
        count -= sum(1 for _ in re.finditer(r"\n(?=[ \t,;]*\n)", text))

    def assemble(notes: list[str], quoted: bool) -> Table:
        rows = _text_rows(text, delimiter, name, quoted)
        return _assemble(
            name=name,
            source=rows,
            count=count,
            delimiter=delimiter,
            words=words,
            warnings=notes,
            progress=progress,
        )

    try:
        return assemble(list(warnings), quoted)
    except _BadQuotes as problem:
        return assemble([*warnings, f"{problem}, so quotation marks were read as plain text."], quoted=False)


def is_workbook(path: Path) -> bool:
    """Whether a file begins as .xlsx, .ods or .xls do, whatever its name."""
    plain.require_file(path)
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def part_named(kind: str, wanted: str, names: Sequence[str]) -> str:
    """The sheet, or the like, with this name in any case, or with this number from 1."""
    known = {str(n): name for n, name in enumerate(names, 1)} | {
        name.casefold().strip(): name for name in names
    }
    if (name := wanted if wanted in names else known.get(wanted.casefold().strip())) is None:
        raise unknown(kind, wanted, names)
    return name


def _promise(head: Sequence[Row], words: Vocabulary) -> tuple[bool, bool]:
    """Whether a sheet has the wanted headings, and whether it has more than words."""
    start, headed = _find_header(head, words)
    vital = headed and any(map(words.is_vital or words.is_heading, head[start][1]))
    return vital, vital or any(_is_value(cell) or words.is_data(cell) for _, cells in head for cell in cells)


def _table_from_workbook(
    path: Path, words: Vocabulary, progress: Progress, sheet: str | None, liked: str
) -> Table:
    """The table on the named `sheet`, or else on the most promising one."""
    done = 0.0

    def advance(fraction: float) -> None:
        nonlocal done
        done = max(done, fraction)
        progress(done)

    with open_sheets(path, advance) as sheets:
        heads = {
            title: head
            for title, rows in sheets.items()
            if not title.endswith(ASIDE) and (head := list(islice(_filled(rows()), 60)))
        }
        if not heads:
            raise EegViewerError(f"{path.name} is empty.")
        namesakes = [title for title in heads if plain.heading_key(title) == plain.heading_key(liked) != ""]
        chosen = max([*namesakes, *heads], key=lambda title: _promise(heads[title], words))
        if sheet:
            chosen = part_named("sheet", sheet, list(heads))
        name = f"{path.name} (sheet {chosen!r})" if len(heads) > 1 else path.name
        warnings = []
        if not sheet and (others := [repr(title) for title in heads if title != chosen]):
            warnings.append(
                f"Only the sheet {chosen!r} of {path.name} was read, not {listed(others)}; "
                f"to read another, {words.other_sheet}."
            )
        table = _assemble(
            name=name,
            source=sheets[chosen](),
            count=0,
            delimiter=WORKBOOK,
            words=words,
            warnings=warnings,
            progress=advance,
        )
        return replace(table, sheets=tuple(heads), sheet=chosen)


def read_table(
    path: Path,
    headings: Iterable[str] | Vocabulary = (),
    progress: Progress = silent,
    *,
    sheet: str | None = None,
    liked: str = "",
) -> Table:
    """A delimited text file or a workbook. The `headings` that you expect help to tell them from a title.

    Unless a `sheet` is named, the first with such headings is read, or among those the one called `liked`.
    """
    words = headings if isinstance(headings, Vocabulary) else Vocabulary.of(headings)
    if is_workbook(path):
        return _table_from_workbook(path, words, progress, sheet, liked)
    text, warnings = plain.read_text(path, progress)
    return table_from_text(path.name, text, words, warnings, progress)
