"""Times written as hours, minutes and seconds, with or without a date."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache, partial

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.formats.annotations.event_context import RecordingFacts, Times, Unsure, unsure
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.text import MISSING_WORDS

DAY = 86400.0
UNDATED = datetime(1970, 1, 1)
"""MNE counts from here when a recording has no start."""

_CLOCK = (
    r"(\d{1,6}) ?[:h] ?(\d\d?)(?:(?::| ?m(?:in)? ?)(\d\d?))?(?:[.,](\d+))?(?:s|min|m)? ?(?:([ap])\.?m\.?)?"
)
_TIME = re.compile(_CLOCK, re.IGNORECASE)
_MINUTES_SECONDS = re.compile(r"\d+:\d+[.,]\d+|(4[89]|[5-9]\d|[1-9]\d\d+):\d\d")
"""With a fraction, or past a second day, these cannot be the hours and minutes of a clock."""
_DATE = r"(\d{1,4}|[^\W\d]{3,9}(?=\.? \d))[-/. ] ?(\d\d?|[^\W\d]{3,9})(?:[-/. ]|[,.] )(\d{1,4})"
_STAMP = re.compile(
    rf"{_DATE}(?:T00:00:00(?= ))?[ T,]+(\d+ ?[:h].{{1,30}}?) ?(Z|UTC|[+-]\d\d:?\d\d)?", re.IGNORECASE
)
_MONTHS = (
    "jan",
    "feb fev",
    "mar",
    "apr abr",
    "may mai",
    "jun",
    "jul",
    "aug ago",
    "sep set",
    "oct out",
    "nov",
    "dec dez",
)
_MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}


def looks_like_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell)) or has_date(cell)


def has_date(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(rf"{_DATE}(T00:00:00)?", cell))


def holds_clock_times(table: Table, column: int) -> bool:
    cells = table.filled(column)
    return 2 * sum(map(looks_like_time, cells)) > len(cells)


def time_of_day(cell: str) -> float:
    """The seconds of a time, whatever date stands before it."""
    return parse_time(match[4], clock=True) if (match := _STAMP.fullmatch(cell)) else parse_time(cell)


def zone_offset(zone: str, local: datetime) -> float:
    """The seconds by which a clock in `UTC`, `+01:00`, `UTC-3` or `Europe/Lisbon` is ahead of UTC."""
    if match := re.fullmatch(
        r"Z|(?:UTC|GMT)? ?(?:([+-]?)(0?\d|1[0-4])(?::?([0-5]\d))?)?", zone.strip(), re.I
    ):
        return (-1 if match[1] == "-" else 1) * (3600.0 * int(match[2] or 0) + 60 * int(match[3] or 0))
    from zoneinfo import ZoneInfo

    with suppress(LookupError, ValueError, OSError):
        return (ZoneInfo(zone.strip()).utcoffset(local) or timedelta()).total_seconds()
    raise EegViewerError(f"Unknown time zone {zone[:40]!r}; write UTC, UTC+1, UTC-03:30 or Europe/Lisbon.")


def parse_time(cell: str, *, clock: bool = False) -> float:
    """Seconds. `12:30` is hours and minutes on a `clock`, and otherwise minutes and seconds."""
    if cell.lower() in MISSING_WORDS:
        return np.nan
    match = _TIME.fullmatch(cell)
    if not match or int(match[2]) > 59 or int(match[3] or 0) > 59:
        raise ValueError("is not a time such as 23:59:07.5")
    hours = int(match[1])
    minutes = int(match[2])
    seconds = int(match[3] or 0)
    if match[5]:
        hours = hours % 12 + 12 * (match[5].lower() == "p")
    elif match[3] is None and "h" not in cell.lower() and (match[4] or not clock):
        hours, minutes, seconds = 0, hours, minutes
    return float(f"{hours * 3600 + minutes * 60 + seconds}.{match[4] or 0}")


@lru_cache(256)
def _day(first: str, second: str, third: str, day_first: bool) -> date:
    if first[0].isalpha():
        first, second = second, first
    middle = int(second) if second.isdecimal() else _MONTH_NUMBERS.get(second[:3].lower(), 0)
    year = int(third) if len(third) > 2 else int(third) + (1900 if int(third) >= 70 else 2000)
    try:
        if len(first) == 4 and first.isdecimal():
            return date(int(first), middle, int(third))
        return (
            date(year, middle, int(first))
            if day_first or second.isalpha()
            else date(year, int(first), middle)
        )
    except ValueError:
        raise ValueError("has an impossible date") from None


def _since(origin: datetime, day_first: bool, cell: str) -> float:
    if cell.lower() in MISSING_WORDS:
        return np.nan
    if not (match := _STAMP.fullmatch(cell)):
        raise ValueError("is not a date and time such as 2020-01-31 23:59:07.5")
    days = (_day(match[1], match[2], match[3], day_first) - origin.date()).days
    return round(days * DAY + (parse_time(match[4], clock=True) - of_day(origin)), 7)


def month_first_stamp(cell: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return UNDATED + timedelta(seconds=_since(UNDATED, False, cell))
    return None


def parse_stamp(cell: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(cell.strip()).replace(tzinfo=None)
    return None


def of_day(moment: datetime) -> float:
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def _inside(times: np.ndarray, timeline: RecordingFacts) -> int:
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
        self._parse = parse_time
        self._wraps = False

    def _read(self, column: int) -> np.ndarray:
        return self._table.parsed(column, self._parse, self._progress)

    def onsets(self, column: int, kind: Times | None) -> np.ndarray:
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
        self._parse = partial(parse_time, clock=True)
        self._wraps = True
        times = self._after_start(self._read(column))
        if (self._timeline.duration or 0) > DAY:
            self._warnings.append(
                f"{self._table.name} has no dates: its rows were taken to be in order from the recording's first day."
            )
        return times

    def ends(self, column: int, onsets: np.ndarray) -> np.ndarray:
        ends = self._read(column)
        if not self._wraps or self._timeline.start is None:
            return ends
        return onsets + (ends - of_day(self._timeline.start) - onsets + DAY / 2) % DAY - DAY / 2

    def _is_clock(self, column: int, row: int, elapsed: np.ndarray) -> bool:
        table, timeline = self._table, self._timeline
        as_elapsed = _inside(elapsed, timeline)
        if timeline.start is None:
            if as_elapsed < np.isfinite(elapsed).sum():
                raise _needs_start(table, column, row, timeline)
            return False
        clock = self._after_start(table.parsed(column, partial(parse_time, clock=True), self._progress))
        as_clock = _inside(clock, timeline)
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
        assert self._timeline.start is not None
        duration = self._timeline.duration or DAY
        times = np.round(clock - of_day(self._timeline.start), 7)
        # A time outside the recording goes to whichever side of it is nearer.
        early = max(DAY - duration, 0) / 2
        times = np.where(clock >= DAY, times, (times + early) % DAY - early)
        if duration > DAY:
            known = np.isfinite(times)
            times[known] += DAY * np.cumsum(np.diff(times[known], prepend=-DAY) < -3600)
        return times

    def _dated(self, column: int, row: int) -> np.ndarray:
        table, timeline = self._table, self._timeline
        cell = table.columns[column][row]
        origin = UNDATED if re.match(r"1970-01-|1969-12-31", cell) else timeline.start
        if origin is None:
            raise _needs_start(table, column, row, timeline)
        zone = match[5] if (match := _STAMP.fullmatch(cell)) else None
        if zone and self._zone:
            origin -= timedelta(seconds=zone_offset(self._zone, origin) - zone_offset(zone, origin))
        elif zone:
            self._warnings.append(
                f"{table.name}: the time zone {zone} was taken to be the recording's (--zone)."
            )
        readings, errors = [], []
        for day_first in (True,) if cell[:4].isdecimal() else (True, False):
            self._parse = partial(_since, origin, day_first)
            try:
                readings.append((self._read(column), self._parse))
            except ValueError as error:
                errors.append(error)
        if not readings:
            raise min(errors, key=lambda error: "impossible date" in str(error))
        readings.sort(key=lambda reading: -_inside(reading[0], timeline))
        (times, self._parse), other = readings[0], readings[-1][0]
        if _inside(times, timeline) == _inside(other, timeline) and not np.array_equal(
            times, other, equal_nan=True
        ):
            raise table.error(row, f"{cell!r} may be day/month or month/day; write dates as 2020-01-31")
        return times
