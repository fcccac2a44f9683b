"""Placing a moment, such as an injection, on an animal's recording, from a date and time as people type them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core import dates
from eegviewer.core.dates import DAY, DateOrder
from eegviewer.core.errors import EegViewerError

_ANY_DAY = date(2000, 1, 1)


class MomentReading(NamedTuple):
    """What a typed moment may mean: a date and time, or else only a time of day."""

    by_order: dict[DateOrder, datetime]
    """With the day first and with the month first, where that is possible. Empty without a date."""
    time_of_day: float | None = None
    """Seconds after midnight, for a moment without a date."""


def read_moment(text: str) -> MomentReading:
    """The readings of a moment in a table of animals. Raises ValueError with the cause.

    The cells of an animal that has several rows arrive joined by `|`, and must agree.
    """
    if "|" in text:
        first, *others = map(read_moment, text.split("|"))
        if any(other != first for other in others):
            raise ValueError("differs between the animal's rows")
        return first
    if readings := dates.moment_readings(text):
        return MomentReading(readings)
    if re.search(r"\d\s*[:hH]\s*\d", text):
        # A time of day may be spelled in any way that it may after a date.
        moment = dates.moment_readings(f"{_ANY_DAY} {text}").get(DateOrder.DAY_FIRST)
        if moment and moment.date() == _ANY_DAY:
            return MomentReading({}, dates.seconds_of_day(moment))
    raise ValueError("is not a date and time such as 2024-03-04 10:30")


def _offset(course: EventTimeCourse, reading: MomentReading, order: DateOrder) -> float | None:
    """The moment in seconds from the animal's first sample; None if its date is impossible in this order.

    Raises ValueError if it has no date and needs one.
    """
    assert course.start is not None
    if reading.time_of_day is None:
        moment = reading.by_order.get(order)
        return None if moment is None else course.time_of(moment)

    on_first_day = dates.moment_on(course.start.date(), reading.time_of_day)
    days = range(int(course.duration // DAY) + 2)
    times = [course.time_of(on_first_day + timedelta(day)) for day in days]
    inside = [time for time in times if 0 <= time <= course.duration]
    if len(inside) > 1 or (not inside and course.duration - course.midnight > DAY):
        raise ValueError("needs its date, as the recording covers more than one day")
    return inside[0] if inside else times[0]


def _outside(course: EventTimeCourse, time: float) -> float:
    """The seconds by which a time lies before or after the recording; 0 within it."""
    return max(-time, time - course.duration, 0.0)


def with_origins(
    courses: Sequence[EventTimeCourse], name: str, texts: Sequence[str]
) -> tuple[list[EventTimeCourse], list[str]]:
    """The courses, counting from these moments, and warnings.

    Whether days or months come first is settled for the whole column, by which way fits the recordings.
    """
    offsets: dict[DateOrder, list[float]] = {DateOrder.DAY_FIRST: [], DateOrder.MONTH_FIRST: []}
    for course, text in zip(courses, texts, strict=True):
        if not text.strip():
            raise EegViewerError(f"{course.animal} has no {name}; give every animal one, controls too.")
        if course.start is None:
            raise EegViewerError(f"The files of {course.animal} give no clock time to place the {name} by.")
        try:
            reading = read_moment(text)
            for order, times in offsets.items():
                if (time := _offset(course, reading, order)) is not None:
                    times.append(time)
        except ValueError as error:
            raise EegViewerError(f"The {name} of {course.animal}, {text!r}, {error}.") from None

    possible = {tuple(times) for times in offsets.values() if len(times) == len(courses)}
    if len(possible) > 1:
        possible = {times for times in possible if max(map(_outside, courses, times)) <= DAY}
    if len(possible) != 1:
        raise EegViewerError(f"In {name}, days cannot be told from months; write dates as 2024-03-04 10:30.")
    placed = [replace(course, origin=time) for course, time in zip(courses, possible.pop(), strict=True)]
    return placed, [
        f"The {name} of {course.animal}, {course.clock(course.origin):%Y-%m-%d %H:%M}, is outside its recording."
        for course in placed
        if _outside(course, course.origin)
    ]
