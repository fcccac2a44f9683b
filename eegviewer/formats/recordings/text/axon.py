"""Axon Text Files, which say how many lines their header has, and put each sweep in a column."""

import re
from collections.abc import Sequence
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.text.layout import TextLayout, decimal_mark, time_column
from eegviewer.formats.tables import text


def is_atf(lines: Sequence[str]) -> bool:
    return bool(re.match(r"\W*ATF[\"\s,;]+\d", "".join(lines[:3]), re.IGNORECASE))


def atf_layout(path: Path, encoding: str, lines: list[str]) -> TextLayout:
    filled = [(number, line) for number, line in enumerate(lines) if line.strip(" \t,;")]
    # The headings are the first line that is no `key=value`; a spreadsheet may have changed the counts.
    at = next((at for at in range(2, len(filled) - 1) if not re.match(r"[^\t;,]*=", filled[at][1])), None)
    if at is None:
        raise EegViewerError(f"{path.name} is an Axon Text File without samples.")
    delimiter = text.detect_delimiter([line for _, line in filled[at:]]) or "\t"
    split = {number: text.split_line(line.rstrip(" \t,;"), delimiter) for number, line in filled}
    headings = [cell.strip(' "') for cell in split[filled[at][0]]]
    body = {number: split[number] for number, _ in filled[at + 1 :] if len(split[number]) == len(headings)}
    if len(headings) < 2 or not body:
        raise EegViewerError(f"{path.name} is an Axon Text File whose samples do not fit its headings.")
    records = {}
    for number, _ in filled[2:at]:
        key, _, value = split[number][0].strip(' "').partition("=")
        records[key.strip().lower()] = [
            cell.strip(' "') for cell in (value, *split[number][1:]) if cell.strip(' "')
        ]
    decimal = decimal_mark(path, {cell: number for number, cells in body.items() for cell in cells})
    layout = TextLayout(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        first_line=filled[at + 1][0],
        width=len(headings),
    )
    layout.time = time_column(0, headings[0], [cells[0] for cells in body.values()], decimal)
    layout.signals = list(range(bool(layout.time), len(headings)))
    parts = [re.fullmatch(r"(.*?)\s*(?:\(([^()]*)\))?", headings[column]) for column in layout.signals]
    layout.units = [match[2] or "" for match in parts if match]
    named = records.get("signals", [])
    layout.labels = named if len(named) == len(parts) else [match[1] for match in parts if match]
    distinct = len(set(layout.labels))
    sweeps = len(parts) // distinct
    if sweeps > 1 and layout.labels == named == named[:distinct] * sweeps:
        starts = re.findall(r"\d+\.?\d*", ",".join(records.get("sweepstarttimesms", [])))
        layout.sweeps = (
            [float(start) / 1000 for start in starts] if len(starts) == sweeps else [None] * sweeps
        )
    return layout
