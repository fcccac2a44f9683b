"""What the first lines of a text recording show: where the numbers start and what each column is."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from unicodedata import normalize

import numpy as np

from eegviewer.core.dates import from_spreadsheet_days, is_date
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import MAX_CHANNELS, microvolts_per
from eegviewer.formats.recordings.details import needs
from eegviewer.formats.recordings.text.dates import clock_seconds, is_clock_time, start_of
from eegviewer.formats.recordings.time_column import TimeSteps, steps_between
from eegviewer.formats.tables import text
from eegviewer.formats.tables.encodings import CODE_PAGES, detect_encoding

HEAD_BYTES = 1 << 20
_HEAD_LINES = 400
_SECONDS_PER_DAY = 86400.0
_TIME_WORD = re.compile(
    r"(elapsed )?(t|time ?stamps?|time|times|date ?time|tempo|hora|zeit|temps|tiempo)\b ?(.*)"
)
_INDEX_WORD = re.compile(r"|n|index|idx|indice|unnamed 0|samples?( (index|number|no))?|amostras?")
_REMARK_WORD = re.compile(r"(marker|event|annotation|comment|note|label|marcador|evento|comentario|nota)s?")
SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "seg", "segundos"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "microseconds"), 1e-6),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_WITH_UNIT = re.compile(r"(.+?)\s*(?:[(\[](.+)[)\]]|[_ /]([nuµμm]V))")
_OTHER_UNITS = frozenset({"%", "°c", "degc", "bpm", "g", "mmhg", "ma", "ua", "µa", "ohm", "kohm"})
_NOT_FINITE = text.MISSING_WORDS | {"inf", "-inf", "+inf", "-nan"}


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no number, as an empty one, NaN or Inf does."""
    return cell.strip().lower() in _NOT_FINITE


def is_comment(line: str) -> bool:
    """Whether a line is a comment. One that starts with a spreadsheet's error, such as `#N/A`, is not."""
    return line.startswith(("#", "%")) and not re.match(r"#(N/[AD]|[A-Z/0]+[!?])", line)


@dataclass(frozen=True)
class TimeColumn:
    """A column of times or sample numbers, as its first rows show it."""

    index: int
    pace: TimeSteps | None
    seconds_per_unit: float | None
    """None if the column does not show its unit, and so gives no rate."""
    is_clock: bool
    first: str
    """The text of its first cell."""


@dataclass
class TextLayout:
    """How a text recording is laid out, and what each of its columns holds."""

    encoding: str
    delimiter: str | None
    decimal: str | None
    first_line: int
    """The first line of numbers, counted from 0."""
    width: int
    """The number of cells in a line."""
    signals: list[int] = field(default_factory=list)
    """The columns that hold samples; `labels` and `units` have an entry for each."""
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    time: TimeColumn | None = None
    warnings: list[str] = field(default_factory=list)
    start: datetime | None = None
    sweeps: list[float | None] = field(default_factory=list)
    """The second at which each sweep began, if the columns are the same channels in several sweeps."""


def read_head(path: Path) -> tuple[str, list[str]]:
    """The encoding of a file, and its first few hundred whole lines."""
    with path.open("rb") as file:
        raw = file.read(HEAD_BYTES)
    whole = len(raw) < HEAD_BYTES
    encoding = detect_encoding(raw, whole=whole)
    lines = re.split(r"\r\n|\r|\n", raw.decode(encoding, "replace").lstrip("\ufeff"), maxsplit=_HEAD_LINES)
    if not whole or len(lines) > _HEAD_LINES:
        lines.pop()
    if not lines:
        raise _too_wide(path)
    return encoding, lines


def _too_wide(path: Path) -> EegViewerError:
    return EegViewerError(
        f"{path.name} has over {MAX_CHANNELS:,} columns, the limit; each channel must be a column, not a row."
    )


def _comma_delimiter(path: Path, lines: list[str], channel_count: int | None) -> str | None:
    """A comma if lines such as `12,34` are two channels, or None if they are one with decimal commas."""
    pairs = [line.strip().split(",") for line in lines if text.is_number(line)]
    if channel_count == 2:
        return ","
    if channel_count == 1 or not pairs or any(len(pair) != 2 for pair in pairs):
        return None
    if any(whole == "-0" or re.match(r"0\d|\d+[eE]", rest) for whole, rest in pairs):
        return None
    if all(len(rest) == 1 for _, rest in pairs) or len(pairs) < 50:
        return None
    # Fifty real fractions without one that starts with 0 are most unlikely, unless they are quarters.
    if {rest for _, rest in pairs} <= {"0", "5", "25", "50", "75"}:
        return None
    example = ",".join(pairs[0])
    raise needs(f"{example} in {path.name} may be one number with a decimal comma, or two", "channel_count")


def _is_value(cell: str) -> bool:
    return text.is_number(cell) or cell.strip().lower() == "nan" or is_clock_time(cell)


def _no_numbers(path: Path) -> EegViewerError:
    return EegViewerError(f"{path.name} is not a recording: it has no columns of numbers.")


def _typical_rows(path: Path, with_numbers: list[list[str]]) -> list[list[str]]:
    """The last few rows of the usual width, which are surely samples and no part of a preamble."""
    second_half = with_numbers[len(with_numbers) // 2 :]
    if not second_half:
        raise _no_numbers(path)
    width = Counter(map(len, second_half)).most_common(1)[0][0]
    if width > MAX_CHANNELS + 3:
        raise _too_wide(path)
    fitting = [cells for cells in second_half if len(cells) == width]
    if 2 * len(fitting) <= len(second_half):
        raise _no_numbers(path)
    return fitting[-20:]


def _find_body(path: Path, rows: dict[int, list[str]]) -> tuple[int, int, list[int]]:
    """The first line of numbers, the cells in a line, and the columns that hold numbers."""
    with_numbers = [cells for cells in rows.values() if any(map(_is_value, cells))]
    typical = _typical_rows(path, with_numbers)
    width = len(typical[0])
    numeric = [
        column
        for column in range(width)
        if 2 * sum(_is_value(cells[column]) or is_missing(cells[column]) for cells in typical) > len(typical)
    ]

    lines = list(rows)
    padded = [[], *rows.values(), []]
    for index, line in enumerate(lines):
        above, cells, below = padded[index : index + 3]
        if _starts_body(above, cells, below, width, numeric) and not _counts_columns(cells, typical, numeric):
            # Prose has the odd number too, but not in most of its lines.
            if 2 * len(with_numbers) > sum(not is_missing(rows[later][0]) for later in lines[index:]):
                return line, width, numeric
            break
    raise _no_numbers(path)


def _starts_body(
    above: list[str], cells: list[str], below: list[str], width: int, numeric: list[int]
) -> bool:
    """Whether `cells`, between the rows `above` and `below`, are the first row of numbers.

    A damaged first row counts, so that it is reported and not taken for a title or for the names.
    """
    filled = [cells[column] for column in numeric if column < len(cells) and cells[column].strip(" -–—")]
    values = [_is_value(normalize("NFKC", cell)) or is_missing(cell) for cell in filled]
    if not any(values) or all(values) or len(cells) != width:
        return any(values) and all(values) and len(cells) - len(filled) < width
    between = len(above) == len(below) == width and not any(map(_is_value, above))
    return values[0] or (between and all(_is_value(below[column]) for column in numeric[:2]))


def _counts_columns(cells: list[str], rows: list[list[str]], numeric: list[int]) -> bool:
    """Whether `cells` are 0, 1, 2 above rows of fractions: the names that pandas gives to columns."""
    names = [cell.strip() for cell in cells if cell.strip()]
    fractions = all(re.search("[.,]", row[column]) for row in rows for column in numeric[1:])
    return len(numeric) > 1 and fractions and names == [str(number) for number in range(max(len(names), 2))]


def decimal_mark(path: Path, cells: dict[str, int]) -> str | None:
    """The decimal point or comma of these cells, or None if none shows it. `cells` gives the line of each."""
    marks = text.decimal_marks(cells)
    dotted = [cell for cell in cells if "." in cell and text.is_number(cell)]
    if not marks and dotted and any(re.fullmatch(r"\s*-?\d{3}\s*", cell) for cell in cells):
        raise EegViewerError(
            f"{path.name}, row {cells[dotted[0]] + 1}: {dotted[0]!r} could be a decimal or "
            f"{dotted[0].replace('.', '')}; save the numbers without thousands separators."
        )
    return max(marks, default=None)


def _is_unit(cell: str) -> bool:
    bare = cell.strip("()[]").lower()
    return bool(microvolts_per(bare)) or bare in _OTHER_UNITS


def _are_units(cells: list[str], *, headed: bool) -> bool:
    """Whether a row holds units. Unless it is `headed` by names, a lone `V` or `G` among words is a channel."""
    if headed and all(is_missing(cell) or cell.strip("()[]").lower() in SECONDS_PER for cell in cells):
        return True
    known = sum(_is_unit(cell) or cell.strip("()[]").lower() in SECONDS_PER for cell in cells)
    return any(map(_is_unit, cells)) and (headed or known == len(cells))


def _are_time_and_units(cells: list[str]) -> bool:
    """Whether a row heads a column of times, and each other column only by its unit, as SleepSign's does."""
    units = list(filter(None, cells[1:]))
    is_time = _TIME_WORD.fullmatch(text.heading_key(cells[0]))
    return bool(is_time) and all(map(_is_unit, units)) and any(len(unit) > 1 for unit in units)


def _label_and_unit(heading: str, below: str) -> tuple[str, str]:
    label = heading
    unit = "" if is_missing(below) else below.strip("()[]")
    if match := _WITH_UNIT.fullmatch(heading):
        stated = match[2] or match[3]
        if _is_unit(stated):
            label = match[1]
            unit = stated
    return (label[1:-1] if re.fullmatch(r"\[.*\]", label) else label), unit


def _headings(above: list[list[str]], width: int) -> tuple[list[str], list[str], int]:
    """The row of names, the row of units under it if there is one, and the number of other lines."""

    def fitted(cells: list[str]) -> list[str]:
        cells = [re.sub(r"^'(.*)'$", r"\1", cell.strip().strip('"')) for cell in cells]
        cells[0] = cells[0].lstrip("#% ")
        if len(cells) == width + 1 and "" in (cells[0], cells[-1]):
            return cells[1:] if not cells[0] else cells[:-1]
        return [*cells, ""] if len(cells) == width - 1 else cells

    rows = [fitted(cells) for cells in above]
    names = [""] * width
    units = [""] * width
    has_two_rows = len(rows) > 1 and len(rows[-2]) == width
    is_named = has_two_rows and all(rows[-2][:-1])
    if rows and len(rows[-1]) == width and not is_named and _are_time_and_units(rows[-1]):
        names[0], *units[1:] = rows.pop()
        return names, units, len(rows)
    if rows and len(rows[-1]) == width and _are_units(rows[-1], headed=has_two_rows):
        units = rows.pop()
    if rows and len(rows[-1]) == width and (width < 3 or sum(map(bool, rows[-1])) > 1):
        names = rows.pop()
    return names, units, len(rows)


def _steps(cells: list[str], is_clock: bool, decimal: str | None) -> np.ndarray:
    try:
        times = [
            clock_seconds(cell) if is_clock else text.parse_number(cell, decimal or ".") for cell in cells
        ]
    except ValueError:
        times = [math.nan] * 2
    return steps_between(np.array(times), wraps=is_clock)


def time_column(index: int, heading: str, cells: list[str], decimal: str | None) -> TimeColumn | None:
    """The column as times or sample numbers, if its heading says so or it has none and rises steadily."""
    key = text.heading_key(heading)
    named = _TIME_WORD.fullmatch(key)
    unit = re.sub(r"^((from|since) (the )?(\w+ )?start|elapsed)\b ?|in ", "", named[3]) if named else key
    is_clock = is_clock_time(cells[0])
    is_time = is_clock or bool(named and (not unit or unit in SECONDS_PER))
    if not is_time and (index > 0 or not (_INDEX_WORD.fullmatch(key) or key in SECONDS_PER)):
        return None
    steps = _steps(cells, is_clock, decimal)
    pace = TimeSteps.of(steps)
    if key == "t" and not pace and not is_clock:
        return None  # Temperature, perhaps.
    # A counter that says what it is may start again, as OpenBCI's does every 256 samples.
    if not (is_time or "index" in key or (pace and steps.min() > 0 and (key or len(steps) > 3))):
        return None

    seconds = SECONDS_PER.get(unit)
    if is_clock or (pace and pace.must_be_seconds and not unit):
        seconds = 1.0
    if not unit and not is_clock and text.is_number(cells[0]):
        first = text.parse_number(cells[0], decimal or ".")
        # Excel's count of days, which no recording's seconds resemble in both size and step.
        if pace and from_spreadsheet_days(first) and pace.step < 1e-6:
            seconds = _SECONDS_PER_DAY
    return TimeColumn(index=index, pace=pace, seconds_per_unit=seconds, is_clock=is_clock, first=cells[0])


def _usefulness(time: TimeColumn) -> tuple[bool, bool, bool]:
    """A key by which the best of several columns of times sorts last: one that tells each sample from the
    next.
    """
    known = bool(time.pace and time.seconds_per_unit)
    return known, bool(time.pace and not time.pace.coarse), time.is_clock


@dataclass(frozen=True)
class _HeadTable:
    """The first lines of a file, taken apart into headings and rows of numbers."""

    delimiter: str | None
    first_line: int
    width: int
    numeric_columns: list[int]
    names: list[str]
    units: list[str]
    title_count: int
    """The lines above the numbers that are neither names nor units."""
    body: dict[int, list[str]]
    """The cells of each whole row of numbers, by its line."""


def _split_head(path: Path, lines: list[str], channel_count: int | None) -> _HeadTable:
    delimiter = text.detect_delimiter(lines)
    if delimiter is None and any("," in line for line in lines):
        delimiter = _comma_delimiter(path, lines, channel_count)

    rows = {}
    for number, line in enumerate(lines):
        cells = text.split_line(line, delimiter)
        if "".join(cells).strip():
            rows[number] = cells
    uncommented = {number: cells for number, cells in rows.items() if not is_comment(lines[number])}
    first_line, width, numeric_columns = _find_body(path, uncommented)

    above = [cells for number, cells in rows.items() if number < first_line]
    if above and delimiter == text.SPACES and len(above[-1]) != width:
        # `Fp1 (uV)` is one heading, though a blank splits it.
        above[-1] = re.split(r"\s+(?![(\[\s])", " ".join(above[-1]))
    names, units, title_count = _headings(above, width)
    return _HeadTable(
        delimiter=delimiter,
        first_line=first_line,
        width=width,
        numeric_columns=numeric_columns,
        names=names,
        units=units,
        title_count=title_count,
        body={
            line: cells for line, cells in uncommented.items() if line >= first_line and len(cells) == width
        },
    )


def _first_word(heading: str) -> str:
    return text.heading_key(heading).partition(" ")[0]


def _refuse_events(path: Path, names: list[str]) -> None:
    """Raise if these headings are those of a table of events, whose numbers would pass for samples."""
    words = {_first_word(name) for name in names}
    is_scoring = (
        len(names) == 2 and not names[1] and re.match(r"\[(vis|spindles|kcomplex)", names[0], re.IGNORECASE)
    )
    if is_scoring or {"onset", "inicio"} & words or {"start", "end"} <= words:
        raise EegViewerError(
            f"{path.name} is a table of events, not a recording; import it into its recording."
        )


def _sort_columns(table: _HeadTable, decimal: str | None) -> tuple[list[int], list[TimeColumn], list[int]]:
    """The columns of samples, of times and of text. Dates, and what a trailing delimiter leaves, are in none."""
    signal_columns = []
    time_columns = []
    text_columns = []
    for column, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        cells = [row[column] for row in table.body.values()]
        if cells and is_date(cells[0].strip()) and not text.is_number(cells[0]):
            continue
        # A column of remarks is empty in most rows, and perhaps in all of the first.
        holds_remarks = _REMARK_WORD.fullmatch(_first_word(name)) and not any(map(_is_value, cells))
        if column not in table.numeric_columns or holds_remarks:
            text_columns.append(column)
        elif table.width > 1 and (time := time_column(column, f"{name} {unit}", cells, decimal)):
            time_columns.append(time)
        elif name or column < table.width - 1 or "".join(cells).strip():
            signal_columns.append(column)
    return signal_columns, time_columns, text_columns


def _layout_warnings(
    table: _HeadTable, time: TimeColumn | None, text_columns: list[int], encoding: str
) -> list[str]:
    """What was skipped or assumed, for the user."""
    warnings = []
    if table.title_count:
        warnings.append(f"{table.title_count} title line(s) above the columns were skipped.")
    if text_columns:
        names = [table.names[column] or str(column + 1) for column in text_columns[:8]]
        warnings.append(f"Column(s) {', '.join(names)} hold text and are left out.")
    if time and not table.names[time.index]:
        warnings.append(f"Column {time.index + 1} rises steadily and is taken as time, not a channel.")
    if encoding in CODE_PAGES and not "".join(table.names).isascii():
        warnings.append(f"The names are not UTF-8 and were read as {CODE_PAGES[encoding]}.")
    return warnings


def read_layout(path: Path, encoding: str, lines: list[str], channel_count: int | None) -> TextLayout:
    """The layout that the first `lines` of a file show. `channel_count` settles what `12,34` means."""
    table = _split_head(path, lines, channel_count)
    _refuse_events(path, table.names)
    line_of_cell = {
        cells[column]: line for line, cells in table.body.items() for column in table.numeric_columns
    }
    decimal = decimal_mark(path, line_of_cell)

    signal_columns, time_columns, text_columns = _sort_columns(table, decimal)
    if text_columns and not signal_columns:
        cell = next(cell for row in table.body.values() for cell in row if not _is_value(cell))
        raise EegViewerError(f"{path.name} has no column of samples: {cell[:40]!r} is not a number.")
    headings = [_label_and_unit(table.names[column], table.units[column]) for column in signal_columns]
    best_time = max(time_columns, key=_usefulness, default=None)

    warnings: list[str] = []
    first_row = next(iter(table.body.values()), [])
    first_times = [
        text.parse_number(time.first, decimal or ".") for time in time_columns if text.is_number(time.first)
    ]
    start = start_of(first_row, first_times, warnings)
    warnings += _layout_warnings(table, best_time, text_columns, encoding)
    return TextLayout(
        encoding=encoding,
        delimiter=table.delimiter,
        decimal=decimal,
        first_line=table.first_line,
        width=table.width,
        signals=signal_columns,
        labels=[label for label, _ in headings],
        units=[unit for _, unit in headings],
        time=best_time,
        warnings=warnings,
        start=start,
    )
