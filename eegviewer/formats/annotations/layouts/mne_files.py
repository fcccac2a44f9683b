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
    onset = events.onset + shift
    return int(((onset > -1e-6) & (onset <= (source.timeline.duration or 0))).sum())


def _moved(found: ImportedEvents, shift: float, why: str) -> ImportedEvents:
    events = replace(found.events, onset=(found.events.onset + shift).round(9))
    return common.warned(replace(found, events=events), f"{why}; events were moved by {shift:+.12g} s.")


def _on_our_clock(source: AnnotationFile, found: ImportedEvents, view: MneView) -> ImportedEvents:
    """Time stamps that were read against the recording's start, if they are by MNE's clock instead."""
    ours = source.timeline.start
    shift = (ours - view.start).total_seconds() if ours and view.start else 0.0
    if not shift or _inside(found.events, source, shift) < _inside(found.events, source):
        return found
    return _moved(
        found, shift, f"{source.name} was read by MNE's clock, which starts the recording at {view.start}"
    )


def _uncropped(source: AnnotationFile, found: ImportedEvents, view: MneView) -> ImportedEvents:
    """Without a date, `raw.annotations` count from where the recording began before it was cropped."""
    if (
        view.start
        or not view.cropped
        or _inside(found.events, source, -view.cropped) < _inside(found.events, source)
    ):
        return found
    return _moved(found, -view.cropped, f"{source.name}: MNE counts from before the recording was cropped")


def _with_gaps(source: AnnotationFile, found: ImportedEvents, view: MneView) -> ImportedEvents:
    unbroken = (source.timeline.duration or 0) - intervals.total(view.closed_gaps)
    if not view.closed_gaps or (found.events.onset > unbroken).any():
        return found
    note = f"{source.name}: MNE closes up the recording's gaps, so events were placed by their samples."
    return common.warned(replace(found, events=view.opened(found.events)), note)


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    headings = keys(table)
    as_text = "# onset" in map(str.lower, table.header)
    stamp = table.columns[0][0] if len(table) else ""
    if not as_text and not (
        headings[:3] == ("onset", "duration", "description") and re.match(r"\d{4}-\d\d-\d\d \d", stamp)
    ):
        return None
    view = MneView.of(source.recording)
    ours = {theirs: name for name, theirs in view.names.items()}

    def channels(cell: str) -> tuple[str, ...]:
        names = (name.replace("{COLON}", ":") for name in cell.split(":") if name)
        return tuple(ours.get(name, name) for name in names)

    ignored = [column for column, key in enumerate(headings) if key == "stage"]
    found = common.read_as(
        source, table, TableLayout("MNE", {}, ignored, channels if "ch names" in headings else None)
    )
    origin_row = found.events.label.equals(ORIGIN_LABEL)
    found = replace(found, events=found.events.take(~origin_row))
    origins = (match[1] for title in table.titles if (match := re.match(r"# *orig_time *:(.*)", title, re.I)))
    if origin := parse_iso(next(origins, "")):
        clock = (
            found.timeline if origin == found.timeline.start else replace(found.timeline, start=view.start)
        )
        found = aligned(source.name, replace(found, timeline=clock), origin)
        found = replace(found, timeline=source.timeline) if source.recording else found
    elif not as_text and not stamp.startswith(("1970-01", "1969-12")):
        found = replace(_on_our_clock(source, found, view), by_clock=True)
    elif FROM_FIRST_SAMPLE not in table.titles and not origin_row.any():
        found = _uncropped(source, found, view)
    return _with_gaps(source, found, view)
