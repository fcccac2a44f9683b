"""The role of each column: by its heading, by what its cells prove, or by the user's answer."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import permutations

import numpy as np

from eegviewer.core.dates import DAY, is_date
from eegviewer.core.errors import unknown
from eegviewer.core.events import GRADE
from eegviewer.formats.annotations import event_columns
from eegviewer.formats.annotations.clock_times import cell_time_of_day, holds_clock_times, looks_like_time
from eegviewer.formats.annotations.event_columns import OWN_ROLES, ROLES, candidates, holds_times
from eegviewer.formats.annotations.event_context import ImportOptions
from eegviewer.formats.annotations.hypnograms import is_stage_list, names_stages, regular_step
from eegviewer.formats.tables.cells import Table

_ROWS_JUDGED = 500
_CLOCK_MARKS = re.compile(r"[:h]|\..*\.")
"""What sets 22:30, 22h30 and 22.30.00 apart from a number."""


def _values(head: Table, column: int) -> np.ndarray:
    """Numbers, or the seconds of the day; all NaN for anything else."""
    with suppress(ValueError):
        return (
            head.parsed(column, cell_time_of_day) if holds_clock_times(head, column) else head.numbers(column)
        )
    return np.full(len(head), np.nan)


def _counts_rows(head: Table, column: int) -> bool:
    """Whether a column only numbers the rows, from 0 or from 1."""
    values = _values(head, column)
    return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _resolution(head: Table, column: int) -> float:
    """The step of the last decimal that a column shows, such as 0.01."""
    fractions = (re.search(r"[.,](\d+)\D*$", cell) for cell in head.columns[column])
    return 10.0 ** -max(len(match[1]) if match else 0 for match in fractions)


def _by_arithmetic(head: Table, timed: list[int]) -> dict[str, int]:
    """The three columns of which one is, in every row, the difference of the other two."""
    values = {column: _values(head, column) for column in timed[:8]}
    clocks = {column for column in values if holds_clock_times(head, column)}
    steps = {column: _resolution(head, column) for column in values}
    proofs = []
    for onset, end, length in permutations(values, 3):
        if (onset in clocks) != (end in clocks) or (length in clocks and onset not in clocks):
            continue
        apart = (values[end] - values[onset]) % DAY if onset in clocks else values[end] - values[onset]
        rounding = {steps[onset], steps[end], steps[length]}
        slack = 1e-6 if rounding == {1.0} else 1.01 * max(rounding)
        filled = ~np.isnan(apart - values[length])
        if filled.mean() > 0.7 and (np.abs(apart - values[length])[filled] <= slack).all():
            # A sum cannot tell the onset from the duration; onsets are the larger, or those that rise.
            rising = (np.diff(values[onset][filled]) > 0).all() and (
                np.diff(values[length][filled]) <= 0
            ).any()
            mixed = onset in clocks and length not in clocks
            larger = values[onset][filled].max() > values[length][filled].max() and onset < end
            if (apart[filled] >= 0).all() and apart[filled].any() and (rising or larger or mixed):
                proofs.append((not rising, not larger, onset, end, length))
    if not proofs:
        return {}
    onset, end, length = min(proofs)[2:]
    return {"onset": onset, "end": end, "duration": length}


def _second_role(head: Table, onset: int, second: int) -> str | None:
    """Whether the column after the onset is a duration or an end; None if it could be either."""
    firsts, seconds = (head.columns[column].tolist() for column in (onset, second))
    if looks_like_time(firsts[0]):
        zero = all(re.match(r"0?0:0", cell) for cell in seconds) and not re.match(r"0?0:", firsts[0])
        return "duration" if zero or not looks_like_time(seconds[0]) else "end"
    starts, values = head.numbers(onset), head.numbers(second)
    if len(head) >= 8 and regular_step(starts) and is_stage_list(head, second) and np.ptp(values):
        return "stage"
    if (later := values >= starts).mean() <= 0.5:
        return "duration"
    return "end" if later.all() and len(later) >= 3 else None


def _by_content(table: Table) -> dict[str, int]:
    """The column of each role in a table without headings."""
    head = table.take(slice(_ROWS_JUDGED))
    columns = range(len(table.columns))
    if len(columns) == 1 and is_stage_list(table):
        return {"stage": 0}
    dates = [column for column in columns if (cells := head.filled(column)) and all(map(is_date, cells))]
    timed = [column for column in columns if column not in dates and holds_times(table, column)]
    texts = [column for column in columns if column not in timed and column not in dates]
    # A column that never changes names the animal more likely than the event.
    texts.sort(key=lambda column: len(set(head.filled(column))) < 2)
    roles = {"label": texts[0]} if texts else {}
    if len(columns) == 2 and timed and len(head) > 3 and _counts_rows(head, timed[0]):
        if is_stage_list(table, 1 - timed[0]):
            return {"epoch": timed[0], "stage": 1 - timed[0]}
        if texts:
            return roles
    if len(timed) > 2 and _counts_rows(head, timed[0]):
        timed = timed[1:]
    if dates and timed and holds_clock_times(head, timed[0]):
        roles["date"] = dates[0]
    if len(timed) == 1:
        staged = texts and names_stages(table, texts[0])
        if (
            staged
            and texts[0] < timed[0]
            and _values(head, timed[0])[0] > 0
            and not holds_clock_times(head, timed[0])
        ):
            # A number after a stage is its end in some programs and its length in others.
            return {}
        return roles | {"onset": timed[0]}
    if len(timed) == 2 and (second := _second_role(head, *timed)):
        return roles | {"onset": timed[0], second: timed[1]}
    return roles | _by_arithmetic(head, timed)


def _unclaimed_columns(table: Table, roles: Mapping[str, int]) -> list[int]:
    """The columns without a role, and the one headed `score`, which may turn out to hold sleep stages."""
    claimed = {column for column in roles.values() if column != roles.get("score")}
    return [column for column in range(len(table.columns)) if column not in claimed]


def _reassigned(roles: Mapping[str, int], changes: Mapping[str, int]) -> dict[str, int]:
    """The roles with these changes. A column that gets a new role loses its old one."""
    return {role: column for role, column in roles.items() if column not in changes.values()} | dict(changes)


def _onset_like_end(table: Table, onsets: list[int], end: int) -> int:
    """The first of these columns that is of the same kind as the end: clock times, or numbers."""
    end_is_clock = holds_clock_times(table, end)
    return next((column for column in onsets if holds_clock_times(table, column) == end_is_clock), onsets[0])


def _with_stage_from_cells(table: Table, roles: dict[str, int], columns: list[int]) -> dict[str, int]:
    """The roles with a stage: the first of these columns that names stages, or else the score of each epoch."""
    for column in columns:
        if names_stages(table, column):
            return _reassigned(roles, {"stage": column})
    if "epoch" in roles and "score" in roles:
        return _reassigned(roles, {"stage": roles["score"]})
    return roles


def _with_onset_from_cells(table: Table, roles: dict[str, int], unclaimed: list[int]) -> dict[str, int]:
    """The roles with an onset, if arithmetic proves one or a hypnogram has a single column of clock times."""
    head = table.take(slice(_ROWS_JUDGED))
    timed = [
        column
        for column in range(len(table.columns))
        if holds_times(table, column) and column != roles.get("stage")
    ]
    proven = _by_arithmetic(head, timed) if len(table) > 1 else {}
    if not proven:
        clocks = [column for column in unclaimed if holds_clock_times(head, column)]
        if "stage" not in roles or "end" in roles or len(clocks) != 1:
            return roles
        proven = {"onset": clocks[0]}

    roles = _reassigned(roles, proven)
    texts = [column for column in unclaimed if column not in timed and table.filled(column)]
    if len(texts) == 1 and "label" not in roles and "stage" not in roles:
        roles["label"] = texts[0]
    return roles


def _without_needless_roles(table: Table, roles: dict[str, int]) -> dict[str, int]:
    """The roles less those that another makes needless, such as an end beside a duration."""
    roles = dict(roles)
    if "onset" in roles and "label" in roles:
        roles.pop("stage", None)
    if "onset" in roles or "stage" not in roles:
        roles.pop("epoch", None)
    if "onset" not in roles or not any(map(_CLOCK_MARKS.search, table.filled(roles["onset"]))):
        roles.pop("date", None)
    if "duration" in roles and "end" in roles and event_columns.role_of(table.header[roles["end"]]) == "end":
        del roles["end"]
    return roles


def _by_headings(table: Table) -> dict[str, int]:
    """The column of each role by its heading. The cells supply a stage or an onset that no heading names."""
    columns_by_role = candidates(table)
    roles = {role: columns[0] for role, columns in columns_by_role.items()}
    if "onset" in roles and "end" in roles:
        roles["onset"] = _onset_like_end(table, columns_by_role["onset"], roles["end"])

    unclaimed = _unclaimed_columns(table, roles)
    lists_events = "onset" in roles and "label" in roles
    if "stage" not in roles and not lists_events:
        roles = _with_stage_from_cells(table, roles, unclaimed + columns_by_role.get("label", []))
    if "onset" not in roles and len(table):
        roles = _with_onset_from_cells(table, roles, unclaimed)
    return _without_needless_roles(table, roles)


def guess_columns(table: Table) -> dict[str, int]:
    """The column of each role. There is no `onset` or `stage` among them if the table is not understood."""
    if event_columns.is_own(table):
        keys = event_columns.keys(table)
        graded = [
            column for column in candidates(table).get(GRADE, ()) if re.search("grade$|racine", keys[column])
        ]
        roles = {role: column for column, role in enumerate(OWN_ROLES)}
        if graded:
            roles[GRADE] = graded[0]
        return roles
    if not any(table.header):
        return _by_content(table) if len(table) else {}
    return _by_headings(table)


def _column_named(table: Table, name: str) -> int:
    """The index of the column with this heading, or with this number from 1."""
    if name in table.header:
        return table.header.index(name)
    if name.isdecimal() and 0 < int(name[:9]) <= len(table.columns):
        return int(name) - 1
    if (column := table.find(name)) is None:
        raise unknown("column", name, [heading or str(n) for n, heading in enumerate(table.header, 1)])
    return column


def _overruled(roles: Mapping[str, int | None], answers: Mapping[str, int | None]) -> dict[str, int | None]:
    """The roles with the answers put over them. An answer also clears the roles that compete with it."""
    if answers.get("duration") is not None or answers.get("end") is not None:
        answers = {"duration": None, "end": None, **answers}
    if answers.get("label") is not None:
        answers = {"stage": None, **answers}
    return {role: column for role, column in roles.items() if column not in answers.values()} | dict(answers)


def choose_columns(table: Table, reading: ImportOptions, known: Mapping[str, int | None]) -> dict[str, int]:
    """The column of each role: the guess, overruled by what is `known` of the layout, and that by the user's
    answers.
    """
    if strange := [role for role in reading.columns if role not in ROLES]:
        raise unknown("role", strange[0], ROLES)
    answers = {
        role: _column_named(table, name) if isinstance(name, str) else name
        for role, name in reading.columns.items()
    }
    guessed = {} if len(answers) == len(ROLES) else guess_columns(table)
    roles = _overruled(_overruled(guessed, known), answers)

    if roles.get("onset") is None and roles.get("stage") is None and "stage" not in answers:
        spare = [column for column in range(len(table.columns)) if column not in answers.values()]
        if answers and (named := [column for column in spare if names_stages(table, column)]):
            roles = _overruled(roles, {"stage": named[0]})
    elif roles.get("label") is None and roles.get("stage") is None and answers and not any(table.header):
        words = [
            c for c in range(len(table.columns)) if c not in roles.values() and not holds_times(table, c)
        ]
        if words and "label" not in answers:
            roles["label"] = words[0]
    return {role: column for role, column in roles.items() if column is not None}
