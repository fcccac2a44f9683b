"""Text files as people save them: delimiters, decimal marks and the spelling of headings."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from eegviewer.core.dates import spans_in_line
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.formats.tables.encodings import CODE_PAGES, detect_encoding

SPACES = " "
"""The delimiter of columns that any run of blanks separates."""
MAX_TEXT_BYTES = 512 * 2**20
MISSING_WORDS = frozenset(
    {"", "n/a", "na", "nan", "#n/a", "#n/d", "n/d", "null", "none", "-", "--", "–", "—"}
)

_NUMBER = re.compile(
    r"[+\-−]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([., \xa0\u202f']\d{3})+([.,]\d*)?)([eE][+-]?\d+)?"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_BLANK_GROUP = re.compile(r"(?<=\d)[ \xa0\u202f'](?=\d{3})")
_FORMULA = re.compile(r"'*\s*(?:=|[+@-](?![\d.]*$|-+$))")


def require_file(path: Path) -> None:
    """Raise unless the path is a file that is not empty."""
    if not path.exists():
        raise EegViewerError(f"{path} does not exist.")
    if not path.is_file():
        raise EegViewerError(f"{path} is a folder or a device, not a file.")
    if not path.stat().st_size:
        raise EegViewerError(f"{path.name} is empty.")


def _as_declared(raw: bytes) -> str | None:
    """The text of an XML file in the encoding that it names; None if that is Unicode, or for other files."""
    with suppress(LookupError, ValueError):
        if match := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", raw[:200]):
            return None if match[1].lower().startswith(b"utf") else raw.decode(match[1].decode())
    return None


def read_text(path: Path, progress: Progress = silent) -> tuple[str, list[str]]:
    """A whole file with its line ends as \\n, and a warning if its encoding had to be guessed."""
    require_file(path)
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise EegViewerError(
            f"{path.name} is over {MAX_TEXT_BYTES >> 20} MB, the limit for a table or a list."
        )
    raw = path.read_bytes()
    progress(0.0)
    encoding = detect_encoding(raw, whole=True)
    if encoding in CODE_PAGES and (declared := _as_declared(raw)):
        raw, encoding = declared.encode(errors="replace"), "utf-8"
    progress(0.0)
    text = raw.decode(encoding, "replace").lstrip("\ufeff").rstrip("\0\x1a")
    progress(0.0)
    if "\0" in text:
        raise EegViewerError(f"{path.name} is not a text file.")
    warnings = []
    if encoding in CODE_PAGES:
        page = CODE_PAGES[encoding]
        warnings.append(
            f"{path.name} is not UTF-8 and was read as {page}; if its letters look wrong, save it as UTF-8."
        )
    elif "\ufffd" in text:
        warnings.append(f"{path.name} has damaged characters, shown as \ufffd.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), warnings


def is_number(cell: str) -> bool:
    """Whether this is a number with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell.strip()))


def split_line(line: str, delimiter: str | None) -> list[str]:
    """The cells of one line. Without a delimiter the whole line is one cell."""
    if delimiter == SPACES:
        return line.split()
    if delimiter is None or '"' not in line:
        return line.split(delimiter) if delimiter else [line]
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _with_plain_times(line: str) -> str:
    """The line with 0:00 for each date or time that has blanks in it, which would pass for delimiters."""
    for start, stop in reversed(spans_in_line(line)):
        line = f"{line[:start]}0:00{line[stop:]}"
    return line


def _delimiter_score(rows: Sequence[str], delimiter: str) -> float:
    """From 1 to 2 for each row that it splits, more where it yields numbers; 0 if it leaves most rows whole."""
    all_rows = [split_line(line, delimiter) for line in rows]
    split = [cells for cells in all_rows if len(cells) > 1]
    if delimiter == SPACES:
        # Any sentence has blanks, so only rows that begin with a number or a time count.
        split = [cells for cells in split if is_number(cells[0].strip('"').replace(":", ""))]
        first = next((row for row, line in enumerate(rows) if line.lstrip(' "+-')[:1].isdigit()), 0)
    else:
        first = next((row for row, cells in enumerate(all_rows) if len(cells) > 1), 0)
    if 2 * len(split) < len(rows) - first:
        return 0.0
    return sum(1 + sum(map(is_number, cells)) / len(cells) for cells in split)


def _is_one_column_of_numbers(rows: Sequence[str]) -> bool:
    """Whether each row below the headings is one number, so that a comma in it is a decimal mark."""
    first = next((row for row, line in enumerate(rows) if is_number(line)), None)
    if first is None:
        return False
    headings = rows[first - 1].split(",") if first else []
    if len(headings) == 2 and all(map(str.strip, headings)):
        return False
    if not all(is_number(line) and line.count(",") < 2 for line in rows[first:]):
        return False
    unspaced = [line for line in rows[first:] if len(line.split()) == 1]
    return bool(unspaced) and not any(re.search(r",\d+\.|\.\d+,", line) for line in unspaced)


def detect_delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter of a file's first lines: tab, `;`, `,`, `|` or `SPACES`; None for a single column.

    Lines such as `12,5` are one column of decimal commas unless a heading has a comma too.
    """
    filled = [_with_plain_times(line) for line in lines if line.strip()]
    rows = [line for line in filled if not line.startswith("#")] or filled

    scores = {delimiter: _delimiter_score(rows, delimiter) for delimiter in "\t;,|"}
    if any(scores[mark] and 2 * sum(mark in line for line in rows) > len(rows) for mark in "\t;"):
        # Commas between digits are then decimal marks, and those of a title do not count.
        rows_with_commas = sum(bool(re.search(r"(?<!\d),|,(?!\d)", line)) for line in rows)
        if 2 * rows_with_commas <= len(rows):
            scores[","] = 0.0
    best = max(scores, key=scores.__getitem__)
    if best == "," or not scores[best]:
        if _is_one_column_of_numbers(rows):
            return None
        if _delimiter_score(rows, SPACES) > scores[best]:
            return SPACES
    return best if scores[best] else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells prove to be decimal: `2,5` and `1.234,5` do, `1,234` does not."""
    marks = set()
    for cell in cells:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if (
            mark not in marks
            and mark in cell
            and is_number(cell)
            and not _GROUPED[mark].fullmatch(cell.strip())
        ):
            marks.add(mark)
    return marks


def parse_number(cell: str, decimal: str | None = ".") -> float:
    """A number with either mark; `decimal` settles `1,234` and `1.234`. Raises ValueError with the cause."""
    if not is_number(cell):
        raise ValueError("is not a number")
    text = _BLANK_GROUP.sub("", cell.strip()).replace("−", "-")
    mark, other = ",." if text.rfind(",") > text.rfind(".") else ".,"
    if _GROUPED[mark].fullmatch(text):
        if text.count(mark) > 1 or decimal == other:
            mark, other = other, mark
        elif decimal is None:
            raise ValueError(f"could be a decimal or {text.replace(mark, '')}; write all numbers in one way")
    elif text.count(mark) > 1 or (other in text and not _GROUPED[other].fullmatch(text.split(mark)[0])):
        raise ValueError("is not a number")
    return float(text.replace(other, "").replace(mark, "."))


def heading_key(heading: str) -> str:
    """A heading as lower-case words without accents: `Duração (s)` gives `duracao s`."""
    plain = unicodedata.normalize("NFKD", heading.replace("µ", "u"))
    letters = "".join(c for c in plain if not unicodedata.combining(c)).casefold()
    return " ".join(re.findall(r"[^\W_]+", letters))


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would evaluate this, or it could be mistaken for an escaped formula."""
    return bool(_FORMULA.match(text))


def escape_formula(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would otherwise evaluate it."""
    return f"'{text}" if is_formula(text) else text


def unescape_formula(text: str) -> str:
    """The text without the apostrophe that `escape_formula` adds."""
    return text[1:] if text.startswith("'") and is_formula(text[1:]) else text
