"""Pinnacle's Sirenia: its two exports of sleep scores, and its list of annotations."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from eegviewer.core.dates import DateOrder, moment_readings
from eegviewer.formats.annotations.clock_times import has_date
from eegviewer.formats.annotations.event_columns import keys
from eegviewer.formats.annotations.event_context import ImportedEvents, Times
from eegviewer.formats.annotations.general.draft import TableLayout
from eegviewer.formats.annotations.hypnograms import coding_named
from eegviewer.formats.annotations.layouts import common
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import is_number

_NAME = "Sirenia"


def _moment_in(cell: str) -> datetime | None:
    """The date and time in a cell, or None. Sirenia writes the month first."""
    return moment_readings(cell).get(DateOrder.MONTH_FIRST) if has_date(cell) else None


def _named_scores(source: AnnotationFile, table: Table) -> ImportedEvents:
    """`Epoch #, Start Time, End Time, Score #, Score`. The names count, since labs add numbers of their own."""
    timeline = source.timeline
    scores = [column for column, key in enumerate(keys(table)) if key == "score"]
    named = [column for column in scores if not all(map(is_number, table.filled(column)))]
    columns = {"label": named[0]} if named else {"stage": scores[0]}
    warnings = []
    if timeline.start is None and (start := _moment_in(table.columns[1][0])):
        timeline = replace(timeline, start=start)
        warnings.append(
            f"{source.name}: the recording's start is not known, so times count from the first epoch."
        )
    layout = TableLayout(_NAME, {"onset": 1, "end": 2, "score": None, **columns}, (0, *scores))
    return common.warned(common.read_as(source, table, layout, timeline, stages="sirenia"), *warnings)


def _numbered_scores(source: AnnotationFile, table: Table, scorers: list[int]) -> ImportedEvents:
    """A column of numbers for each scorer. The rows above the table say what the numbers mean."""
    listed = (re.fullmatch(r"([^\W\d][^:,;=]*?) (\d{1,3})(?:[.,]0*)?", title) for title in table.titles)
    coding = coding_named("sirenia") | {255: "?"} | {int(match[2]): match[1] for match in listed if match}
    onset = {"date": table.find("date"), "onset": table.find("time")}
    if source.timeline.start is None or None in onset.values():
        onset = {"date": None, "onset": table.require("time from start")}
    layout = TableLayout(_NAME, {**onset, "stage": scorers[0]}, range(len(table.columns)))
    imported = common.read_as(
        source, table, layout, stages=",".join(f"{n}={name}" for n, name in coding.items())
    )
    if len(scorers) == 1 or "stage" in source.reading.columns:
        return imported
    first = table.header[scorers[0]]
    only = f"{source.name} has {len(scorers)} scorers, and only {first!r} was read (--column stage=COLUMN)."
    return replace(common.warned(imported, only), doubtful=True)


def _annotations(source: AnnotationFile, table: Table, onset: int, elapsed: int) -> ImportedEvents:
    """Each onset is given both as a time stamp and as seconds from the start."""
    timeline = source.timeline
    if timeline.start is None and (stamp := _moment_in(table.columns[onset][0])):
        with suppress(ValueError, OverflowError):
            timeline = replace(
                timeline, start=stamp - timedelta(seconds=table.take(slice(1)).numbers(elapsed)[0])
            )
    return common.read_as(source, table, TableLayout(_NAME, {"onset": onset}), timeline, times=Times.CLOCK)


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The sleep scores or annotations in one of Sirenia's exports; None for any other table."""
    headings = keys(table)
    if len(table) and headings[:4] == ("epoch", "start time", "end time", "score"):
        return _named_scores(source, table)
    if not len(table) or "time from start" not in headings:
        return None
    if scorers := [column for column, key in enumerate(headings) if key.endswith(" numeric")]:
        return _numbered_scores(source, table, scorers)
    if "start time" in headings and has_date(table.columns[onset := headings.index("start time")][0]):
        return _annotations(source, table, onset, headings.index("time from start"))
    return None
