"""Noxturnal's event grid: clock times, with units in brackets under the headings, in the program's language."""

import re

from eegviewer.formats.annotations.clock_times import holds_clock_times
from eegviewer.formats.annotations.event_columns import candidates, holds_times
from eegviewer.formats.annotations.event_context import ImportedEvents, Times
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The events in a Noxturnal grid; None for any other table."""
    units = [column[0] for column in table.columns] if len(table) else []
    if "[]" not in units or not all(re.fullmatch(r"(\[.*\])?", unit) for unit in units):
        return None
    ignored = [table.find(heading) for heading in ("start epoch", "end epoch", "sleep")]
    body = table.take(slice(1, None))
    columns = dict[str, int | None]()
    clocks = [column for column in range(len(units)) if holds_clock_times(body, column)]
    if clocks and units.count("[s]") == 1 and "onset" not in candidates(body):
        # In a language that we do not know, the order and the units tell.
        words = (column for column in range(len(units)) if not holds_times(body, column))
        columns = {"onset": clocks[0], "duration": units.index("[s]"), "label": next(words, None)}
    layout = TableLayout(
        "Noxturnal", columns, [*clocks, *(column for column in ignored if column is not None)]
    )
    return common.read_as(source, table, layout, times=Times.CLOCK if clocks else None)
