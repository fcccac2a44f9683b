"""BORIS's exports of scored behaviour: a row for each event, or a row for each start and each stop."""

import re

import numpy as np

from eegviewer.core.events import Event, EventTable
from eegviewer.formats.annotations.event_columns import keys
from eegviewer.formats.annotations.event_context import ImportedEvents, counted, some
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import MISSING_WORDS

_EDGES = {"START", "STOP", "POINT"}


def _cells(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [""] * len(table)
    return ["" if cell.lower() in MISSING_WORDS else cell for cell in table.columns[column].tolist()]


def _paired(
    times: np.ndarray, edges: list[str], whose: list[tuple[str, ...]]
) -> tuple[dict[int, float], int]:
    """The duration by the row at which each event begins, and the number of starts and stops without a partner."""
    durations = {}
    opened: dict[tuple[str, ...], int] = {}
    unpaired = 0
    for row in np.argsort(times, kind="stable").tolist():
        if edges[row] == "STOP" and whose[row] in opened:
            first = opened.pop(whose[row])
            durations[first] = times[row] - times[first]
            continue
        durations[row] = 0.0
        unpaired += edges[row] == "STOP" or (edges[row] == "START" and whose[row] in opened)
        if edges[row] == "START":
            opened[whose[row]] = row
    return durations, unpaired + len(opened)


def read(source: AnnotationFile, table: Table) -> ImportedEvents | None:
    """The events in an aggregated or tabular export of BORIS; None for any other table."""
    columns = {key: column for column, key in enumerate(keys(table))}
    if not {"subject", "behavior"} <= set(columns) or source.reading.columns:
        return None
    labels = _cells(table, columns["behavior"])
    subjects = _cells(table, columns["subject"])
    observations = _cells(table, columns.get("observation id"))
    edges = [cell.upper() for cell in _cells(table, columns.get("status", columns.get("behavior type")))]
    warnings = []
    if {"start s", "stop s"} <= set(columns):
        times = table.numbers(columns["start s"])
        lengths = np.nan_to_num(table.numbers(columns["stop s"]) - times)
        if (lengths < 0).any():
            raise table.error(int(np.argmax(lengths < 0)), "the event ends before it starts")
        durations = dict(enumerate(lengths.tolist()))
    elif "time" in columns and not _EDGES.isdisjoint(edges):
        if strange := [row for row, edge in enumerate(edges) if edge not in _EDGES]:
            raise table.error(strange[0], "it is neither START, STOP nor POINT")
        times = table.numbers(columns["time"])
        durations, unpaired = _paired(
            times, edges, list(zip(observations, subjects, map(str.casefold, labels), strict=True))
        )
        warnings.append(f"{table.name}: each START row and the next STOP row of its behaviour are one event.")
        if unpaired:
            warnings.append(f"{table.name}: {counted(unpaired, 'row')} without a partner became instants.")
    else:
        return None
    if np.isnan(times).any():
        raise table.error(int(np.isnan(times).argmax()), "it has no time")

    remarks = [_cells(table, column) for key, column in columns.items() if re.match("modifier|comment", key)]
    for what, cells in (("subject", subjects), ("observation", observations)):
        if len(names := list(dict.fromkeys(cells))) > 1:
            warnings.append(
                f"{table.name}: it has more than one {what} ({some(names)}); each is in the note."
            )
            remarks.insert(0, cells)
    warnings.append(f"{table.name}: BORIS counts from the video's start, which is taken as the recording's.")
    events = []
    for row, duration in durations.items():
        note = "; ".join(cells[row] for cells in remarks if cells[row])
        events.append(Event(float(times[row]), round(float(duration), 9), labels[row], note=note))
    return ImportedEvents(EventTable.of(events), tuple(warnings), source.timeline, layout="BORIS")
