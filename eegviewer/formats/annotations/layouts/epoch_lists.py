"""Hypnograms without headings or times: all epochs on one line, or a row of a stage and flags for each."""

import re

import numpy as np

from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.hypnograms import is_stage_list, stage_number
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.tables.cells import Table

_FEWEST_ON_A_LINE = 8
"""Fewer cells may be one event."""
_FEWEST_ROWS = 20
"""Unless the user says that it is a hypnogram, fewer rows may be events."""
_NO_TIMES = dict.fromkeys(("onset", "duration", "end", "label", "epoch"))


def read_line(source: AnnotationFile) -> ImportedEvents | None:
    """The hypnogram in a file of one line of stages; None for any other file."""
    head = source.head.strip()
    if not head or "\n" in head or source.reading.columns:
        return None
    line = source.text()[0].strip().strip("[]")
    separator = "[,;\t]" if re.search("[,;\t]", line) else " +"
    cells = [cell.strip(" \"'") for cell in re.split(separator, line.rstrip(",;"))]
    if len(cells) < _FEWEST_ON_A_LINE or "\n" in line:
        return None
    check_count(source.name, len(cells))
    table = Table.of(source.name, [""], [[cell] for cell in cells])
    return common.read_as(source, table, TableLayout(columns={"stage": 0})) if is_stage_list(table) else None


def _holds_codes(table: Table, column: int) -> bool:
    return all(stage_number(cell) is not None for cell in table.filled(column)) and is_stage_list(
        table, column
    )


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The hypnogram in a table whose columns all hold a few small numbers; None for any other table.

    The column with the most different numbers is the stage, and the others are flags.
    """
    columns = range(len(table.columns))
    fewest = 3 if source.reading.stages else _FEWEST_ROWS
    if any(table.header) or len(columns) < 2 or len(table) < fewest or source.reading.columns:
        return None
    if not all(_holds_codes(table, column) for column in columns):
        return None
    stage = max(columns, key=lambda column: len(np.unique(table.columns[column])))
    imported = common.read_as(source, table, TableLayout(columns=_NO_TIMES | {"stage": stage}))
    return common.warned(
        imported, f"{table.name}: each row was read as an epoch, with its stage in column {stage + 1}."
    )
