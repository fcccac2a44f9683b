"""MNE's text and CSV annotations. They count on MNE's clock, from before any crop, and without gaps."""

import re
from dataclasses import replace

from eegviewer.core import intervals
from eegviewer.core.dates import parse_iso
from eegviewer.core.events import EventTable
from eegviewer.formats.annotations.embedded import aligned
from eegviewer.formats.annotations.event_columns import keys
from eegviewer.formats.annotations.event_context import ImportedEvents
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.mne_annotations import FROM_FIRST_SAMPLE, ORIGIN_LABEL, MneView
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table


def _inside(events: EventTable, source: AnnotationFile, shift: float = 0.0) -> int:
    """How many of the events begin within the recording once they are moved by `shift` seconds."""
    onset = events.onset + shift
    return int(((onset > -1e-6) & (onset <= (source.timeline.duration or 0))).sum())


def _moved(imported: ImportedEvents, shift: float, why: str) -> ImportedEvents:
    events = replace(imported.events, onset=(imported.events.onset + shift).round(9))
    return common.warned(replace(imported, events=events), f"{why}; events were moved by {shift:+.12g} s.")


def _on_our_clock(source: AnnotationFile, imported: ImportedEvents, view: MneView) -> ImportedEvents:
    """Time stamps that were read against the recording's start, if they are by MNE's clock instead."""
    our_start = source.timeline.start
    shift = (our_start - view.start).total_seconds() if our_start and view.start else 0.0
    if not shift or _inside(imported.events, source, shift) < _inside(imported.events, source):
        return imported
    return _moved(
        imported, shift, f"{source.name} was read by MNE's clock, which starts the recording at {view.start}"
    )


def _uncropped(source: AnnotationFile, imported: ImportedEvents, view: MneView) -> ImportedEvents:
    """Without a date, `raw.annotations` count from where the recording began before it was cropped."""
    if (
        view.start
        or not view.cropped
        or _inside(imported.events, source, -view.cropped) < _inside(imported.events, source)
    ):
        return imported
    return _moved(imported, -view.cropped, f"{source.name}: MNE counts from before the recording was cropped")


def _with_gaps(source: AnnotationFile, imported: ImportedEvents, view: MneView) -> ImportedEvents:
    """The events moved past the gaps that MNE closes up, unless their times already include them."""
    unbroken = (source.timeline.duration or 0) - intervals.total(view.closed_gaps)
    if not view.closed_gaps or (imported.events.onset > unbroken).any():
        return imported
    note = f"{source.name}: MNE closes up the recording's gaps, so events were placed by their samples."
    return common.warned(replace(imported, events=view.opened(imported.events)), note)


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The annotations in MNE's text or CSV, moved to the recording's time; None for any other table."""
    headings = keys(table)
    as_text = "# onset" in map(str.lower, table.header)
    stamp = table.columns[0][0] if len(table) else ""
    if not as_text and not (
        headings[:3] == ("onset", "duration", "description") and re.match(r"\d{4}-\d\d-\d\d \d", stamp)
    ):
        return None
    view = MneView.of(source.recording)
    our_names = {mne_name: name for name, mne_name in view.names.items()}

    def channels(cell: str) -> tuple[str, ...]:
        names = (name.replace("{COLON}", ":") for name in cell.split(":") if name)
        return tuple(our_names.get(name, name) for name in names)

    ignored = [column for column, key in enumerate(headings) if key == "stage"]
    imported = common.read_as(
        source, table, TableLayout("MNE", {}, ignored, channels if "ch names" in headings else None)
    )
    origin_row = imported.events.label.equals(ORIGIN_LABEL)
    imported = replace(imported, events=imported.events.take(~origin_row))
    origins = (match[1] for title in table.titles if (match := re.match(r"# *orig_time *:(.*)", title, re.I)))
    if origin := parse_iso(next(origins, "")):
        clock = (
            imported.timeline
            if origin == imported.timeline.start
            else replace(imported.timeline, start=view.start)
        )
        imported = aligned(source.name, replace(imported, timeline=clock), origin)
        imported = replace(imported, timeline=source.timeline) if source.recording else imported
    elif not as_text and not stamp.startswith(("1970-01", "1969-12")):
        imported = replace(_on_our_clock(source, imported, view), by_clock=True)
    elif FROM_FIRST_SAMPLE not in table.titles and not origin_row.any():
        imported = _uncropped(source, imported, view)
    return _with_gaps(source, imported, view)
