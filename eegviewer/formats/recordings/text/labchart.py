"""LabChart's text export: a header before each block of samples, and comments at the ends of rows."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from eegviewer.core.dates import from_spreadsheet_days
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.details import Details, require
from eegviewer.formats.recordings.limits import check_count, check_size
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.sample_cache import Facts, decoded
from eegviewer.formats.recordings.streams import StreamChannel, StreamRecording, StreamSegment
from eegviewer.formats.recordings.text.dates import clock_seconds
from eegviewer.formats.recordings.text.layout import SECONDS_PER, TextLayout, decimal_mark
from eegviewer.formats.recordings.text.parsing import RowParser
from eegviewer.formats.recordings.time_column import plainest_rate
from eegviewer.formats.tables import text

_KEYS = "Interval|ExcelDateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue|BottomValue"
_HEADER = re.compile(rf'(?im)^[ "]*({_KEYS}) *=[ "]*(.*)\n?')
_COMMENT = re.compile(r'(?m)[\t;, ]+("?)#(\*|\d+) (.*)$')
_NUMBER_AND_UNIT = re.compile(r"[±+]?\s*(-?[\d.,]+(?:[eE][+-]?\d+)?)\s*(.*)")

Header = dict[str, list[str]]


def is_labchart(lines: Sequence[str]) -> bool:
    """Whether these are the first lines of LabChart's text export."""
    keys = {match[1].lower() for match in map(_HEADER.match, lines[:30]) if match}
    return "interval" in keys and len(keys) > 1


def _cells(rest: str, delimiter: str) -> list[str]:
    cells = text.split_line(rest.rstrip(" \t;,"), delimiter)
    return [cell.strip(' "') for cell in (cells[1:] if cells and not cells[0].strip() else cells)]


def _number(cell: str) -> float:
    return float(cell.replace(",", "."))


def _units(header: Header, count: int) -> list[str]:
    """The unit of each of `count` channels. One with no unit of its own is in the unit of its range."""
    stated_units = header.get("unitname", [])
    ranges = header.get("range", [])
    units = []
    for channel in range(count):
        unit = stated_units[channel] if channel < len(stated_units) else ""
        if unit in ("*", ""):
            match = _NUMBER_AND_UNIT.fullmatch(ranges[channel]) if channel < len(ranges) else None
            unit = match[2] if match else ""
        units.append(unit)
    return units


def _quantities(units: list[str]) -> list[str]:
    """What each unit measures, so that mV and µV compare as equal."""
    return ["V" if microvolts_per(unit) else unit for unit in units]


def _rate(path: Path, header: Header) -> float:
    """The rate in Hz that a block's Interval gives."""
    stated = " ".join(header.get("interval", []))
    match = _NUMBER_AND_UNIT.fullmatch(stated)
    with suppress(ValueError, KeyError):
        if match and _number(match[1]) > 0:
            seconds = _number(match[1]) * SECONDS_PER[text.heading_key(match[2]) or "s"]
            # An interval of many digits has been rounded.
            digits = re.sub(r"^[0.,]*|[.,]|[eE].*", "", match[1])
            rounding = seconds * 10.0 ** (1 - len(digits)) / 2 if len(digits) > 3 else 0.0
            return plainest_rate(steps=1, seconds=seconds, doubt=rounding)
    raise EegViewerError(f"{path.name} has a damaged header: its Interval is {stated[:40]!r}.")


def _layout(path: Path, encoding: str, lines: list[str]) -> tuple[TextLayout, Header]:
    first = next(number for number, line in enumerate(lines) if _HEADER.match(line))
    rest = [
        (line_number, line) for line_number, line in enumerate(lines[first:], first) if line.strip(" \t;,")
    ]
    body = {number: _COMMENT.sub("", line) for number, line in rest if not _HEADER.match(line)}
    if not body:
        raise EegViewerError(f"{path.name} holds no samples.")
    marks = (re.match(r'[^=]*="? *([\t;,|])', line) for number, line in rest if number < min(body))
    delimiter = next((match[1] for match in marks if match), text.SPACES)
    heads = (_HEADER.match(line) for number, line in rest if number < min(body))
    header = {match[1].lower(): _cells(match[2], delimiter) for match in heads if match}
    rows = {
        number: text.split_line(line.rstrip(" \t;,"), delimiter) for number, line in islice(body.items(), 50)
    }
    width = max(map(len, rows.values()))
    count = len(header.get("channeltitle") or header.get("range") or []) or max(width - 1, 1)
    if width < count:
        raise EegViewerError(f"{path.name} names {count} channels, but its rows have {width} columns.")
    signals = list(range(width - count, width))
    decimal = decimal_mark(
        path, {cell: number for number, cells in rows.items() for cell in cells[width - count :]}
    )
    layout = TextLayout(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        first_line=first,
        width=width,
        signals=signals,
    )
    layout.labels = header.get("channeltitle") or [""] * count
    layout.units = _units(header, count)
    return layout, header


def _row_time(line: str, layout: TextLayout) -> float | None:
    for cell in text.split_line(line, layout.delimiter)[: layout.signals[0]]:
        for read in (_number, clock_seconds):
            with suppress(ValueError):
                return read(cell.strip(' "'))
    return None


class _BlockReader:
    """Follows the headers and takes out the comments, while the parser reads the numbers."""

    def __init__(self, path: Path, layout: TextLayout, first: Header, facts: Facts) -> None:
        self._path = path
        self._layout = layout
        self._first = first
        self._facts = facts
        self._parser = RowParser(path, layout)
        self._header: Header = {}
        self._factors = np.ones(len(layout.signals))
        facts.update(rows=0, blocks=[], comments=[], missing=False)

    def _begin(self, lines: list[str], number: int) -> None:
        """Check the header of the block that starts with these lines, and note its times."""
        header = self._header
        layout = self._layout
        self._header = {}
        units = _units(header, len(layout.units))
        same_titles = header.get("channeltitle") == self._first.get("channeltitle")
        same_quantities = _quantities(units) == _quantities(layout.units)
        if not (same_titles and same_quantities) or _rate(self._path, header) != _rate(
            self._path, self._first
        ):
            raise EegViewerError(
                f"{self._path.name}, row {number}: this block has other channels, units or another rate than the "
                "first. Export the blocks apart, or as MATLAB."
            )
        pairs = zip(units, layout.units, strict=True)
        self._factors = np.array(
            [(microvolts_per(new) or 1) / (microvolts_per(old) or 1) for new, old in pairs]
        )
        day = None
        with suppress(ValueError, LookupError):
            day = _number(header["exceldatetime"][0])
        times = [_row_time(line, layout) for line in (lines[0], lines[-2] if len(lines) > 2 else lines[0])]
        form = "".join(header.get("timeformat", [])).lower()
        block = {
            "row": self._facts["rows"],
            "day": day,
            "form": form,
            "times": times,
            "steps": len(lines) - 2,
        }
        self._facts["blocks"].append(block)

    def _note_comments(self, piece: str) -> None:
        """Add the comments in these lines to the facts, each as its row, its channel and its text."""
        row = self._facts["rows"] - 1
        position = 0
        for match in _COMMENT.finditer(piece):
            row += sum(1 for line in piece[position : match.start()].split("\n") if line.strip(" \t;,"))
            position = match.end()
            quote, channel, comment = match.groups()
            comment = comment.rstrip(" \t;,")
            if quote:
                comment = comment.removesuffix('"').replace('""', '"')
            # One row may have several comments, each after its channel.
            fields = [channel, *re.split(r"\s#(\*|\d+) ", comment)]
            self._facts["comments"] += [(row, *pair) for pair in zip(fields[::2], fields[1::2], strict=True)]
        check_count(self._path.name, len(self._facts["comments"]))

    def _numbers(self, piece: str, number: int) -> Iterator[np.ndarray]:
        if not piece.strip(" \t;,\n"):
            return
        if self._header:
            self._begin([line for line in piece.split("\n") if line.strip(" \t;,")], number)
        if "#" in piece:
            self._note_comments(piece)
            piece = _COMMENT.sub("", piece)
        rows = self._parser.rows(piece, number) * self._factors
        self._facts["rows"] += len(rows)
        self._facts["missing"] |= not np.isfinite(rows).all()
        yield rows.ravel()

    def samples(self, progress: Progress, limit: int | None) -> Iterator[np.ndarray]:
        for block, number in islice(self._parser.texts(progress), limit):
            done = 0
            for match in _HEADER.finditer(block) if "=" in block else ():
                yield from self._numbers(block[done : match.start()], number + block.count("\n", 0, done))
                self._header[match[1].lower()] = _cells(match[2], self._layout.delimiter or "\t")
                self._parser.blank = []
                done = match.end()
            yield from self._numbers(block[done:], number + block.count("\n", 0, done))
        self._facts["warnings"] = list(self._parser.warnings())


def _stretches(facts: Facts, rate: float, notes: list[str]) -> tuple[datetime | None, list[StreamSegment]]:
    """The clock time of the first block, and each block as a segment.

    The header gives the start of a block, and the first row's time how much of it was not exported.
    """
    blocks = facts["blocks"]
    stretches: list[StreamSegment] = []
    zero = from_spreadsheet_days(blocks[0]["day"] or 0)
    for block, end in zip(blocks, [*(block["row"] for block in blocks[1:]), facts["rows"]], strict=True):
        began = from_spreadsheet_days(block["day"] or 0)
        first = block["times"][0] or 0.0
        follows = stretches[-1].time + stretches[-1].rows / rate if stretches else 0.0
        if zero and began:
            if "day" in block["form"] and block["times"][0] is not None:
                first = (first - block["day"] % 1 * 86400 + 60) % 86400 - 60
            elif stretches and "block" not in block["form"]:
                first = 0.0
            time = (began - zero).total_seconds() + first
        elif not stretches or first >= follows - 1 / rate:
            time = first
        else:
            time = follows
            notes.append("Its blocks have no times; they are shown end to end.")
        stretches.append(StreamSegment(time, block["row"], end - block["row"]))
    return zero, stretches


def open_labchart(
    path: Path, encoding: str, lines: list[str], details: Details, progress: Progress, limit: int | None
) -> Recording:
    """The recording in LabChart's text export. `limit` stops after so many blocks of text, for a preview."""
    layout, header = _layout(path, encoding, lines)
    units = [unit or details.unit or "" for unit in layout.units]
    count = len(layout.signals)
    check_size(path, count, 1)
    require(path, True, any(units))
    source, facts = decoded(
        path,
        "labchart",
        0 if limit else path.stat().st_size,
        lambda facts: _BlockReader(path, layout, header, facts).samples(part(progress, 0, 1.05), limit),
    )
    check_size(path, count, facts["rows"])
    notes = list(facts["warnings"])
    stated = _rate(path, header)
    first = facts["blocks"][0]
    seconds = 0.0 if None in first["times"] else first["times"][1] - first["times"][0]
    if seconds > 0 and abs(seconds * stated - first["steps"]) > max(2, 0.01 * first["steps"]):
        notes.append(
            f"Its times suggest {first['steps'] / seconds:.6g} Hz, but its Interval {stated:.6g} Hz."
        )
    rate = details.chosen_rate(stated, notes)
    zero, stretches = _stretches(facts, rate, notes)
    matrix = Matrix(source, np.dtype(float), count, facts["rows"])
    columns = [
        StreamChannel(label, unit, details.gain or 1.0)
        for label, unit in zip(layout.labels, units, strict=True)
    ]
    missing = matrix.missing_rows(part(progress, 20, 21)) if facts["missing"] else None
    # A comment's number is that of its channel in LabChart, which need not be its place in the export.
    marks = [Event(row / rate, 0.0, comment.strip()) for row, _, comment in facts["comments"]]
    stream = matrix.stream(rate, columns, stretches, missing)
    return StreamRecording(
        path, [stream], start=zero, marks=marks, counted=True, warnings=dict.fromkeys(notes)
    )
