from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.group_comparisons import group_means, group_tests
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.tables import AnalysisPlan, Tables
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Event, EventTable

START, LENGTH, ORIGIN = datetime(2024, 3, 4, 17, 20, 7), 150_000, 40_013
OBSERVED = np.array([[0.0, 30_000], [52_000, LENGTH]])


@pytest.fixture(scope="module")
def course():
    rng = np.random.default_rng(1)
    onsets = np.arange(0, LENGTH - 900, 900) + rng.integers(0, 100, 166)
    onsets = onsets[(onsets < 30_000) | (onsets >= 52_000)]
    events = EventTable.from_arrays(onsets, rng.integers(0, 800, len(onsets)), label="swd")
    epochs = [Event(at, 5000, ("W", "NREM", "REM")[at // 5000 % 3]) for at in range(0, 100_000, 5000)]
    return EventTimeCourse("a", "g", LENGTH, OBSERVED, events, START, EventTable.of(epochs), origin=ORIGIN)


def by_the_second(course, key):
    """Recorded seconds, count and seconds for each key, found by visiting every second."""
    begins = {int(event.onset) for event in course.events}
    within = {second for e in course.events for second in range(int(e.onset), int(e.end))}
    found = {}
    for second in (second for a, b in OBSERVED for second in range(int(a), int(b))):
        cell = found.setdefault(key(second, START + timedelta(seconds=second)), [0, 0, 0])
        cell[:] = cell[0] + 1, cell[1] + (second in begins), cell[2] + (second in within)
    found.pop(None, None)
    return found


def phase(clock):
    return "dark" if 8 <= clock.hour < 20 else "light"


@pytest.mark.parametrize(
    ("cut", "columns", "key"),
    [
        ("bin", ["start"], lambda t, clock: ((t - ORIGIN) // 7000 * 7000,)),
        ("bin", ["start", "phase"], lambda t, clock: ((t - ORIGIN) // 7000 * 7000, phase(clock))),
        ("total", ["phase"], lambda t, clock: (phase(clock),)),
        ("hour", ["hour"], lambda t, clock: (clock.hour,)),
        ("day", ["day"], lambda t, clock: (clock.day - 4,)),
        (
            "period",
            ["period"],
            lambda t, _: (("before", "after")[t >= ORIGIN],) if -20_000 <= t - ORIGIN < 20_000 else None,
        ),
        ("stage", ["stage"], lambda t, _: (("W", "NREM", "REM")[t // 5000 % 3],) if t < 100_000 else None),
    ],
)
def test_every_cut_agrees_with_counting_second_by_second(course, cut, columns, key):
    if cut == "stage":  # A seizure that begins as the animal wakes counts in the sleep before.
        course = replace(
            course, events=course.events.take(np.abs((course.events.onset + 8) % 15_000 - 8) > 8)
        )
    tables = Tables([course], AnalysisPlan(bin=7000, moment="drug", lights="20:00-08:00", reach=20_000))
    table = tables.long(cut, phased="phase" in columns)
    figures = np.column_stack([table[name] for name in ("recorded", "count", "seconds")])
    keys = list(zip(*(table[name].tolist() for name in columns), strict=True))
    found = {key: row.tolist() for key, row in zip(keys, figures, strict=True) if row[0]}
    assert found == by_the_second(course, key)
    assert np.isnan(figures[figures[:, 0] == 0, 1:]).all()


def test_a_bin_without_signal_is_empty_and_one_without_events_is_zero():
    events = [Event(5, 10, measures={GRADE: 3}), Event(8, 0, measures={GRADE: 4}), Event(30, 2)]
    course = EventTimeCourse("a", "", 50, np.array([[0.0, 20], [30, 50]]), EventTable.of(events))
    table = Tables([course], AnalysisPlan(bin=10)).long("bin")
    expected = {
        "count": [2, 0, np.nan, 1, 0],
        "seconds": [5, 5, np.nan, 2, 0],
        "per_hour": [720, 0, np.nan, 360, 0],
        "mean_duration": [5, np.nan, np.nan, 2, np.nan],
        "latency": [5, np.nan, np.nan, 0, np.nan],
        "mean_grade": [3.5, np.nan, np.nan, np.nan, np.nan],
        "grade_4": [1, 0, np.nan, 0, 0],
        "ungraded": [0, 0, np.nan, 1, 0],
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(table[name], values, name)


def test_the_rate_in_a_stage_is_over_the_time_in_that_stage():
    hypnogram = EventTable.of([Event(0, 800, "W"), Event(800, 1000, "N2")])
    spindles = EventTable.from_arrays(800 + 15 * np.arange(66), 1)
    tables = Tables(
        [EventTimeCourse("a", "", 1800, np.array([[0.0, 1800]]), spindles, hypnogram=hypnogram)],
        AnalysisPlan(),
    )
    total = tables.long("total")
    assert (total["per_hour"][0], total["recorded_N2"][0], total["per_hour_N2"][0]) == (132, 1000, 237.6)
    assert set(tables.events()["stage"]) == {"N2"}


def animals(counts):
    """For each group, each animal's number of events in the hour before and the hour after a moment."""
    return [
        EventTimeCourse(
            f"{group}{number}",
            group,
            7200,
            np.array([[0.0, 7200]]),
            EventTable.from_arrays([*range(before), *range(3700 + number, 3700 + number + after)], 0),
            origin=3600,
        )
        for group, own in counts.items()
        for number, (before, after) in enumerate(own)
    ]


def test_the_animal_is_the_unit_of_intervals_and_tests():
    counts = {"v": [(10, 11), (12, 15), (9, 7), (14, 18)], "d": [(11, 2), (13, 6), (8, 0)]}
    vehicle, drug = (np.array(own, float).T for own in counts.values())
    tables = Tables(animals(counts), AnalysisPlan(moment="drug"))
    means = group_means(tables, "period", "count")
    assert (means["low"][3], means["high"][3]) == pytest.approx(
        stats.ttest_1samp(drug[1], 0).confidence_interval()
    )
    tests = {(test.of, test.between): test for test in group_tests(tables, "period", "count")}
    change = tests["after less before", "v / d"]
    assert (change.test, change.animals) == ("Welch's t-test", "4 / 3")
    assert change.p == pytest.approx(
        stats.ttest_ind(np.diff(vehicle.T), np.diff(drug.T), equal_var=False)[1][0]
    )
    assert tests["d", "before / after"].p == pytest.approx(stats.ttest_rel(*drug).pvalue)
    assert min(t.p_holm for t in tests.values()) == pytest.approx(5 * min(t.p for t in tests.values()))
    ranked = group_tests(Tables(tables.courses, replace(tables.plan, tests="ranks")), "period", "count")
    assert (ranked[1].test, ranked[1].p) == ("Mann-Whitney U test", pytest.approx(2 / 35))
    assert (ranked[-1].test, ranked[-1].p) == ("Wilcoxon signed-rank test", 0.25)


def test_an_animal_without_an_event_is_censored_in_the_test_of_latency():
    tables = Tables(animals({"v": [(1, 1)] * 3, "d": [(1, 0)] * 3}), AnalysisPlan(moment="drug"))
    np.testing.assert_array_equal(tables.long("total")["latency"], [100, 101, 102, *[np.nan] * 3])
    (test,) = group_tests(tables, "total", "latency")
    # Observed less expected events in v, over the root of their variance, at the three times.
    z = (3 - 3 / 6 - 2 / 5 - 1 / 4) / np.sqrt(9 / 36 + 6 / 25 + 3 / 16)
    assert (test.test, test.animals, test.p) == (
        "Log-rank test",
        "3 / 3",
        pytest.approx(2 * stats.norm.sf(z)),
    )


@pytest.mark.parametrize("text", ["07:00-19:00", "7-19", "7h00 – 19h00", "7 am to 7 PM", "07.00-19.00"])
def test_lights_as_people_type_them(text):
    assert str(Lights.parse(text)) == "07:00-19:00"


@pytest.mark.parametrize("text", ["07:00", "7-7", "07:00-25:00", "07:70-19:00"])
def test_impossible_lights_are_refused(text):
    with pytest.raises(EegViewerError, match="07:00-19:00"):
        AnalysisPlan(lights=text)


def test_the_sliver_of_a_bin_stays_out_of_the_means_and_is_said_to():
    tables = Tables(
        [replace(own, origin=10) for own in animals({"v": [(5, 1), (7, 1)]})], AnalysisPlan(moment="drug")
    )
    assert tables.wide("bin", "per_hour")[1][0].tolist() == [1800, 2520]
    assert group_means(tables, "bin", "per_hour")["n"].tolist() == [0, 2, 2]
    assert "Left out: 2 values" in tables.caveats("bin")
