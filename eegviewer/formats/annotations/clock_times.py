"""A table's columns of clock times, turned into seconds from the start of the recording."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from eegviewer.core import dates
from eegviewer.core.dates import DAY, UNIX_EPOCH, DateOrder, seconds_of_day, zone_offset
from eegviewer.core.progress import Progress
from eegviewer.formats.annotations.event_context import RecordingFacts, Times, Unsure, unsure
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import MISSING_WORDS

_MINUTES_SECONDS = re.compile(r"\d+:\d+[.,]\d+|(4[89]|[5-9]\d|[1-9]\d\d+):\d\d")
"""With a fraction, or past a second day, these cannot be the hours and minutes of a clock."""
_NEAR_UNIX_EPOCH = re.compile(r"1970-01-|1969-12-31")
"""MNE counts from 1970 when a recording has no start."""
_NEXT_DAY_STEP = -3600.0
"""Among rows without dates, a step back of more seconds than this begins the next day."""


def has_date(cell: str) -> bool:
    """Whether a cell is written as a date with a time."""
    return dates.split_stamp(cell) is not None


def looks_like_time(cell: str) -> bool:
    """Whether a cell is written as a time, with or without a date."""
    return dates.is_time(cell) or has_date(cell)


def holds_clock_times(table: Table, column: int) -> bool:
    """Whether most of a column's filled cells are written as times, not as plain numbers."""
    cells = table.filled(column)
    return 2 * sum(map(looks_like_time, cells)) > len(cells)


def cell_seconds(cell: str, *, clock: bool = False) -> float:
    """The seconds of a time as `dates.parse_time` reads it, or NaN for an empty cell."""
    return np.nan if cell.lower() in MISSING_WORDS else dates.parse_time(cell, clock=clock)


def cell_time_of_day(cell: str) -> float:
    """The seconds of a time, whatever date stands before it, or NaN for an empty cell."""
    return dates.time_of_day(cell) if has_date(cell) else cell_seconds(cell)


def _seconds_since(origin: datetime, origin_zone: str | None, order: DateOrder, cell: str) -> float:
    """The seconds from `origin` to a cell's date and time, or NaN for an empty cell."""
    if cell.lower() in MISSING_WORDS:
        return np.nan
    stamp = dates.split_stamp(cell)
    if stamp is None:
        raise ValueError("is not a date and time such as 2020-01-31 23:59:07.5")
    day = dates.date_readings(stamp.date).get(order)
    if day is None:
        raise ValueError("has an impossible date" if dates.is_date(stamp.date) else "has an unknown month")

    seconds = dates.parse_time(stamp.time, clock=True) - seconds_of_day(origin)
    if stamp.zone and origin_zone and stamp.zone != origin_zone:
        # Summer time began or ended between the rows.
        seconds -= zone_offset(stamp.zone, origin) - zone_offset(origin_zone, origin)
    return round((day - origin.date()).days * DAY + seconds, 7)


def _count_inside(times: np.ndarray, timeline: RecordingFacts) -> int:
    """How many of these seconds lie within the recording, give or take one."""
    return int(((times >= -1) & (times <= (timeline.duration or DAY) + 1)).sum())


def _needs_start(table: Table, column: int, row: int, timeline: RecordingFacts) -> Unsure:
    known = f"{timeline.name} does not have one" if timeline.name else "that is not known"
    cause = f"{table.columns[column][row]!r} is a clock time, which needs the recording's start, and {known}"
    otherwise = (
        "" if has_date(table.columns[column][row]) else " (or --times elapsed, for times since the start)"
    )
    return unsure(table, cause, f"--recording FILE{otherwise}", row)


class ClockReader:
    """Turns a table's onsets, and then its ends, into seconds from the start of the recording."""

    def __init__(
        self,
        table: Table,
        timeline: RecordingFacts,
        warnings: list[str],
        progress: Progress,
        zone: str | None = None,
    ) -> None:
        self._zone = zone
        self._table = table
        self._timeline = timeline
        self._warnings = warnings
        self._progress = progress
        self._parse: Callable[[str], float] = cell_seconds
        self._wraps = False

    def _read(self, column: int) -> np.ndarray:
        return self._table.parsed(column, self._parse, self._progress)

    def onsets(self, column: int, kind: Times | None) -> np.ndarray:
        """The seconds of each onset, NaN where empty. `kind` is what the heading or the user says they are."""
        cells = self._table.columns[column]
        row = next(row for row in range(len(cells)) if looks_like_time(cells[row]))
        if has_date(cells[row]):
            return self._dated(column, row)
        if kind == Times.ELAPSED or (
            kind != Times.CLOCK and any(map(_MINUTES_SECONDS.fullmatch, cells[row : row + 200]))
        ):
            return self._read(column)
        start = self._timeline.start
        if start is None and (kind == Times.CLOCK or not self._timeline.name):
            raise _needs_start(self._table, column, row, self._timeline)
        elapsed = self._read(column)
        if kind != Times.CLOCK and not self._is_clock(column, row, elapsed):
            self._warnings.append(
                f"{self._table.name}: times such as {cells[row]} were read as time since the start."
            )
            return elapsed
        self._parse = partial(cell_seconds, clock=True)
        self._wraps = True
        times = self._after_start(self._read(column))
        if (self._timeline.duration or 0) > DAY:
            self._warnings.append(
                f"{self._table.name} has no dates: its rows were taken to be in order from the recording's first day."
            )
        return times

    def ends(self, column: int, onsets: np.ndarray) -> np.ndarray:
        """The seconds of each end, read as the onsets were. One without a date is the nearest to its onset."""
        ends = self._read(column)
        if not self._wraps or self._timeline.start is None:
            return ends
        return onsets + (ends - seconds_of_day(self._timeline.start) - onsets + DAY / 2) % DAY - DAY / 2

    def _is_clock(self, column: int, row: int, elapsed: np.ndarray) -> bool:
        """Whether the times fit the recording as times of day rather than as elapsed time. Raises if unclear."""
        table, timeline = self._table, self._timeline
        as_elapsed = _count_inside(elapsed, timeline)
        if timeline.start is None:
            if as_elapsed < np.isfinite(elapsed).sum():
                raise _needs_start(table, column, row, timeline)
            return False
        clock = self._after_start(table.parsed(column, partial(cell_seconds, clock=True), self._progress))
        as_clock = _count_inside(clock, timeline)
        if (
            np.allclose(clock, elapsed, rtol=0, atol=1e-6, equal_nan=True)
            or table.columns[column][row][-1] in "mM"
        ):
            return True
        if as_clock == as_elapsed or max(as_clock, as_elapsed) < 2 * min(as_clock, as_elapsed):
            fits = "both fit" if as_clock else "neither fits"
            cause = f"{table.columns[column][row]!r} may be a clock time or time since the start; {fits} the recording"
            raise unsure(table, cause, "--times clock (or elapsed)", row)
        return as_clock > as_elapsed

    def _after_start(self, clock: np.ndarray) -> np.ndarray:
        """The seconds from the recording's start to each of these seconds after midnight."""
        assert self._timeline.start is not None
        duration = self._timeline.duration or DAY
        times = np.round(clock - seconds_of_day(self._timeline.start), 7)
        # A time outside the recording goes to whichever side of it is nearer.
        early = max(DAY - duration, 0) / 2
        times = np.where(clock >= DAY, times, (times + early) % DAY - early)
        if duration > DAY:
            known = np.isfinite(times)
            times[known] += DAY * np.cumsum(np.diff(times[known], prepend=-DAY) < _NEXT_DAY_STEP)
        return times

    def _origin(self, column: int, row: int, zone: str | None) -> datetime:
        """The recording's start on the clock of the table, whose first time is in `zone`."""
        cell = self._table.columns[column][row]
        origin = UNIX_EPOCH if _NEAR_UNIX_EPOCH.match(cell) else self._timeline.start
        if origin is None:
            raise _needs_start(self._table, column, row, self._timeline)
        if zone and self._zone:
            origin -= timedelta(seconds=zone_offset(self._zone, origin) - zone_offset(zone, origin))
        elif zone:
            self._warnings.append(
                f"{self._table.name}: the time zone {zone} was taken to be the recording's (--zone)."
            )
        return origin

    def _dated(self, column: int, row: int) -> np.ndarray:
        """The seconds of dates with times, with day and month in the order that puts more in the recording."""
        cell = self._table.columns[column][row]
        stamp = dates.split_stamp(cell)
        assert stamp is not None
        origin = self._origin(column, row, stamp.zone)

        orders = [DateOrder.DAY_FIRST]
        if not cell[:4].isdecimal():
            orders.append(DateOrder.MONTH_FIRST)
        readings: dict[DateOrder, np.ndarray] = {}
        errors = []
        for order in orders:
            self._parse = partial(_seconds_since, origin, stamp.zone, order)
            try:
                readings[order] = self._read(column)
            except ValueError as error:
                errors.append(error)
        if not readings:
            # An impossible date may only show that the order was the wrong one.
            raise min(errors, key=lambda error: "impossible date" in str(error))

        inside = {order: _count_inside(times, self._timeline) for order, times in readings.items()}
        best, *tied = [order for order in readings if inside[order] == max(inside.values())]
        if tied and not np.array_equal(readings[best], readings[tied[0]], equal_nan=True):
            raise self._table.error(row, f"{cell!r} may be day/month or month/day; write dates as 2020-01-31")
        self._parse = partial(_seconds_since, origin, stamp.zone, best)
        return readings[best]
