"""Noxturnal's event grid: clock times, with units in brackets under the headings, in the program's language."""

import re

from eegviewer.formats.annotations.clock_times import holds_clock_times
from eegviewer.formats.annotations.event_context import Imported, Times
from eegviewer.formats.annotations.general.draft import Layout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import Source
from eegviewer.formats.tables.cells import Table


def read(source: Source, table: Table) -> Imported | None:
    units = [column[0] for column in table.columns] if len(table) else []
    if "[]" not in units or not all(re.fullmatch(r"(\[.*\])?", unit) for unit in units):
        return None
    ignored = [table.find(heading) for heading in ("start epoch", "end epoch", "sleep")]
    layout = Layout("Noxturnal", ignored=[column for column in ignored if column is not None])
    on_clock = any(holds_clock_times(table.take(slice(1, None)), column) for column in range(len(units)))
    return common.read_as(source, table, layout, times=Times.CLOCK if on_clock else None)
