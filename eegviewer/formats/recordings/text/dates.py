"""The start of a text recording, from the date and the time of day in its first row."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache

from eegviewer.core import dates
from eegviewer.core.dates import DateOrder

_WITH_SECONDS = re.compile(r"\d\d?:\d\d:\d\d")
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)")
_UNIX_EPOCH_IN_DAYS = (dates.UNIX_EPOCH - dates.SPREADSHEET_EPOCH).days


def _time_text(cell: str) -> str:
    """The cell without its date and without the mark of UTC; empty if it is in another zone."""
    cell = cell.strip()
    if stamp := dates.split_stamp(cell):
        # An offset may change within the file, which would look like a pause.
        return "" if stamp.zone and stamp.zone[0] in "+-" else stamp.time
    return cell.removesuffix("Z").rstrip()


def is_clock_time(cell: str) -> bool:
    """Whether a cell is a time of day with seconds, with or without a date before it."""
    time = _time_text(cell)
    return bool(_WITH_SECONDS.match(time)) and dates.is_time(time)


@lru_cache(16)
def _whole_seconds(cell: str) -> float:
    time = _time_text(cell)
    if not _WITH_SECONDS.match(time):
        raise ValueError("is not a time of day")
    return dates.parse_time(time)


def clock_seconds(cell: str) -> float:
    """The seconds after midnight of such a cell. Raises ValueError with the cause."""
    # This runs for every sample, so what the rows of one second share is parsed only once.
    if fraction := _FRACTION.search(cell):
        whole_second = f"{cell[: fraction.start()]}.0{cell[fraction.end() :]}"
        return _whole_seconds(whole_second) + float(f".{fraction[1]}")
    return _whole_seconds(cell)


def _possible_days(spelled: str) -> list[date]:
    """Each date that it may be, the likeliest first: dots are European, and slashes American."""
    readings = dates.date_readings(spelled)
    orders = [DateOrder.MONTH_FIRST, DateOrder.DAY_FIRST]
    if "." in spelled:
        orders.reverse()
    return list(dict.fromkeys(readings[order] for order in orders if order in readings))


def _days_counted_by(numbers: Sequence[float]) -> list[date]:
    """The dates of those numbers that can be a spreadsheet's days or Unix seconds."""
    day_numbers = [*numbers, *(number / dates.DAY + _UNIX_EPOCH_IN_DAYS for number in numbers)]
    return [moment.date() for moment in map(dates.from_spreadsheet_days, day_numbers) if moment]


def start_of(row: Sequence[str], stamps: Sequence[float], warnings: list[str]) -> datetime | None:
    """The moment of the first row, or None unless it has both a date and a time of day.

    `stamps` are the row's other times. One that counts a spreadsheet's days or Unix seconds settles day and
    month; otherwise a date that can be read in two ways adds to `warnings`.
    """
    cells = [cell.strip(' "') for cell in row]
    clock = next(filter(is_clock_time, cells), None)
    if clock is None:
        return None
    stamp = dates.split_stamp(clock)
    spelled = stamp.date if stamp else next(filter(dates.is_date, cells), "")
    days = _possible_days(spelled)
    if not days:
        return None
    try:
        seconds = clock_seconds(clock)
    except ValueError:
        # Reading the samples reports it, with the row.
        return None

    counted_days = _days_counted_by(stamps)
    confirmed = [day for day in days if any(abs((day - other).days) < 2 for other in counted_days)]
    days = confirmed or days
    if len(days) > 1:
        warnings.append(f"The date {spelled} is read as {days[0]}, but may be {days[1]}.")
    return dates.moment_on(days[0], seconds)
