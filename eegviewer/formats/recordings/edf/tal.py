"""Time-stamped annotation lists (TALs), the contents of an EDF+ annotation channel."""

import re
from decimal import Decimal
from typing import NamedTuple

from eegviewer.formats.recordings.edf.header import decode

_STAMP = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15(\d{1,12}(?:[.,]\d*)?|\.\d+)?)?")


class Tal(NamedTuple):
    """The texts that share one onset and one duration in seconds."""

    onset: Decimal
    """Seconds from the header's start. A Decimal, so that subtracting a sub-second start leaves no rounding noise."""
    duration: float
    texts: list[str]


def _decimal(raw: bytes) -> Decimal:
    return Decimal(raw.replace(b",", b".").decode())


def record_time(raw: bytes) -> Decimal | None:
    """The time that a record's first TAL gives it, if that TAL is there."""
    stamp = _STAMP.match(raw)
    return _decimal(stamp[1]) if stamp and raw[stamp.end() :].startswith(b"\x14\x14") else None


def parse_tals(raw: bytes) -> tuple[list[Tal], int]:
    """The TALs of one record that have any text, and the number of malformed ones skipped."""
    tals = []
    skipped = 0
    for piece in filter(None, raw.rstrip(b"\0 ").split(b"\0")):
        fields = piece.split(b"\x14")
        # Some exports leave out the NUL after the time-keeping TAL.
        if len(fields) > 4 and not fields[1] and _STAMP.fullmatch(fields[2]):
            fields = fields[2:]
        stamp = _STAMP.fullmatch(fields[0])
        if not stamp or len(fields) < 2:
            skipped += 1
        elif texts := [decode(text) for text in fields[1:] if text]:
            tals.append(Tal(_decimal(stamp[1]), float(_decimal(stamp[2] or b"0")), texts))
    return tals, skipped
