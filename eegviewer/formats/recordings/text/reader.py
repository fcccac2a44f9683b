"""Recordings saved as columns of text, parsed once and block by block."""

import io
import math
from collections.abc import Iterator
from itertools import accumulate, islice, pairwise
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.details import RATES, Details, needs, require
from eegviewer.formats.recordings.limits import check_size
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.sample_cache import Facts, decoded
from eegviewer.formats.recordings.streams import Column, StreamRecording, Stretch
from eegviewer.formats.recordings.text.layout import (
    HEAD_BYTES,
    TextLayout,
    clock_seconds,
    is_comment,
    is_missing,
    read_layout,
)
from eegviewer.formats.recordings.time_column import Timeline
from eegviewer.formats.tables import text

MAX_BYTES = 16 << 30
"""A day of four channels and a time column at 1 kHz is 4 to 11 GB, depending on the digits."""
BLOCK_CHARACTERS = 1 << 18


class _Parser:
    def __init__(self, path: Path, layout: TextLayout) -> None:
        self.path, self.layout, self.decimal = path, layout, layout.decimal
        self.columns = [*layout.signals, *([layout.time.index] if layout.time else [])]
        self.clock = layout.time.index if layout.time and layout.time.is_clock else None
        self.blank: list[int] = []
        """Lines since the last row of numbers that hold none; at the end of the file they do not matter."""
        self.skipped = self.first_skipped = self.empty_cells = 0
        self.cut_line = 0

    def blocks(self, progress: Progress) -> Iterator[np.ndarray]:
        size, number = self.path.stat().st_size, self.layout.first_line + 1
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.layout.encoding, "replace") as file:
            for _ in range(self.layout.first_line):
                file.readline()
            while block := file.read(BLOCK_CHARACTERS):
                progress(raw.tell() / size)
                rest = file.readline(HEAD_BYTES)
                if len(rest) == HEAD_BYTES:
                    raise self._error(number + block.count("\n"), "it is too long")
                block = (block + rest).replace("\ufeff", "").rstrip("\0\x1a")
                rows = self._quickly(block)
                yield self._carefully(block, number) if rows is None else rows
                number += block.count("\n")

    def _error(self, line: int, cause: str) -> EegViewerError:
        return EegViewerError(f"{self.path.name}, row {line}: {cause}.")

    def _quickly(self, block: str) -> np.ndarray | None:
        """None if the block has anything that needs a closer look."""
        layout, spaced = self.layout, self.layout.delimiter in (None, text.SPACES)
        if self.blank or not block.strip() or (self.decimal == "," and "." in block and self.clock is None):
            return None
        if self.decimal == "," and layout.delimiter != ",":
            block = block.replace(",", ".")
        lines = block.removesuffix("\n").split("\n")
        some = len(self.columns) < layout.width
        try:
            rows = np.loadtxt(
                lines,
                delimiter=None if spaced else layout.delimiter,
                usecols=sorted(self.columns) if some else None,
                converters=None if self.clock is None else {self.clock: clock_seconds},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if rows.shape != (len(lines), len(self.columns)):
            return None
        if some:
            cells = len(block.split()) if spaced else block.count(layout.delimiter or "") + len(lines)
            if cells != len(lines) * layout.width:
                return None
        return rows[:, np.searchsorted(sorted(self.columns), self.columns)]

    def _carefully(self, block: str, first_number: int) -> np.ndarray:
        width, rows = self.layout.width, []
        lines = block.removesuffix("\n").split("\n")
        for number, line in enumerate(lines, first_number):
            cells = text.split_line(line, self.layout.delimiter)
            if not line.strip(" \t,;|\xa0") or is_comment(line):
                self.blank.append(number)
                del self.blank[2:-1]
                continue
            while len(cells) > width and not cells[-1].strip():
                cells.pop()
            if len(cells) <= max(self.columns) and line is lines[-1] and not block.endswith("\n"):
                self.cut_line = number
                continue
            if not max(self.columns) < len(cells) <= width:
                raise self._error(number, f"it has {len(cells)} columns where the others have {width}")
            if self.blank:
                self.first_skipped = self.first_skipped or self.blank[0]
                self.skipped += self.blank[-1] - self.blank[0] + 1
                self.blank = []
            rows.append([self._number(cells[column], column, number) for column in self.columns])
        return np.array(rows, dtype=float).reshape(-1, len(self.columns))

    def _number(self, cell: str, column: int, line: int) -> float:
        cell = cell.strip().strip('"')
        if is_missing(cell):
            self.empty_cells += 1
            return math.nan
        try:
            if column == self.clock:
                return clock_seconds(cell)
            if self.decimal is None:
                self.decimal = max(text.decimal_marks([cell]), default=None)
            return text.parse_number(cell, self.decimal or (None if "," in cell else "."))
        except ValueError as error:
            raise self._error(line, f"{cell[:40]!r} in column {column + 1} {error}") from error

    def warnings(self) -> Iterator[str]:
        if self.skipped:
            yield (
                f"{self.skipped} blank or comment row(s) among the samples were skipped, "
                f"the first at row {self.first_skipped}."
            )
        if self.empty_cells:
            yield f"{self.empty_cells} cell(s) have no number and are shown as gaps."
        if self.cut_line:
            yield f"The last row ({self.cut_line}) is incomplete and is left out."


def _samples(
    path: Path, layout: TextLayout, facts: Facts, progress: Progress, blocks: int | None
) -> Iterator[np.ndarray]:
    parser, time = _Parser(path, layout), layout.time
    timeline = Timeline(time.pace, wraps=time.is_clock) if time and time.pace else None
    facts.update(rows=0, rate=None, jumps=[], broken_at=None, missing=False)
    for rows in islice(parser.blocks(progress), blocks):
        if timeline and len(rows):
            timeline.add(rows[:, -1])
        samples = rows[:, : len(layout.signals)].ravel()
        facts["rows"] += len(rows)
        facts["missing"] |= not np.isfinite(samples).all()
        yield samples
    if time and timeline:
        rate, facts["jumps"] = timeline.result(time.seconds_per_unit or 1.0)
        facts["rate"] = rate if time.seconds_per_unit and rate and RATES[0] <= rate <= RATES[1] else None
        facts["broken_at"] = timeline.broken_at
    facts["warnings"] = list(parser.warnings())


def open_text(path: Path, details: Details, progress: Progress, *, blocks: int | None = None) -> Recording:
    """`blocks` limits the parsing to the start of the file, for a preview."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise EegViewerError(f"{path.name} is over {MAX_BYTES >> 30} GB, the limit for a text recording.")
    layout = read_layout(path, details.channel_count)
    time, channels = layout.time, len(layout.signals)
    check_size(path, channels, 1)
    units = [unit or details.unit or "" for unit in layout.units]
    if time and not time.pace and not details.rate:
        trouble = f"The times in column {time.index + 1} of {path.name} are missing in places or do not rise steadily"
        raise needs(trouble, "rate", *["unit"] * (not any(units)))
    require(path, details.rate or (time and time.pace and time.seconds_per_unit), any(units))
    source, facts = decoded(
        path,
        layout.delimiter,
        0 if blocks else size,
        lambda facts: _samples(path, layout, facts, part(progress, 0, 1.05), blocks),
    )
    check_size(path, channels, facts["rows"])
    warnings = [*layout.warnings, *facts["warnings"]]
    if channels > facts["rows"] and not blocks and not any(layout.labels):
        warnings.append(
            f"There are more channels ({channels:,}) than samples ({facts['rows']:,}): "
            "each column is read as a channel, so transpose a file that has one in each row."
        )
    if time and (not time.pace or facts["broken_at"] is not None):
        where = f" at sample {facts['broken_at'] + 1:,}" if facts["broken_at"] else ""
        trouble = f"The times in {path.name} do not rise steadily{where}"
        if not details.rate:
            raise needs(trouble, "rate")
        warnings.append(f"{trouble}, and are ignored.")
    require(path, details.rate or facts["rate"], True)
    stated = {microvolts_per(unit) for unit in layout.units} - {None}
    if details.unit and stated - {microvolts_per(details.unit)}:
        warnings.append(f"Columns that state their unit are read in it, not in {details.unit}.")
    if not all(units):
        warnings.append(f"{units.count('')} column(s) state no unit; give one if they are voltages.")
    matrix = Matrix(source, np.dtype(float), channels, facts["rows"])
    rate = details.chosen_rate(facts["rate"], warnings)
    rows = [0, *(row for row, _ in facts["jumps"]), matrix.samples]
    skipped = accumulate((count for _, count in facts["jumps"]), initial=0)
    stream = matrix.stream(
        rate,
        [Column(label, unit, details.gain or 1.0) for label, unit in zip(layout.labels, units, strict=True)],
        [Stretch((a + late) / rate, a, b - a) for (a, b), late in zip(pairwise(rows), skipped, strict=True)],
        matrix.missing_rows(part(progress, 20, 21)) if facts["missing"] else None,
    )
    return StreamRecording(path, [stream], start=layout.start, warnings=warnings)
