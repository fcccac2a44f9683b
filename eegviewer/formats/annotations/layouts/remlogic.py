"""Embla RemLogic's event export, as text or XML. Its times are those of the clock."""

from eegviewer.formats.annotations.event_columns import candidates
from eegviewer.formats.annotations.event_context import ImportedEvents, Times
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table


def read_xml(source: AnnotationFile) -> ImportedEvents | None:
    """The events in RemLogic's XML; None for any other file."""
    if common.xml_root_name(source) != "eventexport":
        return None
    rows = common.child_texts(
        common.xml_root(source).iter("event"), "type", "starttime", "stoptime", "location"
    )
    return common.read_entries(source, "RemLogic", ("label", "onset", "end", "channel"), rows)


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The events in RemLogic's text export; None for any other table."""
    if not any("remlogic" in title.lower() for title in table.titles) and not (
        table.header.count("Position") == table.header.count("Time [hh:mm:ss]") == 1
    ):
        return None
    # The stage and the body's position only say in what state the event found the sleeper.
    columns_by_role = candidates(table)
    states = [*columns_by_role.get("stage", ()), table.find("position")] if "label" in columns_by_role else []
    ignored = [column for column in states if column is not None]
    layout = TableLayout(
        "RemLogic", {"channel": table.find("location")}, ignored, source.timeline.channel_like
    )
    return common.read_as(source, table, layout, times=Times.CLOCK)
