"""Making one event of a row such as `Seizure start` and the row `Seizure end` that follows it."""

import re
from dataclasses import replace

import numpy as np

from eegviewer.core.events import Categories, EventTable
from eegviewer.formats.annotations.event_context import ImportedEvents, counted, some, translated

_STARTS = ("start", "starts", "started", "begin", "begins", "beginning", "onset", "início", "inicio", "début")
_ENDS = ("end", "ends", "ended", "stop", "stops", "stopped", "offset", "fim", "fin")
_WORD = f"(?P<word>{'|'.join((*_STARTS, *_ENDS))})"
_FORMS = (
    re.compile(rf"(?P<name>.*?\w)(?:[\s_:(-]+|(?-i:(?<=[a-z])(?=[A-Z]))){_WORD}\)?", re.IGNORECASE),
    re.compile(rf"{_WORD}[\s_:-]+(?:(?:of|d[aeo]) )?(?P<name>.+)", re.IGNORECASE),
)


def _edge(label: str) -> tuple[str, bool] | None:
    """What a label is an edge of, and whether it is the start; None for any other label."""
    match = next(filter(None, (form.fullmatch(label[:200].strip()) for form in _FORMS)), None)
    return (match["name"].rstrip("_"), match["word"].lower() in _STARTS) if match else None


def _pairs(events: EventTable, edges: dict[str, tuple[str, bool]]) -> tuple[list[tuple[int, int]], int]:
    """The rows of each start and its end, and the number of edges that have no partner."""
    rows = np.flatnonzero(events.label.map(edges.__contains__) & (events.duration == 0)).tolist()
    opened: dict[str, dict[tuple[str, ...], int]] = {}
    pairs = []
    for row in sorted(rows, key=events.onset.__getitem__):
        name, is_start = edges[events.label[row]]
        by_channels = opened.setdefault(name.casefold(), {})
        channels = events.channels[row]
        if is_start:
            by_channels[channels] = row
        elif channels in by_channels:
            pairs.append((by_channels.pop(channels), row))
        elif len(by_channels) == 1:
            # People often name the channel only at the start.
            pairs.append((by_channels.popitem()[1], row))
    return pairs, len(rows) - 2 * len(pairs)


def with_edges_paired(file_name: str, imported: ImportedEvents) -> ImportedEvents:
    """The events with each instant that starts something joined to the next that ends it, and a warning of it."""
    events = imported.events
    edges = {label: edge for label in events.label.present() if (edge := _edge(label))}
    pairs, unpaired = _pairs(events, edges) if edges else ([], 0)
    if not pairs:
        return imported
    starts, ends = np.array(pairs).T
    joined = events.take(starts)
    notes = zip(joined.note.tolist(), events.note.take(ends).tolist(), strict=True)
    joined = replace(
        joined,
        duration=(events.onset[ends] - joined.onset).round(9),
        label=translated(joined.label, lambda label: edges[label][0] if label in edges else label),
        note=Categories.of("; ".join(dict.fromkeys(filter(None, both))) for both in notes),
        # A grade is often given only when the event is over.
        measures={
            name: np.where(np.isnan(values), events.measures[name][ends], values)
            for name, values in joined.measures.items()
        },
    )
    others = np.ones(len(events), bool)
    others[starts] = False
    others[ends] = False
    labels = some([events.label[int(starts[0])], events.label[int(ends[0])]])
    warning = f"{file_name}: rows such as {labels} were paired into {counted(len(pairs))}."
    if unpaired:
        warning += f" {counted(unpaired, 'row')} without a partner stayed as instants; check those."
    all_events = EventTable.concatenate([joined, events.take(others)])
    return replace(imported, events=all_events, warnings=(*imported.warnings, warning))
