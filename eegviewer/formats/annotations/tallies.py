"""Hand tallies: the seconds of events that somebody counted in each minute."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.reading import MAX_ROWS, read_table
from eegviewer.formats.tables.text import heading_key

_MINUTE = ("minute", "minutes", "min", "minuto", "minutos")
_SECONDS = (
    *("seconds", "second", "secs", "sec", "s", "seconds per minute", "seizure seconds", "seconds of seizure"),
    *("segundos", "seg", "segundos por minuto", "segundos de crise", "tally", "duration", "duração"),
)


@dataclass(frozen=True)
class Tally:
    """The seconds of events that somebody counted in each minute, with any warnings from reading them."""

    seconds: np.ndarray
    """One value for each minute from the recording's start; NaN where a minute was not counted."""
    warnings: tuple[str, ...] = ()


def is_tally(table: Table) -> bool:
    """Whether the headings are those of a tally, not of events."""
    keys = {heading_key(heading) for heading in table.header}
    return not keys.isdisjoint({"minute", "minuto"}) and table.find(*_SECONDS[:-2]) is not None


def _columns(table: Table) -> tuple[int | None, int]:
    """The column of minutes, or None if the rows are the minutes, and the column of seconds."""
    minute = table.find(*_MINUTE)
    seconds = table.find(*_SECONDS)
    if minute is None and len(table.columns) == 2 and seconds != 0 and table.find("onset", "início") is None:
        minute = 0
    others = [column for column in range(len(table.columns)) if column != minute]
    if (seconds is None and len(others) != 1) or (
        minute is None and table.find("onset", "início") is not None
    ):
        raise EegViewerError(f"{table.name} is not a tally: it needs the columns 'minute' and 'seconds'.")
    return minute, others[0] if seconds is None else seconds


def _minutes(table: Table, column: int | None, warnings: list[str]) -> np.ndarray:
    """The index of each row's minute."""
    if column is None:
        if len(blank := np.flatnonzero(np.diff(table.lines) > 1)):
            raise table.error(
                blank[0] + 1, "the blank row above may be a minute; write 0 or n/a, or remove it"
            )
        firsts = [cell.partition(",")[0] for cell in table.texts(0) if "," in cell]
        if not table.header[0] and firsts in ([str(n + i) for i in range(len(table))] for n in (0, 1)):
            raise table.error(0, "this may be one number or two; add the heading seconds, or minute,seconds")
        return np.arange(len(table))
    minutes = table.numbers(column)
    if len(bad := np.flatnonzero(~((minutes >= 0) & (minutes <= MAX_ROWS) & (minutes % 1 == 0)))):
        raise table.error(bad[0], f"the minute must be a whole number from 0 to {MAX_ROWS:,}")
    repeated = np.setdiff1d(np.arange(len(table)), np.unique(minutes, return_index=True)[1])
    if len(repeated):
        raise table.error(repeated[0], f"minute {minutes[repeated[0]]:.0f} is there twice")
    if minutes.min() > 1:
        warnings.append(f"{table.name} begins at minute {minutes.min():.0f}; minutes were counted from 1.")
    first_minute = 1 if minutes.min() > 0 else 0
    return minutes.astype(int) - first_minute


def read_tally(path: Path) -> Tally:
    """The tally in a table. Minutes count from 1, or from 0 if there is a minute 0. A lone column is one row
    per minute.
    """
    table = read_table(path, _MINUTE + _SECONDS)
    warnings = list(table.warnings)
    if not len(table):
        raise EegViewerError(f"{table.name} has no rows of seconds.")
    minute, column = _columns(table)
    minutes = _minutes(table, minute, warnings)
    values = table.numbers(column)
    if len(bad := np.flatnonzero((values < 0) | (values > 60))):
        raise table.error(bad[0], f"a minute cannot hold {values[bad[0]]:g} seconds")
    seconds = np.full(minutes.max() + 1, np.nan)
    seconds[minutes] = values
    if missing := int(np.isnan(seconds).sum()):
        warnings.append(
            f"{table.name} has no value for {missing:,} of {len(seconds):,} minutes; they are left out."
        )
    return Tally(seconds, tuple(warnings))
