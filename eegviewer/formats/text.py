"""Text files as people save them: encodings, delimiters, decimal marks and the spelling of headings."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegviewer.core.errors import EegViewerError

SPACES = " "
"""The delimiter of columns that any run of blanks separates."""
MAX_TEXT_BYTES = 512 * 2**20
MISSING_WORDS = frozenset(
    {"", "n/a", "na", "nan", "#n/a", "#n/d", "n/d", "null", "none", "-", "--", "–", "—"}
)
CODE_PAGES = {
    "cp1252": "Windows-1252",
    "mac_roman": "Mac Roman",
    "cp850": "DOS 850",
    "cp1251": "Windows-1251",
}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_USUAL_LETTERS = frozenset("áàâãäåçéèêëíîïñóôõöøúùûüßµ°ºªÁÀÂÃÄÇÉÊÍÑÓÔÕÖÚÜ–—’“”\xa0")
_NUMBER = re.compile(
    r"[+\-−]?(\d+([.,]\d*)?|[.,]\d+|\d{1,3}([., \xa0\u202f']\d{3})+([.,]\d*)?)([eE][+-]?\d+)?"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_BLANK_GROUP = re.compile(r"(?<=\d)[ \xa0\u202f'](?=\d{3})")
_FORMULA = re.compile(r"'*\s*(?:=|[+@-](?![\d.]*$|-+$))")


def detect_encoding(raw: bytes, *, whole: bool = False) -> str:
    """The codec for bytes that begin a file, or are the `whole` of it. One of `CODE_PAGES` is a guess."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw, whole)
    except UnicodeDecodeError:
        return _likeliest_encoding(raw)
    return "utf-8"


def _likeliest_encoding(raw: bytes) -> str:
    """For bytes that are not clean UTF-8, judged from where they stop being ASCII."""
    first = re.search(rb"[\x80-\xff]", raw)
    runs = re.findall(rb"[\x80-\xff]+", raw[first.start() if first else 0 :][:65536])
    as_utf8 = b" ".join(runs).decode("utf-8", "replace").replace(" ", "")
    if 2 * as_utf8.count("\ufffd") < len(as_utf8):
        return "utf-8"
    high = b"".join(runs)
    # Western words have an accent here and there; Cyrillic ones are all high bytes, mostly lower case.
    if len(high) >= 3 * len(runs) and sum(byte >= 0xE0 for byte in high) > 0.6 * len(high):
        return "cp1251"
    return max(CODE_PAGES, key=lambda page: sum(c in _USUAL_LETTERS for c in high.decode(page, "replace")))


def require_file(path: Path) -> None:
    if not path.exists():
        raise EegViewerError(f"{path} does not exist.")
    if not path.is_file():
        raise EegViewerError(f"{path} is a folder or a device, not a file.")
    if not path.stat().st_size:
        raise EegViewerError(f"{path.name} is empty.")


def read_text(path: Path) -> tuple[str, list[str]]:
    """A whole file with its line ends as \\n, and a warning if its encoding had to be guessed."""
    require_file(path)
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise EegViewerError(
            f"{path.name} is over {MAX_TEXT_BYTES >> 20} MB, the limit for a table or a list."
        )
    raw = path.read_bytes()
    encoding = detect_encoding(raw, whole=True)
    text = raw.decode(encoding, "replace").lstrip("\ufeff").rstrip("\0\x1a")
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
    if delimiter == SPACES:
        return line.split()
    if delimiter is None or '"' not in line:
        return line.split(delimiter) if delimiter else [line]
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def detect_delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter of a file's first lines: tab, `;`, `,`, `|` or `SPACES`; None for a single column.

    Lines such as `12,5` are one column of decimal commas unless a heading has a comma too.
    """
    filled = [line for line in lines if line.strip()]
    rows = [line for line in filled if not line.startswith("#")] or filled

    def score(delimiter: str) -> float:
        split = [cells for line in rows if len(cells := split_line(line, delimiter)) > 1]
        first = next((i for i, line in enumerate(rows) if len(split_line(line, delimiter)) > 1), 0)
        if delimiter == SPACES:
            split = [cells for cells in split if is_number(cells[0].strip('"').replace(":", ""))]
            first = next((i for i, line in enumerate(rows) if line.lstrip(' "+-')[:1].isdigit()), 0)
        if 2 * len(split) < len(rows) - first:
            return 0.0
        return sum(1 + sum(map(is_number, cells)) / len(cells) for cells in split)

    scores = {delimiter: score(delimiter) for delimiter in "\t;,|"}
    if any(scores[mark] and 2 * sum(mark in line for line in rows) > len(rows) for mark in "\t;"):
        # Commas between digits are then decimal marks, and those of a title do not count.
        scores[","] *= 2 * sum(bool(re.search(r"(?<!\d),|,(?!\d)", line)) for line in rows) > len(rows)
    best = max(scores, key=scores.__getitem__)
    if best == "," or not scores[best]:
        body = next((i for i, line in enumerate(rows) if is_number(line)), len(rows))
        headed = body > 0 and len(heading := rows[body - 1].split(",")) == 2 and all(map(str.strip, heading))
        if not headed and body < len(rows) and all(is_number(x) and x.count(",") < 2 for x in rows[body:]):
            lone = [line for line in rows[body:] if len(line.split()) == 1]
            if lone and not any(re.search(r",\d+\.|\.\d+,", line) for line in lone):
                return None
        if score(SPACES) > scores[best]:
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
    return f"'{text}" if is_formula(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and is_formula(text[1:]) else text
