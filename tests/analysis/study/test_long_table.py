from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.effects import effects
from eegviewer.analysis.study.event_outcome import EventRows
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.analysis.study.sessions import UNSPLIT, PlacedSession, Split, in_sequence
from eegviewer.analysis.study.tables import AnalysisPlan, Tables
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Event, EventTable

HOUR, DAY = 3600, 86400
PERIODS = ("baseline=-2d..0", "treated=0..4d")


def animal(name, hours, observed=((0, 144),), **measures):
    """Six days from 10:00, dosed after the second, with events of 36 s at these hours."""
    events = EventTable.from_arrays(np.array(hours) * HOUR, 36, label="seizure", measures=measures)
    spans = np.array(observed, dtype=float) * HOUR
    return EventTimeCourse(
        name, name[0], spans.max(), spans, events, datetime(2025, 3, 3, 10), origin=2 * DAY
    )


def table_of(*courses, periods=PERIODS, sessions=None, **design):
    design = ExperimentDesign(periods=tuple(map(Period.parse, periods)), **design)
    sessions = sessions or [
        PlacedSession(place, one, one.group, one.origin) for place, one in enumerate(courses)
    ]
    return LongTable(sessions, design, [EventRows("seizure", dict(enumerate(courses)), design)])


def listed(table, measure, *columns, split=UNSPLIT):
    rows = table.rows(split, measure=measure)
    return list(zip(*(rows[column].tolist() for column in columns), strict=True))


@pytest.mark.parametrize(
    ("text", "start", "stop"),
    [
        ("b=-7d..0", -7 * DAY, 0),
        (" t = 20min .. 1.5H", 1200, 5400),
        ("t=−30s..", -30, None),
        ("t=0...5h", None, None),
    ],
)
def test_periods_are_read_and_written(text, start, stop):
    if start is None:
        with pytest.raises(EegViewerError, match="NAME=START"):
            Period.parse(text)
        return
    period = Period.parse(text)
    assert (period.start, period.stop) == (start, stop) and Period.parse(str(period)) == period


@pytest.mark.parametrize(
    "text", ["b", "=0..1h", "b=-7..0", "b=2h..1h", "b=0..1w", "b=0..1m", f"b=0..{'9' * 400}d"]
)
def test_a_doubtful_period_is_refused(text):
    with pytest.raises(EegViewerError):
        Period.parse(text)


def test_the_measures_of_a_period():
    hours = [1, 2, 30, 47, 48, 50, 53, 130]
    grades = [3, 3, 3, 3, 5, 4, np.nan, 3]
    course = animal(
        "a", hours, [(0, 100), (116, 144)], grade=grades, frequency=[7, 7, 7, 7, 6, 8, 10, np.nan]
    )
    rows = table_of(course, responder_percent=40).rows()
    treated = rows["period"] == "treated"
    found = dict(zip(rows["measure"][treated], rows["value"][treated], strict=True))
    expected = {
        "count": 4,
        "per_day": 4 / 80 * 24,
        "grades_per_day": 12 / 80 * 24,
        "mean_frequency": 8,
        "days": 3,  # The third has only 8 hours.
        "free_days": 1,
        "longest_free": (130 - 53 - 16) * HOUR - 36,
        "clusters": 1,
        "in_clusters": 3,
        "latency": 0,
        "free": 0,
        "responder": 1,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert listed(table_of(course), "per_day", "recorded", "of_baseline") == [
        (2 * DAY, 100),
        (80 * HOUR, pytest.approx(60)),
    ]
    assert listed(table_of(course), "responder", "value") == [(0,)]


def test_days_count_from_the_dose_and_bins_stop_at_a_periods_edge():
    course = animal("a", [1, 47.9, 48, 71.9, 72])
    days = listed(table_of(course), "per_day", "day", "start", "value", "of_baseline", split=Split(bin=DAY))
    assert days[:4] == [(-1, -2 * DAY, 1, 100), (0, -DAY, 1, 100), (1, 0, 2, 200), (2, DAY, 1, 100)]
    by_day = Tables([course], AnalysisPlan(moment="dose", days_from_moment=True)).long("day")
    assert (by_day["day"][:4].tolist(), by_day["count"][:4].tolist()) == ([-1, 0, 1, 2], [1, 1, 2, 1])

    short = table_of(course, periods=["t=20min..150min"])
    assert listed(short, "count", "start", "recorded", split=Split(bin=HOUR)) == [
        (1200, 2400),
        (3600, 3600),
        (7200, 1800),
    ]
    phased = Split(bin=HOUR, lights=Lights.parse("07:00-11:30"))
    assert listed(short, "count", "phase", "recorded", split=phased) == [
        ("light", 2400),
        ("light", 1800),
        ("dark", 1800),
        ("dark", 1800),
    ]


def test_an_animal_that_died_is_flagged_and_left_out_of_that_period_alone():
    healthy = [
        animal(name, np.arange(1, 140, step)) for name, step in {"a1": 5, "a2": 7, "b1": 9, "b2": 13}.items()
    ]
    died = animal("a3", [3, 49, 50, 51], [(0, 55)])
    table = table_of(*healthy, died)
    assert listed(table, "count", "period", "value", "included")[-2:] == [
        ("baseline", 1, 1),
        ("treated", 3, 0),
    ]
    assert [str(shortfall) for shortfall in table.shortfalls.values()] == [
        "a3 (a) has 7 h of 96 h in treated"
    ]
    baseline, treated = effects(table, "a", measure="per_day")
    assert (baseline.n, treated.n, treated.left_out) == (5, 4, "too little time: a3 (a)")
    assert treated.ratio == effects(table_of(*healthy), "a", measure="per_day")[1].ratio

    assert not table_of(*healthy, died, least_percent=5).shortfalls
    for period in ("treated=0..", "treated=0..30d"):
        assert [
            lack.session.animal for lack in table_of(*healthy, died, periods=[period]).shortfalls.values()
        ] == ["a3"]
    assert "before or after: a3." in Tables([*healthy, died], AnalysisPlan(moment="dose")).caveats("period")


def test_without_periods_sessions_share_the_time_at_the_gap_between_them():
    course = animal("a", [0.5, 2, 72.5, 74, 76], [(0, 3), (72, 78)])
    course = replace(
        course,
        events=EventTable.concatenate(
            [course.events, EventTable.of([Event(78 * HOUR, measures={GRADE: 1})])]
        ),
    )
    sessions = in_sequence(
        [PlacedSession(0, course, name, hour * HOUR) for name, hour in {"y": 73, "x": 1, "z": 75}.items()]
    )
    found = listed(
        table_of(course, periods=(), sessions=sessions), "count", "condition", "period", "value", "recorded"
    )
    assert found == [("x", "all", 2, 3 * HOUR), ("y", "all", 2, 3 * HOUR), ("z", "all", 2, 3 * HOUR)]
