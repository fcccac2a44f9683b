"""Axon Text Files, which say how many lines their header has, and put each sweep in a column."""

import re
from collections.abc import Sequence
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.text.layout import TextLayout, decimal_mark, time_column
from eegviewer.formats.tables import text


def is_atf(lines: Sequence[str]) -> bool:
    """Whether these are the first lines of an Axon Text File."""
    return bool(re.match(r"\W*ATF[\"\s,;]+\d", "".join(lines[:3]), re.IGNORECASE))


def _header_records(rows: Sequence[list[str]]) -> dict[str, list[str]]:
    """The values on each `key=value` line of the header, by the key in lower case."""
    records = {}
    for cells in rows:
        key, _, first_value = cells[0].strip(' "').partition("=")
        values = (cell.strip(' "') for cell in (first_value, *cells[1:]))
        records[key.strip().lower()] = [value for value in values if value]
    return records


def _sweep_starts(signals: list[str], records: dict[str, list[str]]) -> list[float | None]:
    """The start of each sweep in seconds, or None where unknown; empty unless the signals repeat in turn."""
    distinct = len(set(signals))
    sweep_count = len(signals) // distinct
    if sweep_count < 2 or signals != signals[:distinct] * sweep_count:
        return []
    milliseconds = re.findall(r"\d+\.?\d*", ",".join(records.get("sweepstarttimesms", [])))
    if len(milliseconds) != sweep_count:
        return [None] * sweep_count
    return [float(start) / 1000 for start in milliseconds]


def atf_layout(path: Path, encoding: str, lines: list[str]) -> TextLayout:
    """The layout that the first `lines` of an Axon Text File show."""
    filled = {number: line for number, line in enumerate(lines) if line.strip(" \t,;")}
    numbers = list(filled)
    # The headings are the first line that is no `key=value`; a spreadsheet may have changed the counts.
    heading_line = next(
        (number for number in numbers[2:-1] if not re.match(r"[^\t;,]*=", filled[number])), None
    )
    if heading_line is None:
        raise EegViewerError(f"{path.name} is an Axon Text File without samples.")
    header_lines = [number for number in numbers[2:] if number < heading_line]
    sample_lines = [number for number in numbers if number > heading_line]

    delimiter = text.detect_delimiter([filled[number] for number in (heading_line, *sample_lines)]) or "\t"
    rows = {number: text.split_line(line.rstrip(" \t,;"), delimiter) for number, line in filled.items()}
    headings = [cell.strip(' "') for cell in rows[heading_line]]
    body = {number: rows[number] for number in sample_lines if len(rows[number]) == len(headings)}
    if len(headings) < 2 or not body:
        raise EegViewerError(f"{path.name} is an Axon Text File whose samples do not fit its headings.")

    decimal = decimal_mark(path, {cell: number for number, cells in body.items() for cell in cells})
    layout = TextLayout(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        first_line=sample_lines[0],
        width=len(headings),
    )
    layout.time = time_column(0, headings[0], [cells[0] for cells in body.values()], decimal)
    layout.signals = list(range(1 if layout.time else 0, len(headings)))
    titles = [re.fullmatch(r"(.*?)\s*(?:\(([^()]*)\))?", headings[column]) for column in layout.signals]
    layout.units = [match[2] or "" for match in titles if match]

    records = _header_records([rows[number] for number in header_lines])
    signals = records.get("signals", [])
    if len(signals) == len(titles):
        layout.labels = signals
        layout.sweeps = _sweep_starts(signals, records)
    else:
        layout.labels = [match[1] for match in titles if match]
    return layout
