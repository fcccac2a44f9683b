"""Recordings saved as columns of text, parsed once and block by block."""

from collections.abc import Iterator, Sequence
from functools import partial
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
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording, StreamSegment
from eegviewer.formats.recordings.text.axon import atf_layout, is_atf
from eegviewer.formats.recordings.text.labchart import is_labchart, open_labchart
from eegviewer.formats.recordings.text.layout import (
    TextLayout,
    read_head,
    read_layout,
)
from eegviewer.formats.recordings.text.parsing import Parser
from eegviewer.formats.recordings.time_column import TimeColumnScanner

MAX_BYTES = 16 << 30
"""A day of four channels and a time column at 1 kHz is 4 to 11 GB, depending on the digits."""


def _samples(
    path: Path, layout: TextLayout, facts: Facts, progress: Progress, blocks: int | None
) -> Iterator[np.ndarray]:
    parser, time = Parser(path, layout), layout.time
    timeline = TimeColumnScanner(time.pace, wraps=time.is_clock) if time and time.pace else None
    facts.update(rows=0, rate=None, jumps=[], broken_at=None, missing=False)
    for block in islice(parser.texts(progress), blocks):
        rows = parser.rows(*block)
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


def _fill_sweep(matrix: Matrix, count: int, channels: Sequence[int], first: int, out: np.ndarray) -> None:
    sweep, row = divmod(first, matrix.samples)
    matrix.fill([sweep * count + channel for channel in channels], row, out)


def _one_after_another(
    matrix: Matrix, stream: Stream, starts: list[float | None], warnings: list[str]
) -> Stream:
    """Sweeps that stand side by side in the file."""
    count = matrix.channels // len(starts)
    rows = matrix.samples
    if None in starts:
        warnings.append(f"Its {len(starts)} sweeps have no times; they are shown end to end.")
    stretches = [
        StreamSegment(sweep * rows / stream.rate if start is None else start, sweep * rows, rows)
        for sweep, start in enumerate(starts)
    ]
    return Stream(stream.rate, stream.columns[:count], partial(_fill_sweep, matrix, count), stretches)


def open_text(path: Path, details: Details, progress: Progress, *, blocks: int | None = None) -> Recording:
    """`blocks` limits the parsing to the start of the file, for a preview."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise EegViewerError(f"{path.name} is over {MAX_BYTES >> 30} GB, the limit for a text recording.")
    encoding, lines = read_head(path)
    if is_labchart(lines):
        return open_labchart(
            path=path, encoding=encoding, lines=lines, details=details, progress=progress, limit=blocks
        )
    layout = (
        atf_layout(path, encoding, lines)
        if is_atf(lines)
        else read_layout(path, encoding, lines, details.channel_count)
    )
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
        [
            StreamChannel(label, unit, details.gain or 1.0)
            for label, unit in zip(layout.labels, units, strict=True)
        ],
        [
            StreamSegment((a + late) / rate, a, b - a)
            for (a, b), late in zip(pairwise(rows), skipped, strict=True)
        ],
        matrix.missing_rows(part(progress, 20, 21)) if facts["missing"] else None,
    )
    if layout.sweeps:
        stream = _one_after_another(matrix, stream, layout.sweeps, warnings)
    elif time and time.pace and time.pace.coarse and facts["jumps"]:
        warnings.append(
            f"Its times step by {time.pace.jitter:g}, so the length of each gap is known no better."
        )
    return StreamRecording(path, [stream], start=layout.start, warnings=warnings)
