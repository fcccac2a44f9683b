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
from eegviewer.formats.recordings.time_column import Pace, steps_between
from eegviewer.formats.tables import text
from eegviewer.formats.tables.encodings import CODE_PAGES, detect_encoding

HEAD_BYTES = 1 << 20
_HEAD_LINES = 400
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
    return cell.strip().lower() in _NOT_FINITE


def is_comment(line: str) -> bool:
    """Not `#N/A` or `#DIV/0!`, which are a spreadsheet's errors."""
    return line.startswith(("#", "%")) and not re.match(r"#(N/[AD]|[A-Z/0]+[!?])", line)


@dataclass(frozen=True)
class TimeColumn:
    index: int
    pace: Pace | None
    seconds_per_unit: float | None
    is_clock: bool
    first: str


@dataclass
class TextLayout:
    encoding: str
    delimiter: str | None
    decimal: str | None
    first_line: int
    """Of numbers, counted from 0."""
    width: int
    signals: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    time: TimeColumn | None = None
    warnings: list[str] = field(default_factory=list)
    start: datetime | None = None
    sweeps: list[float | None] = field(default_factory=list)
    """When each began, if the columns are the same channels in several sweeps."""


def read_head(path: Path) -> tuple[str, list[str]]:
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
    """Lines such as `12,34` are one channel with decimal commas, or two of whole numbers."""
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


def _find_body(path: Path, rows: dict[int, list[str]]) -> tuple[int, int, list[int]]:
    """The first line of numbers, the cells in a line, and the columns that hold numbers."""
    with_numbers = [cells for cells in rows.values() if any(map(_is_value, cells))]
    tail = with_numbers[len(with_numbers) // 2 :]
    no_numbers = EegViewerError(f"{path.name} is not a recording: it has no columns of numbers.")
    if not tail:
        raise no_numbers
    width = Counter(map(len, tail)).most_common(1)[0][0]
    if width > MAX_CHANNELS + 3:
        raise _too_wide(path)
    fitting = [cells for cells in tail if len(cells) == width]
    if 2 * len(fitting) <= len(tail):
        raise no_numbers
    tail = fitting[-20:]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(_is_value(cells[column]) or is_missing(cells[column]) for cells in tail) > len(tail)
    ]
    lines, padded = list(rows), [[], *rows.values(), []]
    for at, line in enumerate(lines):
        if _starts_body(padded[at], rows[line], padded[at + 2], width, numeric) and not _counts_columns(
            rows[line], tail, numeric
        ):
            # Prose has the odd number too, but not in most of its lines.
            if 2 * len(with_numbers) > sum(not is_missing(rows[later][0]) for later in lines[at:]):
                return line, width, numeric
            break
    raise no_numbers


def _starts_body(
    above: list[str], cells: list[str], below: list[str], width: int, numeric: list[int]
) -> bool:
    """A damaged first row counts, so that it is reported and not taken for a title or for the names."""
    filled = [cells[column] for column in numeric if column < len(cells) and cells[column].strip(" -–—")]
    values = [_is_value(normalize("NFKC", cell)) or is_missing(cell) for cell in filled]
    if not any(values) or all(values) or len(cells) != width:
        return any(values) and all(values) and len(cells) - len(filled) < width
    between = len(above) == len(below) == width and not any(map(_is_value, above))
    return values[0] or (between and all(_is_value(below[column]) for column in numeric[:2]))


def _counts_columns(cells: list[str], rows: list[list[str]], numeric: list[int]) -> bool:
    """Above rows of fractions, 0, 1, 2 are the names that pandas gives to columns."""
    names = [cell.strip() for cell in cells if cell.strip()]
    fractions = all(re.search("[.,]", row[column]) for row in rows for column in numeric[1:])
    return len(numeric) > 1 and fractions and names == [str(number) for number in range(max(len(names), 2))]


def decimal_mark(path: Path, cells: dict[str, int]) -> str | None:
    """`cells` gives the line of each. None if nothing has shown the mark yet."""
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
    """A lone `V` or `G` among other words is the name of a channel."""
    if headed and all(is_missing(cell) or cell.strip("()[]").lower() in SECONDS_PER for cell in cells):
        return True
    known = sum(_is_unit(cell) or cell.strip("()[]").lower() in SECONDS_PER for cell in cells)
    return any(map(_is_unit, cells)) and (headed or known == len(cells))


def _label_and_unit(heading: str, below: str) -> tuple[str, str]:
    label = heading
    unit = "" if is_missing(below) else below.strip("()[]")
    if match := _WITH_UNIT.fullmatch(heading):
        stated = match[2] or match[3]
        if _is_unit(stated):
            label, unit = match[1], stated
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
    names, units = [""] * width, [""] * width
    if (
        rows
        and len(rows[-1]) == width
        and _are_units(rows[-1], headed=len(rows) > 1 and len(rows[-2]) == width)
    ):
        units = rows.pop()
    if rows and len(rows[-1]) == width and (width < 3 or sum(map(bool, rows[-1])) > 1):
        names = rows.pop()
    return names, units, len(rows)


def _steps(cells: list[str], is_clock: bool, decimal: str | None) -> np.ndarray:
    try:
        times = [clock_seconds(c) if is_clock else text.parse_number(c, decimal or ".") for c in cells]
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
    pace = Pace.of(steps)
    if key == "t" and not pace and not is_clock:
        return None  # Temperature, perhaps.
    # A counter that says what it is may start again, as OpenBCI's does every 256 samples.
    if not (is_time or "index" in key or (pace and steps.min() > 0 and (key or len(steps) > 3))):
        return None
    seconds = 1.0 if is_clock or (pace and pace.must_be_seconds and not unit) else SECONDS_PER.get(unit)
    if not unit and not is_clock and text.is_number(cells[0]):
        first = text.parse_number(cells[0], decimal or ".")
        # Excel's count of days, which no recording's seconds resemble in both size and step.
        seconds = 86400.0 if pace and from_spreadsheet_days(first) and pace.step < 1e-6 else seconds
    return TimeColumn(index=index, pace=pace, seconds_per_unit=seconds, is_clock=is_clock, first=cells[0])


def _usefulness(time: TimeColumn) -> tuple[bool, bool, bool]:
    """Of several columns of times, one that tells each sample from the next is best."""
    known = bool(time.pace and time.seconds_per_unit)
    return known, bool(time.pace and not time.pace.coarse), time.is_clock


def read_layout(path: Path, encoding: str, lines: list[str], channel_count: int | None) -> TextLayout:
    delimiter = text.detect_delimiter(lines)
    if delimiter is None and any("," in line for line in lines):
        delimiter = _comma_delimiter(path, lines, channel_count)
    rows = {
        number: cells
        for number, line in enumerate(lines)
        if "".join(cells := text.split_line(line, delimiter)).strip()
    }
    plain = {number: cells for number, cells in rows.items() if not is_comment(lines[number])}
    first_line, width, numeric = _find_body(path, plain)
    body = {n: cells for n, cells in plain.items() if n >= first_line and len(cells) == width}
    above = [cells for number, cells in rows.items() if number < first_line]
    if above and delimiter == text.SPACES and len(above[-1]) != width:
        # `Fp1 (uV)` is one heading, though a blank splits it.
        above[-1] = re.split(r"\s+(?![(\[\s])", " ".join(above[-1]))
    names, units, titles = _headings(above, width)
    keys = [text.heading_key(name).partition(" ")[0] for name in names]
    scoring = width == 2 and not names[1] and re.match(r"\[(vis|spindles|kcomplex)", names[0], re.IGNORECASE)
    if scoring or {"onset", "inicio"} & set(keys) or {"start", "end"} <= set(keys):
        raise EegViewerError(
            f"{path.name} is a table of events, not a recording; import it into its recording."
        )
    lines_of = {cells[column]: number for number, cells in body.items() for column in numeric}
    layout = TextLayout(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal_mark(path, lines_of),
        first_line=first_line,
        width=width,
    )
    times, words = [], []
    for column in range(width):
        cells = [row[column] for row in body.values()]
        heading = f"{names[column]} {units[column]}"
        # A column of remarks is empty in most rows, and perhaps in all of the first.
        remarks = _REMARK_WORD.fullmatch(keys[column]) and not any(map(_is_value, cells))
        if cells and is_date(cells[0].strip()) and not text.is_number(cells[0]):
            continue
        if column not in numeric or remarks:
            words.append(names[column] or str(column + 1))
        elif width > 1 and (time := time_column(column, heading, cells, layout.decimal)):
            times.append(time)
        elif names[column] or column < width - 1 or "".join(cells).strip():
            label, unit = _label_and_unit(names[column], units[column])
            layout.signals.append(column)
            layout.labels.append(label)
            layout.units.append(unit)
    if words and not layout.signals:
        cell = next(cell for row in body.values() for cell in row if not _is_value(cell))
        raise EegViewerError(f"{path.name} has no column of samples: {cell[:40]!r} is not a number.")
    layout.time = max(times, key=_usefulness, default=None)
    stamps = [text.parse_number(t.first, layout.decimal or ".") for t in times if text.is_number(t.first)]
    layout.start = start_of(next(iter(body.values()), []), stamps, layout.warnings)
    if titles:
        layout.warnings.append(f"{titles} title line(s) above the columns were skipped.")
    if words:
        layout.warnings.append(f"Column(s) {', '.join(words[:8])} hold text and are left out.")
    if layout.time and not names[layout.time.index]:
        layout.warnings.append(
            f"Column {layout.time.index + 1} rises steadily and is taken as time, not a channel."
        )
    if encoding in CODE_PAGES and not "".join(names).isascii():
        layout.warnings.append(f"The names are not UTF-8 and were read as {CODE_PAGES[encoding]}.")
    return layout
