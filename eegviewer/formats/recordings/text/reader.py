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
from eegviewer.formats.recordings.text.parsing import RowParser
from eegviewer.formats.recordings.time_column import TimeColumnScanner

MAX_BYTES = 16 << 30
"""A day of four channels and a time column at 1 kHz is 4 to 11 GB, depending on the digits."""


def _samples(
    path: Path, layout: TextLayout, facts: Facts, progress: Progress, blocks: int | None
) -> Iterator[np.ndarray]:
    """The samples in flat blocks, row by row. What the parsing shows besides is noted in `facts`."""
    parser = RowParser(path, layout)
    time = layout.time
    scanner = TimeColumnScanner(time.pace, wraps=time.is_clock) if time and time.pace else None
    facts.update(rows=0, rate=None, jumps=[], broken_at=None, missing=False)
    for block in islice(parser.texts(progress), blocks):
        rows = parser.rows(*block)
        if scanner and len(rows):
            scanner.add(rows[:, -1])
        samples = rows[:, : len(layout.signals)].ravel()
        facts["rows"] += len(rows)
        facts["missing"] |= not np.isfinite(samples).all()
        yield samples
    if time and scanner:
        rate, facts["jumps"] = scanner.result(time.seconds_per_unit or 1.0)
        facts["rate"] = rate if time.seconds_per_unit and rate and RATES[0] <= rate <= RATES[1] else None
        facts["broken_at"] = scanner.broken_at
    facts["warnings"] = list(parser.warnings())


def _fill_sweep(matrix: Matrix, count: int, channels: Sequence[int], first: int, out: np.ndarray) -> None:
    sweep, row = divmod(first, matrix.samples)
    matrix.fill([sweep * count + channel for channel in channels], row, out)


def _one_after_another(
    matrix: Matrix, stream: Stream, starts: list[float | None], warnings: list[str]
) -> Stream:
    """The stream with its sweeps, which stand side by side in the file, at their `starts` in seconds."""
    count = matrix.channels // len(starts)
    rows = matrix.samples
    if None in starts:
        warnings.append(f"Its {len(starts)} sweeps have no times; they are shown end to end.")
    stretches = [
        StreamSegment(sweep * rows / stream.rate if start is None else start, sweep * rows, rows)
        for sweep, start in enumerate(starts)
    ]
    return Stream(stream.rate, stream.columns[:count], partial(_fill_sweep, matrix, count), stretches)


def _require_details(path: Path, layout: TextLayout, details: Details, has_unit: bool) -> None:
    """Ask, before the long parse, for a rate or a unit that the first lines show to be lacking."""
    time = layout.time
    if time and not time.pace and not details.rate:
        trouble = f"The times in column {time.index + 1} of {path.name} are missing in places or do not rise steadily"
        missing = ["rate"] if has_unit else ["rate", "unit"]
        raise needs(trouble, *missing)
    times_give_rate = bool(time and time.pace and time.seconds_per_unit)
    require(path, details.rate or times_give_rate, has_unit)


def _check_times(path: Path, layout: TextLayout, details: Details, facts: Facts) -> list[str]:
    """Warnings about the whole column of times. Raises `NeedsDetails` if it leaves the rate unknown."""
    warnings = []
    if layout.time and (not layout.time.pace or facts["broken_at"] is not None):
        where = f" at sample {facts['broken_at'] + 1:,}" if facts["broken_at"] else ""
        trouble = f"The times in {path.name} do not rise steadily{where}"
        if not details.rate:
            raise needs(trouble, "rate")
        warnings.append(f"{trouble}, and are ignored.")
    require(path, rate=details.rate or facts["rate"], unit=True)
    return warnings


def _unit_warnings(layout: TextLayout, details: Details, units: list[str]) -> list[str]:
    warnings = []
    stated_factors = {microvolts_per(unit) for unit in layout.units} - {None}
    if details.unit and stated_factors - {microvolts_per(details.unit)}:
        warnings.append(f"Columns that state their unit are read in it, not in {details.unit}.")
    if not all(units):
        warnings.append(f"{units.count('')} column(s) state no unit; give one if they are voltages.")
    return warnings


def _segments_between(jumps: Sequence[tuple[int, int]], row_count: int, rate: float) -> list[StreamSegment]:
    """The unbroken runs of rows. Each jump is a row, and the number of samples that are left out before it."""
    edges = [0, *(row for row, _ in jumps), row_count]
    skipped_so_far = accumulate((count for _, count in jumps), initial=0)
    return [
        StreamSegment(time=(first + skipped) / rate, row=first, rows=last - first)
        for (first, last), skipped in zip(pairwise(edges), skipped_so_far, strict=True)
    ]


def _open_columns(
    path: Path, layout: TextLayout, details: Details, progress: Progress, blocks: int | None
) -> Recording:
    channel_count = len(layout.signals)
    check_size(path, channel_count, 1)
    units = [unit or details.unit or "" for unit in layout.units]
    _require_details(path, layout, details, has_unit=any(units))

    source, facts = decoded(
        path,
        key=layout.delimiter,
        size=0 if blocks else path.stat().st_size,
        decode=lambda facts: _samples(path, layout, facts, part(progress, 0, 1.05), blocks),
    )
    row_count = facts["rows"]
    check_size(path, channel_count, row_count)

    warnings = [*layout.warnings, *facts["warnings"]]
    if channel_count > row_count and not blocks and not any(layout.labels):
        warnings.append(
            f"There are more channels ({channel_count:,}) than samples ({row_count:,}): "
            "each column is read as a channel, so transpose a file that has one in each row."
        )
    warnings += _check_times(path, layout, details, facts)
    warnings += _unit_warnings(layout, details, units)
    rate = details.chosen_rate(facts["rate"], warnings)

    matrix = Matrix(source, np.dtype(float), channel_count, row_count)
    columns = [
        StreamChannel(label, unit, details.gain or 1.0)
        for label, unit in zip(layout.labels, units, strict=True)
    ]
    missing = matrix.missing_rows(part(progress, 20, 21)) if facts["missing"] else None
    stream = matrix.stream(rate, columns, _segments_between(facts["jumps"], row_count, rate), missing)
    pace = layout.time.pace if layout.time else None
    if layout.sweeps:
        stream = _one_after_another(matrix, stream, layout.sweeps, warnings)
    elif pace and pace.coarse and facts["jumps"]:
        warnings.append(f"Its times step by {pace.jitter:g}, so the length of each gap is known no better.")
    return StreamRecording(path, [stream], start=layout.start, warnings=warnings)


def open_text(path: Path, details: Details, progress: Progress, *, blocks: int | None = None) -> Recording:
    """The recording in a LabChart export, an Axon Text File or plain columns of numbers.

    `blocks` limits the parsing to the start of the file, for a preview.
    """
    if path.stat().st_size > MAX_BYTES:
        raise EegViewerError(f"{path.name} is over {MAX_BYTES >> 30} GB, the limit for a text recording.")
    encoding, lines = read_head(path)
    if is_labchart(lines):
        return open_labchart(
            path=path, encoding=encoding, lines=lines, details=details, progress=progress, limit=blocks
        )
    if is_atf(lines):
        layout = atf_layout(path, encoding, lines)
    else:
        layout = read_layout(path, encoding, lines, details.channel_count)
    return _open_columns(path, layout, details, progress, blocks)
