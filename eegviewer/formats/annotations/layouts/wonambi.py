"""Wonambi's XML of raters, stages and events, and its CSV exports."""

import re
from dataclasses import replace
from functools import partial

from eegviewer.core.dates import parse_iso, seconds_of_day
from eegviewer.formats.annotations.event_context import ImportedEvents, RecordingFacts
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import part_named

_ROLES = ("label", "onset", "end", "channel")


def _channels(timeline: RecordingFacts, cell: str) -> tuple[str, ...]:
    """`C3 (eeg), C4 (eeg)` are channels with their groups."""
    names = (re.split(r"\s\(", name.strip())[0] for name in cell.split(","))
    return tuple(channel for name in names for channel in timeline.channel_like(name))


def read_xml(source: AnnotationFile) -> ImportedEvents | None:
    """The stages and events of one rater in Wonambi's XML; None for any other file."""
    if common.xml_root_name(source) != "annotations" or "<dataset" not in source.head:
        return None
    root, timeline = common.xml_root(source), source.timeline
    raters = {rater.get("name", ""): rater for rater in root.iter("rater")} or {"": root}
    name = (
        part_named("rater", source.reading.sheet, list(raters))
        if source.reading.sheet
        else next(iter(raters))
    )
    rater = raters[name]
    rows = common.child_texts(
        rater.iter("bookmark"), *(f"bookmark_{tag}" for tag in ("name", "start", "end", "chan"))
    )
    for kind in rater.iter("event_type"):
        events = common.child_texts(kind.iter("event"), "event_start", "event_end", "event_chan")
        rows += [[kind.get("type", ""), *event] for event in events]
    epochs = common.child_texts(rater.iter("epoch"), "stage", "epoch_start", "epoch_end")
    scored = any(stage not in ("Unknown", "Undefined") for stage, _, _ in epochs)
    imported = common.joined(
        common.read_entries(source, "Wonambi", ("stage", "onset", "end"), epochs if scored else []),
        common.read_entries(source, "Wonambi", _ROLES, rows, partial(_channels, timeline)),
    )
    start = parse_iso(root.findtext("dataset/start_time") or "")
    warnings = common.other_start(source, seconds_of_day(start) if start else None)
    if unasked := len(raters) > 1 and not source.reading.sheet:
        warnings.append(
            f"{source.name} has {len(raters)} raters, and only {name!r} was read (--sheet RATER)."
        )
    return replace(
        common.warned(imported, *warnings), rater=name, sheets=tuple(raters), sheet=name, doubtful=unasked
    )


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The stages or events in one of Wonambi's CSV exports; None for any other table."""
    if not any(title.lower().startswith("wonambi v") for title in table.titles):
        return None
    if (label := table.find("event type")) is None:
        return common.read_as(source, table, TableLayout("Wonambi", {"stage": table.find("stage")}))
    # Rows of counts and means stand between the headings and the events.
    if (index := table.find("index", "segment index")) is not None:
        table = table.take(table.categories(index).map(lambda cell: not re.match("(?i)count|mean|sd", cell)))
    ignored = [
        column for column in (index, *map(table.find, ("stitches", "stage", "cycle"))) if column is not None
    ]
    layout = TableLayout("Wonambi", {"label": label}, ignored, partial(_channels, source.timeline))
    return common.read_as(source, table, layout)
