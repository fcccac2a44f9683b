"""The DREAMS databases: a title in brackets, then onsets and durations, or a stage for every 5 s."""

import re
from dataclasses import replace

from eegviewer.core.events import EventTable
from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table

_NAME = "DREAMS"
_TITLE = re.compile(r"\[(?:vis\w*?_)?(\w[^/\]]*)(?:/(.+))?\]", re.IGNORECASE)
_LABELS = {"spindles": "spindle", "kcomplexes": "k-complex", "kcomplex": "k-complex"}


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The events or the hypnogram in a DREAMS file; None for any other table."""
    if len(table.columns) == 1 and "[hypnogram]" in (
        title.lower() for title in (*table.titles, *table.header)
    ):
        return common.read_as(source, table, TableLayout(_NAME, {"stage": 0}), stages="dreams", epoch=5.0)
    if not (title := next(filter(None, map(_TITLE.fullmatch, table.titles)), None)):
        return None
    if not len(table):
        return ImportedEvents(EventTable.of(), table.warnings, source.timeline, layout=_NAME)
    if len(table.columns) != 2 or any(table.header):
        return None
    imported = common.read_as(source, table, TableLayout(_NAME, {"onset": 0, "duration": 1}))
    # An excerpt has one channel, which may have been given another name.
    channels = source.timeline.channel_like(title[2] or "")
    return replace(
        imported,
        events=imported.events.with_all(label=_LABELS.get(title[1].lower(), title[1]), channels=channels),
    )
