"""Sleep stages: their many names and codes, as events labelled W, N1, N2, N3 and REM."""

import re
from dataclasses import replace

import numpy as np

from eegviewer.core.errors import unknown
from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.formats.annotations.event_context import Reading, Timeline, counted, unsure
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import MISSING_WORDS, heading_key

UNSCORED = "?"
CODINGS = {
    "aasm": ("W", "N1", "N2", "N3", "REM"),
    "rk": ("W", "N1", "N2", "N3", "N3", "REM"),
    "dreams": ("N3", "N3", "N2", "N1", "REM", "W"),
}
"""The stage of each number from 0."""

_SPELLINGS = {
    "W": "w wake awake wk wakefulness vigilia acordado",
    "N1": "n1 s1 nrem1",
    "N2": "n2 s2 nrem2",
    "N3": "n3 n4 s3 s4 nrem3 nrem4 sws",
    "REM": "r rem paradoxical",
    "NREM": "nrem nr nonrem",
    UNSCORED: "unscored unknown uns mt movementtime",
}
_NAMES = {name: stage for stage, names in _SPELLINGS.items() for name in names.split()}
_PREFIX = re.compile(r"(sleep ?stage|stage|estagio( d[eo] sono)?|sleep|sono)(?=\b|\d)")
_GRADE = re.compile(r"(stage|estagio) ?[1-4]")
_EPOCHS = (30.0, 20.0, 10.0, 5.0, 4.0, 2.0, 1.0)
_SHORTEST_EPOCH = 1.0


def stage_named(label: str) -> str | None:
    """The stage that a label spells out; None for any other label, a bare number included."""
    key = heading_key(label[:40])
    if prefix := _PREFIX.match(key):
        key = key[prefix.end() :].strip()
        if key in ("0", "1", "2", "3", "4"):
            return CODINGS["rk"][int(key)]
    return UNSCORED if not key and label.endswith("?") else _NAMES.get(key.replace(" ", ""))


def is_stage_list(table: Table, column: int = 0) -> bool:
    cells = table.columns[column][:3000].tolist()
    named = sum(stage_named(cell) is not None for cell in cells)
    coded = all(re.fullmatch(r"-?\d(\.0*)?", cell) for cell in cells) and len(set(cells)) < len(cells)
    return 2 * named > len(cells) or coded or _is_dreams(table)


def _is_dreams(table: Table) -> bool:
    return "[hypnogram]" in (title.lower() for title in (*table.titles, *table.header))


def stage_labels(table: Table, column: int, reading: Reading, warnings: list[str]) -> Categories:
    """The stage of each row of a column of names or numbers."""
    coding = reading.stages or ("dreams" if _is_dreams(table) else None)
    if coding is not None and coding not in CODINGS:
        raise unknown("coding of stages", coding, CODINGS)
    cells = Categories.of(table.columns[column].tolist())
    stages = []
    for code, cell in enumerate(cells.values):
        number = re.fullmatch(r"(-?\d\d?)([.,]0*)?", cell)
        if number and coding:
            stages.append(dict(enumerate(CODINGS[coding])).get(int(number[1]), UNSCORED))
        elif stage := UNSCORED if cell.lower() in MISSING_WORDS else stage_named(cell):
            stages.append(stage)
        elif number:
            cause = f"stage {cell} is a number, and labs number the stages in different ways"
            raise unsure(table, cause, f"--stages {'|'.join(CODINGS)}", int(np.argmax(cells.codes == code)))
        else:
            cause = f"{cell[:40]!r} is not a sleep stage; write W, N1, N2, N3, REM or ?"
            raise table.error(int(np.argmax(cells.codes == code)), cause)
    labels = Categories.concatenate([Categories(cells.codes, tuple(stages))])
    if unscored := int(labels.equals(UNSCORED).sum()):
        warnings.append(f"{table.name} has no stage for {counted(unscored, 'epoch')}, labelled {UNSCORED}.")
    return labels


def _epoch_length(
    table: Table, count: int, reading: Reading, timeline: Timeline, warnings: list[str]
) -> float:
    if reading.epoch or _is_dreams(table):
        return reading.epoch or 5.0
    duration = timeline.duration
    fitting = [e for e in _EPOCHS if duration is None or abs(count * e - duration) <= max(e, 0.02 * duration)]
    if not fitting:
        cause = (
            f"it does not say how long an epoch is, and no usual length makes {count:,} fill the recording"
        )
        raise unsure(table, cause, "--epoch SECONDS")
    if duration is None:
        warnings.append(f"{table.name} does not say how long an epoch is; {fitting[0]:g} s was assumed.")
    return fitting[0]


def read_stage_list(
    table: Table, columns: dict[str, int], reading: Reading, timeline: Timeline, warnings: list[str]
) -> EventTable:
    """A stage for each epoch. Neighbouring epochs of one stage become one event."""
    labels = stage_labels(table, columns["stage"], reading, warnings)
    if not len(table):
        return EventTable.of()
    epochs = table.numbers(columns["epoch"]) if "epoch" in columns else np.arange(len(table), dtype=float)
    if len(bad := np.flatnonzero(~((np.diff(epochs, prepend=-1) > 0) & (epochs % 1 == 0)))):
        raise table.error(bad[0], "epochs must be whole numbers that rise from 0 or 1")
    if "epoch" not in columns and len(blank := np.flatnonzero(np.diff(table.lines) > 1)):
        warnings.append(
            f"{table.name}: blank rows, as above row {table.lines[blank[0] + 1]}, are not epochs."
        )
    epochs = epochs - (epochs[0] > 0)
    length = _epoch_length(table, int(epochs[-1]) + 1, reading, timeline, warnings)
    first = np.flatnonzero((np.diff(labels.codes, prepend=-1) != 0) | (np.diff(epochs, prepend=-2) != 1))
    counts = np.diff(first, append=len(table))
    return EventTable.from_arrays(
        epochs[first] * length, counts * length, label=labels.take(first), status=Status.ACCEPTED
    )


def until_next(onsets: np.ndarray) -> np.ndarray:
    """Durations for stages that have only onsets. The last gets the shortest of the others, or 30 s."""
    order = np.argsort(onsets, kind="stable")
    steps = np.diff(onsets[order])
    durations = np.empty(len(onsets))
    durations[order] = np.append(steps, steps[steps > 0].min(initial=30.0))[: len(onsets)]
    return durations


def stage_rows(events: EventTable) -> np.ndarray:
    """The rows of a hypnogram. `N1` and `N2` may be peaks and `R` a response, so a name alone is not enough."""
    rows = events.label.map(lambda label: stage_named(label) is not None)
    labels = events.label.take(rows).present()
    if labels and all(_GRADE.fullmatch(heading_key(label)) for label in labels):
        # Seizures are graded `Stage 3` too, on Racine's scale. Unlike sleep, they do not fill the time.
        own = events.take(rows)
        fills = len(own) > 1 and own.duration.sum() > 0.9 * (own.end.max() - own.onset.min())
        return rows if fills else np.zeros_like(rows)
    if any(_PREFIX.match(heading_key(label)) for label in labels):
        return rows
    stages = {stage_named(label) for label in labels} - {UNSCORED}
    enough = len(stages) > 1 or (stages and rows.all() and labels[0] in CODINGS["aasm"])
    return rows if enough and np.median(events.duration[rows]) >= _SHORTEST_EPOCH else np.zeros_like(rows)


def with_stage_names(events: EventTable) -> EventTable:
    """The events with the usual labels on those that make up a hypnogram, if any do."""
    if not (rows := stage_rows(events)).any():
        return events
    named = Categories(
        events.label.codes, tuple(stage_named(label) or label for label in events.label.values)
    )
    duration = events.duration.copy()
    if not duration[rows].any():
        duration[rows] = until_next(events.onset[rows])
    return replace(events, label=Categories.concatenate([named]), duration=duration)


def split_stages(events: EventTable) -> tuple[EventTable, EventTable]:
    """The hypnogram among these events, which may be empty, and all the others."""
    rows = stage_rows(events)
    return with_stage_names(events.take(rows)), events.take(~rows)
