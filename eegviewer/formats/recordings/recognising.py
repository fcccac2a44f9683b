"""Whether a file that is about to be replaced may hold somebody's samples."""

import re
from pathlib import Path

from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.formats.tables.encodings import detect_encoding

_HEAD = 65536
_DOCUMENTS = (b"\x89PNG", b"\xff\xd8\xff", b"%PDF", b"PK\x03\x04", b"SQLite format 3")
_HEADERS = (".lay", ".hea", ".ahdr", ".head", ".dap", ".timeline")
"""Text without which the samples beside it cannot be read."""
_NOT_SAMPLES = re.compile(r"\W*(onset|minute\b|time\W+channel\b)|\s*(<|\{|\[\s*\{)", re.IGNORECASE)
_FEW_NUMBERS = 50


def may_be_recording(path: Path) -> bool:
    """Whether a file may hold samples, judged by its content whatever its name.

    In doubt it may: that is, if it is binary of no known kind, or text that is mostly numbers.
    """
    if (signals := has_signals(path)) is not None:
        return signals
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head or head.startswith(_DOCUMENTS):
        return False
    text = head.decode(detect_encoding(head), "replace").rstrip("\0\x1a").lstrip("\ufeff")
    binary = not text or re.search(r"[\0-\x08\x0e-\x1f]", text) or 2 * sum(map(str.isascii, text)) < len(text)
    if binary or path.suffix.lower() in _HEADERS:
        return True
    # The second half, as a preamble of any length may come first.
    rest = re.sub(r"(?i)nan", "0", text[len(text) // 2 :])
    numeric = sum(map(str.isdigit, rest)) > sum(map(str.isalpha, rest))
    return numeric and len(re.findall(r"\d+", text)) >= _FEW_NUMBERS and not _NOT_SAMPLES.match(text)
