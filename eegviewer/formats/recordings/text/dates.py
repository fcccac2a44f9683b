"""The start of a text recording, from the date and the time of day in its first row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DATE = r"\d{1,4}[-/. ](?:\d\d?|[A-Za-z]{3,9})[-/. ]\d{1,4}|[A-Za-z]{3,9} \d\d?,? \d{4}"
CLOCK = re.compile(rf"(?:({DATE})[T ]+)?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?) ?(?:([AaPp])\.?[Mm]\.?|Z)?")


def clock_seconds(cell: str) -> float:
    """The time of day in `10:00:00.005` or `10:00:00 PM`, with or without a date before it."""
    if not (match := CLOCK.fullmatch(cell.strip())):
        raise ValueError("is not a time of day")
    hour = int(match[2]) % 12 + 12 * (match[5] in "Pp") if match[5] else int(match[2])
    return hour * 3600 + int(match[3]) * 60 + float(match[4].replace(",", "."))


def from_serial(days: float) -> datetime | None:
    """Excel's count of days, to the 10 µs that it holds."""
    return (
        datetime(1899, 12, 30) + timedelta(seconds=round(days * 86400, 5)) if 25_569 < days < 73_050 else None
    )


def _readings(spelled: str) -> list[date]:
    """Each date that it may be, the likeliest first."""
    fields = re.findall(r"\d+|[a-z]+", spelled.lower())
    orders = (
        ["mdy", "dmy"][:: -1 if "." in spelled else 1]
        if len(fields[0]) < 4 or fields[0].isalpha()
        else ["ymd"]
    )
    found = []
    for order in orders:
        with suppress(ValueError):
            year, month, day = (fields[order.index(letter)] for letter in "ymd")
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            found.append(date(int(year) + (2000 if len(year) < 3 else 0), number, int(day)))
    return list(dict.fromkeys(found))


def start_of(row: Sequence[str], stamps: Sequence[float], warnings: list[str]) -> datetime | None:
    """`stamps` are its other times. One that counts Excel's days or Unix's seconds settles day and month."""
    cells = [cell.strip(' "') for cell in row]
    clock = next(filter(None, map(CLOCK.fullmatch, cells)), None)
    spelled = (clock and clock[1]) or next((cell for cell in cells if re.fullmatch(DATE, cell)), "")
    if not (clock and spelled and (days := _readings(spelled))):
        return None
    known = [
        moment.date()
        for s in stamps
        for moment in (from_serial(s), from_serial(s / 86400 + 25_569))
        if moment
    ]
    days = [day for day in days if any(abs((day - other).days) < 2 for other in known)] or days
    if len(days) > 1:
        warnings.append(f"The date {spelled} is read as {days[0]}, but may be {days[1]}.")
    return datetime.combine(days[0], time()) + timedelta(seconds=clock_seconds(clock[0]))
