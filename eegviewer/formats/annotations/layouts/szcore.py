"""SzCORE's TSV of seizures, which also gives the recording's start and duration."""

import re
from dataclasses import replace

from eegviewer.core.dates import parse_iso
from eegviewer.formats.annotations.event_columns import keys
from eegviewer.formats.annotations.event_context import ImportedEvents, counted, translated
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The seizures in an SzCORE table, without its rows of background; None for any other table."""
    if not {"eventtype", "recordingduration"} <= set(keys(table)) or not len(table):
        return None
    timeline, warnings = source.timeline, []
    dated = table.find("dateTime")
    lasting = table.require("recordingDuration")
    start = None if dated is None else parse_iso(table.columns[dated][0])
    if start and timeline.start and abs((start - timeline.start).total_seconds()) >= 1:
        warnings.append(
            f"{table.name}: it is for a recording that starts at {start}, not {timeline.start}; times were kept."
        )
    length = table.take(slice(1)).numbers(lasting)[0]
    duration = timeline.duration or (float(length) if length > 0 else None)
    ignored = [column for column in (dated, lasting, table.find("stage")) if column is not None]
    imported = common.read_as(
        source, table, TableLayout("SzCORE", {"onset": table.require("onset")}, ignored)
    )
    labels = translated(
        imported.events.label, lambda label: re.sub(r"^sz-.*", lambda m: m[0].replace("-", "_"), label)
    )
    if (background := labels.equals("bckg")).any():
        warnings.append(
            f"{table.name}: bckg, in {counted(int(background.sum()), 'row')}, means no seizure and is not an event."
        )
    return replace(
        common.warned(imported, *warnings),
        events=replace(imported.events, label=labels).take(~background),
        timeline=replace(timeline, start=timeline.start or start, duration=duration),
    )
