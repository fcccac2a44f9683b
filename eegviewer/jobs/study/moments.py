"""Placing a moment, such as an injection, on an animal's recording, from a date and time as people type them."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from eegviewer.analysis.study.courses import DAY, EventTimeCourse
from eegviewer.core.errors import EegViewerError

_FILLERS = (datetime(2000, 1, 1), datetime(2004, 3, 3))
"""Whatever a text leaves unsaid comes out differently with each."""


class MomentReading(NamedTuple):
    """With the day first and with the month first; None where that is impossible. Undated, it is a time of day."""

    day_first: datetime | None
    month_first: datetime | None
    dated: bool


def read_moment(text: str) -> MomentReading:
    """Raises ValueError with the cause."""
    from dateutil import parser

    if "|" in text:
        readings = {read_moment(part) for part in text.split("|")}
        if len(readings) > 1:
            raise ValueError("differs between the animal's rows")
        return readings.pop()
    plain = re.sub(r"(?<=\d)\s*[hH]\s*(\d\d)\b", r":\1", " ".join(text.split()))
    plain = re.sub(
        r"(?<=[ T])(\d\d?)[.-](\d\d)(?:[.-](\d\d))?$", lambda m: ":".join(filter(None, m.groups())), plain
    )
    iso = bool(re.match(r"\d{4}", plain))

    def read(day_first: bool) -> list[datetime]:
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            return [parser.parse(plain, default=at, dayfirst=day_first, ignoretz=True) for at in _FILLERS]
        return []

    first, second = read(not iso), read(False)
    if first and first[0] == first[1] and not re.fullmatch(r"[\d]{1,7}([.,]\d*)?", plain):
        # dateutil swaps day and month by itself where one order is impossible.
        numbers = re.match(r"(\d\d?)[-/. ](\d\d?)[-/. ]", plain)
        ordered = [not numbers or int(numbers[month]) <= 12 for month in (2, 1)]
        return MomentReading(first[0] if ordered[0] else None, second[0] if ordered[1] else None, True)
    if first and ":" in plain and [own.date() for own in first] == [own.date() for own in _FILLERS]:
        return MomentReading(first[0], first[0], False)
    raise ValueError("is not a date and time such as 2024-03-04 10:30")


def _offset(course: EventTimeCourse, reading: MomentReading, day_first: bool) -> float | None:
    """Raises ValueError with the cause."""
    moment = reading.day_first if day_first else reading.month_first
    if moment is None or course.start is None:
        return None
    if reading.dated:
        return course.time_of(moment)
    days = range(int(course.duration // DAY) + 2)
    times = [course.time_of(datetime.combine(course.start + timedelta(day), moment.time())) for day in days]
    inside = [time for time in times if 0 <= time <= course.duration]
    if len(inside) > 1 or (not inside and course.duration - course.midnight > DAY):
        raise ValueError("needs its date, as the recording covers more than one day")
    return (inside or times)[0]


def _outside(course: EventTimeCourse, time: float) -> float:
    return max(-time, time - course.duration, 0.0)


def with_origins(
    courses: Sequence[EventTimeCourse], name: str, texts: Sequence[str]
) -> tuple[list[EventTimeCourse], list[str]]:
    """The courses, counting from these moments, and warnings.

    Whether days or months come first is settled for the whole column, by which way fits the recordings.
    """
    ways: list[list[float | None]] = [[], []]
    for course, text in zip(courses, texts, strict=True):
        if not text.strip():
            raise EegViewerError(f"{course.animal} has no {name}; give every animal one, controls too.")
        if course.start is None:
            raise EegViewerError(f"The files of {course.animal} give no clock time to place the {name} by.")
        try:
            reading = read_moment(text)
            for way, day_first in zip(ways, (True, False), strict=True):
                way.append(_offset(course, reading, day_first))
        except ValueError as error:
            raise EegViewerError(f"The {name} of {course.animal}, {text!r}, {error}.") from None
    possible = list(dict.fromkeys(tuple(t for t in way if t is not None) for way in ways if None not in way))
    if len(possible) > 1:
        possible = [way for way in possible if max(map(_outside, courses, way)) <= DAY]
    if len(possible) != 1:
        raise EegViewerError(f"In {name}, days cannot be told from months; write dates as 2024-03-04 10:30.")
    placed = [replace(course, origin=time) for course, time in zip(courses, possible[0], strict=True)]
    return placed, [
        f"The {name} of {course.animal}, {course.clock(course.origin):%Y-%m-%d %H:%M}, is outside its recording."
        for course in placed
        if _outside(course, course.origin)
    ]
