"""SigViewer's CSV: times in samples, and channels by their number from 0."""

import re

from eegviewer.formats.annotations.event_columns import keys
from eegviewer.formats.annotations.event_context import ImportedEvents, Times
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The events in SigViewer's CSV; None for any other table."""
    if keys(table)[:4] != ("position", "duration", "channel", "type"):
        return None
    known = source.timeline.channels

    def channels(cell: str) -> tuple[str, ...]:
        if not re.fullmatch(r"-?\d{1,4}", cell):
            return (cell,) if cell else ()
        return () if (index := int(cell)) < 0 else known[index : index + 1] or (f"Channel {index + 1}",)

    return common.read_as(source, table, TableLayout("SigViewer", channels=channels), times=Times.SAMPLES)
