"""The share of a sleep stage in each hour of the day."""

import numpy as np

from eegviewer.analysis.burden import HOUR, ratio
from eegviewer.analysis.study.courses import HOURS_A_DAY
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.analysis.study.sleep_outcome import SleepRows

_LEAST_STAGED = HOUR / 4
"""Seconds. An animal with less in an hour of the day has no value for it."""


def percent_by_hour(
    table: LongTable, sleep: SleepRows, stage: str, period: Period, lights: Lights | None
) -> dict[str, np.ndarray]:
    """For each condition, the stage's per cent of the staged time, with shape (24 hours, animals).

    Hours count from lights on or, without `lights`, from midnight. An animal's days and sessions are pooled.
    Undated animals, and sessions that lack too much of the period, are left out.
    """
    seconds: dict[str, dict[int, np.ndarray]] = {}
    for session in table.sessions:
        course = session.course
        if course.start is None or (session, period, stage) in table.shortfalls:
            continue
        bouts = sleep.animals[session.place].bouts.between(*session.span(period))
        hours = course.clock_hours(lights.on if lights else 0.0)
        session_seconds = np.array(
            [hours.seconds_of(bouts.spans[bouts.in_stages(stage)]), hours.seconds_of(bouts.spans)]
        )
        by_animal = seconds.setdefault(session.condition, {})
        by_animal[session.place] = by_animal.get(session.place, 0) + session_seconds

    percents = {}
    for condition in table.conditions:
        sums = np.array(list(seconds.get(condition, {}).values())).reshape(-1, 2, HOURS_A_DAY)
        in_stage, staged = sums[:, 0].T, sums[:, 1].T
        percents[condition] = np.where(staged >= _LEAST_STAGED, ratio(100 * in_stage, staged), np.nan)
    return percents
