"""A column of stages: whether it is a hypnogram, what its numbers mean, and how long its epochs are."""

import re
from dataclasses import replace

import numpy as np

from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.stages import STAGES, UNSCORED
from eegviewer.formats.annotations.clock_times import holds_clock_times
from eegviewer.formats.annotations.event_context import counted, some, translated, unsure
from eegviewer.formats.annotations.general.draft import TableDraft
from eegviewer.formats.annotations.general.times import check_times, seconds_in
from eegviewer.formats.annotations.hypnograms import (
    CODINGS,
    coding_named,
    described,
    regular_step,
    stage_names,
    stage_number,
)
from eegviewer.formats.tables.text import MISSING_WORDS, is_number

_HUMAN_EPOCHS = (30.0, 20.0, 10.0, 5.0, 4.0, 2.0, 1.0)
_RODENT_EPOCHS = (30.0, 20.0, *(half / 2 for half in range(32, 1, -1)))
_STATED_EPOCH = re.compile(
    r"epoch ?(?:length|duration|size)?\W*(?:s|sec)?\W+(\d+(?:[.,]\d+)?) ?(?:s\w*)?$", re.I
)


def _cells(draft: TableDraft) -> Categories:
    return draft.table.categories(draft.columns["stage"])


def _is_numbered(cells: Categories) -> bool:
    return 2 * cells.map(lambda cell: stage_number(cell) is not None).sum() > len(cells.codes)


def is_hypnogram(draft: TableDraft, onset: np.ndarray, duration: np.ndarray) -> bool:
    """Whether the rows are epochs or bouts, not events with the stage that they fell in, or with a grade."""
    rows = np.flatnonzero(~np.isnan(onset))
    rows = rows[np.argsort(onset[rows], kind="stable")]
    onset = onset[rows]
    duration = duration[rows]
    cells = _cells(draft).take(rows)
    if len(rows) < 2:
        return not onset.any()
    steps, numbered = np.diff(onset), _is_numbered(cells)
    if draft.has("duration", "end"):
        if np.median(duration) < 1:
            return False
        if (np.abs(steps - duration[:-1]) <= np.minimum(1.0, 0.26 * duration[:-1])).mean() > 0.5:
            # The grades of a seizure follow on each other too, but for a small part of the time.
            whole = max(onset[-1] + duration[-1] - onset[0], (draft.timeline.duration or 0) / 4)
            return not numbered or bool(regular_step(onset)) or not onset[0] or duration.sum() > 0.9 * whole
        # Epochs picked out of a night still lie on its grid.
        grid = np.gcd.reduce(np.rint(np.append(steps, duration) * 100).astype(np.int64)) / 100
        picked = not numbered and grid >= 2.5 and (len(set(duration)) == 1 or len(cells.present()) == 1)
        if picked:
            draft.doubt("its rows were read as a hypnogram with gaps, not as events (--column stage=)")
        return bool(picked)
    changes = (np.diff(cells.codes) != 0).all()
    return bool(regular_step(onset) or (changes and onset[0] <= 0))


def _ask_coding(draft: TableDraft, cells: Categories, numbers: set[int]) -> Exception:
    """The error that asks what the stages' numbers mean. It offers only the codings that have all of them."""
    stages = {number for number in numbers if 0 <= number < 6}
    fitting = [n for n in CODINGS if all(coding_named(n).get(s, UNSCORED) != UNSCORED for s in stages)]
    fitting.sort(key=lambda name: len(coding_named(name)))
    hint = "; ".join(
        [*(f"--stages {name} ({described(name)})" for name in fitting), "--stages 1=W,2=NREM,3=REM"]
    )
    if draft.has("onset"):
        hint += f"; if they are not sleep stages, --column grade={draft.columns['stage'] + 1}"
    row = int(np.argmax(cells.map(lambda cell: stage_number(cell) is not None)))
    cause = f"stage {cells[row]} is a number, and labs number the stages in different ways"
    return unsure(draft.table, cause, hint, row)


def stage_labels(draft: TableDraft) -> Categories:
    """The stage of each row of a column of names or numbers. A lab's further states keep their names."""
    cells = _cells(draft)
    numbers = {cell: number for cell in cells.values if (number := stage_number(cell)) is not None}
    names = stage_names([cell for cell in cells.values if cell not in numbers], certain=True)
    names |= {cell: UNSCORED for cell in cells.values if cell.lower() in MISSING_WORDS}
    if numbers:
        if not draft.reading.stages:
            raise _ask_coding(draft, cells, set(numbers.values()))
        coding = coding_named(draft.reading.stages)
        names |= {cell: coding.get(number, UNSCORED) for cell, number in numbers.items()}
        alien = [cell for cell, number in numbers.items() if number not in coding]
        if alien and not draft.layout.name:
            draft.doubt(f"the coding {draft.reading.stages} has no stage {some(alien)}")
        if draft.reading.stages in ("aasm", "rk") and set(numbers.values()) == {1, 2, 3}:
            draft.doubt(
                "as N1, N2 and N3 it has no wake; rodent stages 1 to 3 need another coding (--stages)"
            )
    if (strange := cells.map(lambda cell: cell not in names)).any():
        row = int(strange.argmax())
        if strange.mean() >= 0.5:
            cause = f"{cells[row][:40]!r} is not a sleep stage; write {', '.join(STAGES)} or {UNSCORED}"
            raise draft.table.error(row, cause)
        draft.doubt(f"{some(cells.take(strange).present())} is not a sleep stage, and was kept as an event")
    labels = translated(cells, lambda cell: names.get(cell, cell))
    if unscored := int(labels.equals(UNSCORED).sum()):
        draft.warnings.append(
            f"{draft.table.name} has no stage for {counted(unscored, 'epoch')}, labelled {UNSCORED}."
        )
    return labels


def _epoch_length(draft: TableDraft, count: int, *, rodent: bool) -> float:
    """The seconds in an epoch: as given, as the title states, or such that `count` of them fill the
    recording.
    """
    if draft.reading.epoch:
        return draft.reading.epoch
    for match in filter(None, map(_STATED_EPOCH.search, draft.table.titles)):
        if stated := float(match[1].replace(",", ".")):
            return stated
    cause = "it does not say how long an epoch is"
    duration = draft.timeline.duration
    if duration is None:
        if rodent:
            raise unsure(draft.table, cause, "--epoch SECONDS")
        draft.doubt(f"{cause}; 30 s was assumed (eegviewer events --epoch)")
        return 30.0
    usual = [epoch for epoch in _HUMAN_EPOCHS if abs(count * epoch - duration) <= max(epoch, 0.02 * duration)]
    exact = [epoch for epoch in _RODENT_EPOCHS if rodent and abs(count * epoch - duration) <= epoch]
    if not (fitting := exact + usual):
        raise unsure(
            draft.table, f"{cause}, and no usual length makes {count:,} fill the recording", "--epoch SECONDS"
        )
    length = min(fitting, key=lambda epoch: abs(count * epoch - duration))
    draft.doubt(
        f"{cause}; an epoch of {length:g} s was assumed, because {count:,} of them fill the recording. "
        "If only a part was scored, give the true length (eegviewer events --epoch)"
    )
    return length


def _check_no_times(draft: TableDraft) -> None:
    """Raise if another column may say when the rows are, so that they cannot simply be counted as epochs."""
    head = draft.table.take(slice(200))
    for column in draft.spare_columns():
        cells = head.columns[column].tolist()
        steps = (
            np.diff(head.numbers(column)) if len(cells) > 2 and all(map(is_number, cells)) else np.zeros(1)
        )
        rises = holds_clock_times(head, column) or ((steps > 0).all() and (steps != 1).any())
        if rises and not draft.is_settled("onset"):
            cause = f"{head.title_of(column)!r} rises like a time, but does not say which"
            raise unsure(
                head, cause, f"--column onset={column + 1} (or end={column + 1}; onset= for neither)"
            )
    if spare := [head.title_of(column) for column in draft.spare_columns()]:
        draft.warn(f"these columns were not read: {some(spare)}")


def _with_blank_rows(draft: TableDraft, epochs: np.ndarray) -> np.ndarray:
    """The index of each row's epoch. A blank row counts as one if only that makes the list fill the
    recording.
    """
    table, duration = draft.table, draft.timeline.duration or 0
    places = table.lines - table.heading_line - 1
    if not len(blank := np.flatnonzero(np.diff(places, prepend=-1) > 1)):
        return epochs
    lengths = np.array([draft.reading.epoch] if draft.reading.epoch else _RODENT_EPOCHS)
    with_them, without = (
        np.any(count == (duration + 1e-6) // lengths) for count in (places[-1] + 1, len(epochs))
    )
    counted_in = with_them and not without and len(blank) < len(epochs) / 4
    draft.doubt(
        f"blank rows, as above row {table.lines[blank[0]]}, were {'' if counted_in else 'not '}counted as epochs"
    )
    return places.astype(float) if counted_in else epochs


def _epochs(draft: TableDraft, labels: Categories) -> EventTable:
    """The hypnogram of a list of epochs. Neighbouring epochs of one stage become one event."""
    table, numbered = draft.table, draft.has("epoch")
    _check_no_times(draft)
    epochs = table.numbers(draft.columns["epoch"]) if numbered else np.arange(len(table), dtype=float)
    if len(bad := np.flatnonzero(~((np.diff(epochs, prepend=-1) > 0) & (epochs % 1 == 0)))):
        raise table.error(bad[0], "epochs must be whole numbers that rise from 0 or 1")
    if len(epochs) > 2 and np.diff(epochs).min() > 1 and not draft.is_settled("epoch"):
        column = draft.columns["epoch"] + 1
        cause = f"{draft.title('epoch')!r} skips in every row, so it may hold times, not epoch numbers"
        raise unsure(table, cause, f"--column onset={column} (or epoch={column})")

    if epochs[0] > 0:
        # Without an epoch 0, they count from 1.
        epochs = epochs - 1
    rodent = "NREM" in labels.values
    if not numbered:
        epochs = _with_blank_rows(draft, epochs)
    length = _epoch_length(draft, int(epochs[-1]) + 1, rodent=rodent)
    draft.reading = replace(draft.reading, epoch=length)
    first = np.flatnonzero((np.diff(labels.codes, prepend=-1) != 0) | (np.diff(epochs, prepend=-2) != 1))
    counts = np.diff(first, append=len(table))
    return EventTable.from_arrays(
        epochs[first] * length, counts * length, label=labels.take(first), status=Status.ACCEPTED
    )


def _bouts(draft: TableDraft, labels: Categories) -> EventTable:
    """The hypnogram of a list of durations or ends. Each stage begins where the one before it ends."""
    role = "duration" if draft.has("duration") else "end"
    values = seconds_in(draft, role)
    if len(bad := np.flatnonzero(np.isnan(values))):
        raise draft.table.error(bad[0], f"it has no {role}, so the stages after it cannot be placed")
    if role == "duration" and len(values) > 3 and (np.diff(values) > 0).all() and not draft.is_settled(role):
        column = draft.columns[role] + 1
        cause = f"{draft.title(role)!r} only rises, so it may be the end of each stage"
        raise unsure(draft.table, cause, f"--column end={column} (or duration={column})")
    ends = np.cumsum(values).round(9) if role == "duration" else values
    duration = np.diff(ends, prepend=0).round(9)
    onset = np.append(0, ends[:-1])
    check_times(draft, onset, duration)
    if not draft.is_settled(role):
        draft.doubt(
            f"it has no onsets, so {draft.title(role)!r} was read as the {role} of stages in a row from 0 s"
        )
    return EventTable.from_arrays(onset, duration, label=labels, status=Status.ACCEPTED)


def read_stage_list(draft: TableDraft) -> EventTable:
    """The hypnogram in a table without onsets, counted from the recording's start."""
    if not len(draft.table):
        return EventTable.of()
    labels = stage_labels(draft)
    if draft.has("duration", "end") and not draft.has("epoch"):
        return _bouts(draft, labels)
    return _epochs(draft, labels)
