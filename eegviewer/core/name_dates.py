"""The date and time in the name of a recording or a video, by the rules of `dates`."""

import re
from contextlib import suppress
from datetime import datetime, time
from functools import partial

from eegviewer.core.dates import MONTH_WORD, DateOrder, date_of_fields, hour_of_day

_YEAR = r"((?:19|20)\d\d)"
_GAP = r"[-_. ]?"
_AM_PM = r"[-_.\s]?(?P<am_pm>[ap]m)(?![a-z])"
_TIME = (
    r"[ _T.-]{0,3}(?:at )?"
    # Without AM or PM, a single digit is more likely a cage than an hour.
    r"(?P<hour>\d\d|\d(?=(?:[-_.:]\d\d){1,2}[_\s]?[ap]m))"
    r"[-_.:h ]?(?P<minute>\d\d)"
    r"(?:(?:[-_.:m]|(?<= \d\d) )?(?P<second>\d\d)(?:[.,_]?(?P<millisecond>\d{3}))?)?"
    rf"(?!\d)s?(?:{_AM_PM})?"
)
_DATES = (
    (rf"{_YEAR}{_GAP}(\d\d|{MONTH_WORD}){_GAP}(\d\d)", [DateOrder.YEAR_FIRST]),
    (rf"(\d\d?){_GAP}({MONTH_WORD}){_GAP}{_YEAR}", [DateOrder.DAY_FIRST]),
    (rf"(\d\d)[-_.]?(\d\d)[-_.]?{_YEAR}", [DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST]),
)
_SHORT_DATE = (r"(\d\d)[-_.]?(\d\d)[-_.]?(\d\d)", list(DateOrder))
_UNPADDED_DATE = (rf"(\d\d?)[-_.](\d\d?)[-_.]{_YEAR}", [DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST])
_LOOSE_TIME = r"[-_ T]+[012]?\d(?:[-_.:h]?[0-5]\d)?h?(?![a-z])"
"""An hour alone, or one of a single digit, which is no safe start of a file but no part of an animal's name."""


def _time_in(match: re.Match[str]) -> time:
    hour = int(match["hour"])
    # After an hour past 12, the letters AM are somebody's initials.
    if hour <= 12:
        hour = hour_of_day(hour, match["am_pm"])
    return time(hour, int(match["minute"]), int(match["second"] or 0), 1000 * int(match["millisecond"] or 0))


def _readings(match: re.Match[str], orders: list[DateOrder]) -> dict[DateOrder, datetime]:
    readings = {}
    for order in orders:
        with suppress(ValueError):
            if day := date_of_fields((match[1], match[2], match[3]), order):
                readings[order] = datetime.combine(day, _time_in(match))
    return readings


def moments_in_name(name: str, *, needs_seconds: bool = False) -> dict[DateOrder, datetime]:
    """The first date and time in a name, in each order that is possible; empty if it has none.

    A year of four digits is preferred. With one of two digits the time must have seconds, since ten digits in a
    row are too often something else.
    """
    for spelling in (*_DATES, _SHORT_DATE):
        pattern, orders = spelling
        for match in re.finditer(rf"(?<!\d){pattern}{_TIME}", name, re.IGNORECASE):
            if match["second"] is None and (needs_seconds or spelling is _SHORT_DATE):
                continue
            if readings := _readings(match, orders):
                return readings
    return {}


def without_dates(name: str) -> str:
    """The name without its dates, each with the time or the hour that follows it. Separators stay."""

    def unless_impossible(match: re.Match[str], orders: list[DateOrder]) -> str:
        for order in orders:
            with suppress(ValueError):
                if date_of_fields((match[1], match[2], match[3]), order):
                    return ""
        return match[0]

    for pattern, orders in (*_DATES, _UNPADDED_DATE):
        dated = rf"(?<!\d){pattern}(?:{_TIME}|{_LOOSE_TIME})?(?!\d)"
        name = re.sub(dated, partial(unless_impossible, orders=orders), name, flags=re.IGNORECASE)
    pattern, orders = _SHORT_DATE
    return re.sub(
        rf"(?<![^\W_]){pattern}{_TIME}",
        lambda match: unless_impossible(match, orders) if match["second"] else match[0],
        name,
        flags=re.IGNORECASE,
    )
