"""Dates and times as people and programs write them: in cells, headers, options and forms.

A date such as 04/03/2024 has two readings. Both are returned, for the caller to settle by the recording or to
tell the user. Where a text cannot be read, the ValueError's message completes a sentence that begins with that
text. Moments carry no time zone, as a recording's clock has none.
"""

import re
import unicodedata
import warnings
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from eegviewer.core.errors import EegViewerError

DAY = 86400.0
"""In seconds."""
UNIX_EPOCH = datetime(1970, 1, 1)
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
"""Day 0 of the numbers that spreadsheets keep dates as."""

_FIRST_SHORT_YEAR = 1970
_LAST_LIKELY_YEAR = 2099
_MONTH_NAMES = (
    # English, Portuguese, Spanish, French, German and Italian, without accents.
    "january janeiro enero janvier januar gennaio",
    "february fevereiro febrero fevrier februar febbraio",
    "march marco marzo mars marz mrz",
    "april abril avril aprile",
    "may maio mayo mai maggio",
    "june junho junio juin juni giugno",
    "july julho julio juillet juli luglio",
    "august agosto aout",
    "september setembro septiembre septembre settembre",
    "october outubro octubre octobre oktober ottobre",
    "november novembro noviembre novembre",
    "december dezembro diciembre decembre dezember dicembre",
)

# Parts of patterns. All are matched without regard to case.
MONTH_WORD = r"[^\W\d_]{3,10}"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? "
_ORDINAL = r"(?:st|nd|rd|th)?"
_BEFORE_YEAR = r"(?:[-/. ]|[,.] |\., | de )"
_NUMERIC_DATE = rf"\d{{1,4}}[-/. ] ?\d\d?{_BEFORE_YEAR}\d{{1,4}}"
_MONTH_IN_MIDDLE = rf"\d{{1,4}}{_ORDINAL}(?:[-/. ] ?| de )?{MONTH_WORD}{_BEFORE_YEAR}?\d{{1,4}}"
_MONTH_IN_FRONT = rf"{MONTH_WORD}\.?[-/ ] ?\d\d?{_ORDINAL}{_BEFORE_YEAR}\d{{1,4}}"
_DATE = rf"(?:{_WEEKDAY})?(?P<date>{_NUMERIC_DATE}|{_MONTH_IN_MIDDLE}|{_MONTH_IN_FRONT})"
_AM_PM = r"[ap]\.? ?m\.?"

# A workbook's cell of a date alone arrives with a time of midnight.
_DATE_ALONE = re.compile(rf"{_DATE}(?:T00:00:00)?", re.IGNORECASE)
_STAMP = re.compile(
    rf"{_DATE}(?:T00:00:00(?= ))?(?:,? at | - |[ T,_]+)(?P<time>\d+ ?[:h].{{1,30}}?)"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?P<hours>\d{1,6}) ?(?P<mark>[:h]) ?(?P<minutes>\d\d?)(?:(?::| ?m(?:in)? ?)(?P<seconds>\d\d?))?"
    rf"(?:[.,](?P<fraction>\d+))?(?:s|min|m)?\s?(?P<am_pm>{_AM_PM})?",
    re.IGNORECASE,
)
_TYPED_TIME = re.compile(
    rf"(?P<hours>\d\d?)(?:[:.h](?P<minutes>\d\d)?(?::00)?)?\s*(?P<am_pm>{_AM_PM})?", re.IGNORECASE
)


class DateOrder(StrEnum):
    """The order of the numbers in a date."""

    YEAR_FIRST = "Y-M-D"
    DAY_FIRST = "D-M-Y"
    MONTH_FIRST = "M-D-Y"


class Stamp(NamedTuple):
    """The parts of a date with a time, as they were written. `zone` is None where there is none."""

    date: str
    time: str
    zone: str | None


def full_year(year: int) -> int:
    """The year with its century. One of two digits lies between 1970 and 2069."""
    if year >= 100:
        return year
    return _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


@lru_cache(256)
def month_number(text: str) -> int | None:
    """The number in `03`, or the month from 1 that `Mar` or `março` names; None for any other word."""
    if text.isdecimal():
        return int(text)
    word = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def date_of_fields(fields: tuple[str, str, str], order: DateOrder) -> date | None:
    """The date that three fields give in this order, or None if there is no such day."""
    by_letter = dict(zip(order.split("-"), fields, strict=True))
    month = month_number(by_letter["M"])
    if month is None or len(by_letter["Y"]) not in (2, 4):
        return None
    try:
        return date(full_year(int(by_letter["Y"])), month, int(by_letter["D"]))
    except ValueError:
        return None


def _date_fields(text: str) -> tuple[str, str, str] | None:
    """The three numbers or words of a date as they stand, or None if the text is not shaped like a date."""
    match = _DATE_ALONE.fullmatch(text)
    if not match:
        return None
    without_ordinal = re.sub(r"(?i)(?<=\d)(?:st|nd|rd|th)\b", "", match["date"])
    fields = re.findall(rf"\d+|{MONTH_WORD}", without_ordinal)
    return (fields[0], fields[1], fields[2]) if len(fields) == 3 else None


def is_date(text: str) -> bool:
    """Whether this is written as a date without a time, even an impossible one. `Rat 1 12` is not."""
    fields = _date_fields(text)
    return fields is not None and all(month_number(field) is not None for field in fields)


@lru_cache(256)
def date_readings(text: str) -> Mapping[DateOrder, date]:
    """The date with the day first and with the month first, leaving out a reading that is impossible.

    A date that begins with a year of four digits, or that names its month, is the same under both keys.
    """
    fields = _date_fields(text)
    if fields is None:
        return {}
    if fields[0].isalpha():
        day_first = month_first = date_of_fields(fields, DateOrder.MONTH_FIRST)
    elif len(fields[0]) == 4:
        day_first = month_first = date_of_fields(fields, DateOrder.YEAR_FIRST)
    elif fields[1].isalpha():
        day_first = month_first = date_of_fields(fields, DateOrder.DAY_FIRST)
    else:
        day_first = date_of_fields(fields, DateOrder.DAY_FIRST)
        month_first = date_of_fields(fields, DateOrder.MONTH_FIRST)
    readings = {DateOrder.DAY_FIRST: day_first, DateOrder.MONTH_FIRST: month_first}
    return {order: day for order, day in readings.items() if day}


def hour_of_day(hour: int, am_pm: str | None) -> int:
    """The hour from 0 to 23 that an hour with AM or PM means; without either, the hour as it is."""
    if not am_pm:
        return hour
    afternoon = am_pm[0] in "pP"
    if hour > (23 if afternoon else 12):
        raise ValueError(f"has the hour {hour}, which cannot be {am_pm}")
    return hour % 12 + (12 if afternoon else 0)


def is_time(text: str) -> bool:
    """Whether this is written as a time without a date, such as `8:00`, `08:00:00.5 PM` or `8h30`."""
    return bool(_TIME.fullmatch(text))


def parse_time(text: str, *, clock: bool = False) -> float:
    """The seconds of a time without a date. The hours may run past 24.

    `12:30` is hours and minutes on a `clock`, and otherwise minutes and seconds.
    """
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError("is not a time such as 23:59:07.5")
    first, mark, second, third, fraction, am_pm = match.groups()
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    # Loggers round 59.9996 s up to 60.000 without carrying the minute.
    if minutes > 59 or seconds > (60 if fraction else 59):
        raise ValueError("is not a time such as 23:59:07.5")

    if am_pm:
        hours = hour_of_day(hours, am_pm)
    elif third is None and mark == ":" and (fraction or not clock):
        hours, minutes, seconds = 0, hours, minutes
    # Going through text gives the very number that the same time in plain seconds would.
    return float(f"{hours * 3600 + minutes * 60 + seconds}.{fraction or 0}")


def parse_typed_time(text: str) -> float:
    """The seconds after midnight of a time of day to the minute: `7`, `07:30`, `7.30`, `7h` or `7 pm`."""
    if match := _TYPED_TIME.fullmatch(text.strip()):
        minutes = int(match["minutes"] or 0)
        seconds = 3600 * hour_of_day(int(match["hours"]), match["am_pm"]) + 60 * minutes
        if minutes < 60 and seconds <= DAY:
            return seconds % DAY
    raise ValueError("is not a time of day such as 07:00")


def split_stamp(text: str) -> Stamp | None:
    """The date, time and zone in `2024-03-04 08:00:00+01:00`; None unless it has a date and a time."""
    match = _STAMP.fullmatch(text)
    return Stamp(*match.groups()) if match else None


def time_of_day(text: str) -> float:
    """The seconds after midnight of a clock time, whatever date stands before it."""
    match = _STAMP.fullmatch(text)
    return parse_time(match["time"] if match else text, clock=True)


def seconds_of_day(moment: datetime) -> float:
    """The seconds from midnight to this moment."""
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def within_half_a_day(seconds: float) -> float:
    """A difference between two times of day, brought between -12 h and +12 h by whole days."""
    return (seconds + DAY / 2) % DAY - DAY / 2


def moment_on(day: date, seconds: float) -> datetime:
    """The moment that many seconds after the day's first midnight."""
    return datetime.combine(day, time()) + timedelta(seconds=seconds)


def parse_iso(text: str) -> datetime | None:
    """The moment in ISO 8601 text as its own clock showed it, without the zone; None for other text."""
    with suppress(ValueError):
        return datetime.fromisoformat(text.strip()).replace(tzinfo=None)
    return None


def from_spreadsheet_days(days: float) -> datetime | None:
    """The moment of a spreadsheet's day number, to the 10 µs that it holds; None outside 1970 to 2099."""
    first = (UNIX_EPOCH - SPREADSHEET_EPOCH).days
    last = (datetime(_LAST_LIKELY_YEAR, 12, 31) - SPREADSHEET_EPOCH).days
    if not first < days < last:
        return None
    return SPREADSHEET_EPOCH + timedelta(seconds=round(days * DAY, 5))


def zone_offset(zone: str, local: datetime) -> float:
    """The seconds by which a clock in `UTC`, `+01:00`, `UTC-3` or `Europe/Lisbon` is ahead of UTC."""
    fixed = r"Z|(?:UTC|GMT)? ?(?:(?P<sign>[+-]?)(?P<hours>0?\d|1[0-4])(?::?(?P<minutes>[0-5]\d))?)?"
    if match := re.fullmatch(fixed, zone.strip(), re.IGNORECASE):
        seconds = 3600.0 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
        return -seconds if match["sign"] == "-" else seconds
    from zoneinfo import ZoneInfo

    with suppress(LookupError, ValueError, OSError):
        return (ZoneInfo(zone.strip()).utcoffset(local) or timedelta()).total_seconds()
    raise EegViewerError(f"Unknown time zone {zone[:40]!r}; write UTC, UTC+1, UTC-03:30 or Europe/Lisbon.")


def _with_colons(text: str) -> str:
    """A typed moment with single blanks, and with colons in a time such as `10h30`, `10.30` or `10-30 PM`."""
    text = " ".join(text.split())
    if is_date(text):
        return text
    text = re.sub(r"(?<=\d) ?[hH] ?(\d\d)\b", r":\1", text)
    return re.sub(
        rf"(?i)(?<=[ T_])(\d\d?)[.-](\d\d)(?:[.-](\d\d))?(?= ?(?:{_AM_PM})?$)",
        lambda match: ":".join(filter(None, match.groups())),
        text,
    )


def _free_readings(text: str) -> dict[DateOrder, datetime]:
    """The readings of a rarer spelling, such as `10 am, 4 March 2024`, by dateutil under this module's rules."""
    from dateutil import parser

    class Rules(parser.parserinfo):
        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return full_year(year)

    def parse(order: DateOrder, default: datetime) -> datetime:
        # dateutil would read even a date that begins with its year as year, day, month.
        day_first = order == DateOrder.DAY_FIRST and not re.search(r"^\d{4}|\d{4}[-/.]\d|\d{8}", text)
        return parser.parse(text, Rules(), default=default, dayfirst=day_first, ignoretz=True)

    readings = {}
    for order in (DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST):
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            # Whatever the text leaves unsaid comes out differently with another default.
            moment = parse(order, datetime(2000, 1, 1))
            if moment == parse(order, datetime(2004, 3, 3)):
                readings[order] = moment

    # dateutil swaps day and month by itself where one order is impossible.
    if numbers := re.match(r"(\d\d?)[-/. ](\d\d?)[-/. ]", text):
        months = {DateOrder.DAY_FIRST: int(numbers[2]), DateOrder.MONTH_FIRST: int(numbers[1])}
        return {order: moment for order, moment in readings.items() if moment.month == months[order]}
    return readings


def moment_readings(text: str) -> dict[DateOrder, datetime]:
    """A typed date and time with the day first and with the month first; empty if it is neither.

    A date alone is its midnight. As in `date_readings`, one that leaves no doubt is the same under both keys.
    """
    text = _with_colons(text)
    if is_date(text):
        return {order: moment_on(day, 0) for order, day in date_readings(text).items()}
    if re.search(r"(?<![\d:])\d\d?:\d\d[.,]\d", text):
        # In a moment, 10:30.5 is hours and minutes.
        return _free_readings(text)
    stamp = split_stamp(text)
    if stamp and is_time(stamp.time):
        with suppress(ValueError, OverflowError):
            seconds = parse_time(stamp.time, clock=True)
            if seconds <= DAY:
                return {order: moment_on(day, seconds) for order, day in date_readings(stamp.date).items()}
        return {}
    if re.fullmatch(r"\d{1,7}([.,]\d*)?", text):
        # A dose or a weight, which dateutil would take for a date.
        return {}
    if moment := parse_iso(text):
        return {DateOrder.DAY_FIRST: moment, DateOrder.MONTH_FIRST: moment}
    return _free_readings(text)


def parse_moment(text: str) -> datetime:
    """The moment of a typed date and time that stands alone, so that nothing can settle its day and month."""
    moments = sorted(set(moment_readings(text).values()))
    if not moments:
        raise ValueError("is not a date and time such as 2024-03-04 10:30")
    if len(moments) > 1:
        raise ValueError(f"may be {moments[0].date()} or {moments[1].date()}; write the year first")
    return moments[0]


_SPELLED_DATE = (
    rf"\d\d?{_ORDINAL}(?:\.? | de ){MONTH_WORD}{_BEFORE_YEAR}(?:19|20)?\d\d"
    rf"|{MONTH_WORD}\.? \d\d?{_ORDINAL},? (?:19|20)\d\d"
    rf"|(?:19|20)\d\d {MONTH_WORD} \d\d?"
)
_JOINED_DATE = rf"\d{{1,4}}[-/.](?:\d\d?|{MONTH_WORD})[-/.]\d{{1,4}}|\d\d?{MONTH_WORD}\d{{4}}"
_SPACED_NUMBERS = r"\d\d \d\d (?:19|20)\d\d|(?:19|20)\d\d \d\d \d\d"
_CLOCK = r"\d\d?[:h]\d\d(?::\d\d)?(?:\.\d+)?"
_IN_LINE = re.compile(
    rf"(?<![\w.:/-])(?:(?:{_WEEKDAY})?(?P<date>{_SPELLED_DATE}|{_JOINED_DATE}|{_SPACED_NUMBERS})(?![\w:])"
    rf"(?: +(?P<time>{_CLOCK}(?: ?{_AM_PM}(?!\w))?))?|{_CLOCK} {_AM_PM}(?!\w))",
    re.IGNORECASE,
)


def _is_surely_one_value(match: re.Match[str]) -> bool:
    """Whether a match of `_IN_LINE` is a date or time, and not cells such as `10 out 20` that look like one."""
    spelled = match["date"]
    if spelled is None:
        return True
    has_full_year = bool(re.search(r"(19|20)\d\d", spelled))
    if match["time"]:
        # With a year and a time, it is a date even in a language that we cannot read.
        return has_full_year or is_date(spelled)
    names_month = is_date(spelled) and bool(re.search(MONTH_WORD, spelled))
    ends_cell = match.string.startswith((",", ";", "|", "\t"), match.end())
    return names_month and (has_full_year or ends_cell)


def spans_in_line(line: str) -> list[tuple[int, int]]:
    """The start and stop of each date or time in a line of text that has a blank within it.

    Such blanks do not separate columns: `4 Mar 2024 08:00:00` and `8:00 PM` are one value each.
    """
    spans = []
    for match in _IN_LINE.finditer(line):
        if " " in match[0] and _is_surely_one_value(match):
            spans.append(match.span())
    return spans
