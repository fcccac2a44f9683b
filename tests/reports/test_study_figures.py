"""The long table's figures, on animals whose events are known."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.image import imread
from scipy import stats

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.event_outcome import EventRows
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.analysis.study.sessions import PlacedSession, in_sequence
from eegviewer.analysis.study.tables import AnalysisPlan, Tables
from eegviewer.core.events import GRADE, Event, EventTable
from eegviewer.jobs.study.catalogue import catalogue_figure, figure_table, offered_figures
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.results import StudyResults
from eegviewer.reports import lettering
from eegviewer.reports.figures import picture, save_figure
from eegviewer.reports.plots import Boxes, ErrorBars, Line, Plot, Points
from eegviewer.reports.study_design import design_chart
from eegviewer.reports.study_figures import study_figure
from eegviewer.reports.study_marks import condition_colours
from eegviewer.reports.study_options import FigureOptions

HOUR = 3600.0
DESIGN = ExperimentDesign(
    (Period("baseline", -2 * HOUR, 0), Period("treated", 0, 4 * HOUR)), control="Vehicle"
)
HOURLY = FigureOptions(bin=HOUR)


def course(name, group, before, after, hours=6.0):
    """Evenly spread events at these rates per hour, around a dose at 2 h. Those after it are of grade 3."""
    onsets = [
        (hour + (n + 0.5) / rate) * HOUR
        for hour, rate in enumerate([before] * 2 + [after] * 4)
        for n in range(rate)
    ]
    events = [
        Event(t, 1, "sz", measures={GRADE: 3 if t > 2 * HOUR else 5}) for t in onsets if t < hours * HOUR
    ]
    observed = np.array([[0, hours * HOUR]])
    return EventTimeCourse(name, group, hours * HOUR, observed, EventTable.of(events), datetime(2025, 1, 1))


COURSES = [
    course("d1", "Drug", 8, 2),
    course("d2", "Drug", 4, 0),
    course("d3", "Drug", 8, 4, hours=5.5),
    course("v1", "Vehicle", 4, 4),
    course("v2", "Vehicle", 6, 8),
    course("died", "Vehicle", 8, 40, hours=3),
]


def results_of(courses=COURSES, design=DESIGN, sessions=None):
    sessions = sessions or [
        PlacedSession(place, one, one.group, 2 * HOUR, 10.0 * (one.group == "Drug"))
        for place, one in enumerate(courses)
    ]
    table = LongTable(sessions, design, [EventRows("sz", dict(enumerate(courses)), design)])
    return StudyResults(Study(Path("s.study"), ()), table, {}, ())


def marks(plot, kind):
    return [mark for mark in plot.marks if isinstance(mark, kind)]


@pytest.mark.parametrize("spread", ["sem", "interval"])
def test_means_and_their_spread_leave_out_an_animal_that_lacks_the_period(spread):
    plot = catalogue_figure(results_of(), "animals", FigureOptions(spread=spread))
    assert plot.x_names == ["baseline\nn = 3", "treated\nn = 2", "baseline\nn = 3", "treated\nn = 3"]
    assert [heading.name for heading in plot.headings] == ["Vehicle", "Drug"]
    for bars, values in zip(marks(plot, ErrorBars), [[4, 6, 8], [4, 8], [8, 4, 8], [2, 0, 4]], strict=True):
        reach = stats.sem(values) * (1 if spread == "sem" else stats.t.ppf(0.975, len(values) - 1))
        assert (bars.y[0], bars.high[0]) == pytest.approx((np.mean(values), np.mean(values) + reach))
    assert np.nanmax(np.concatenate([dots.y for dots in marks(plot, Points) if dots.hollow])) == 40
    assert "died" in plot.caption and [4, 0] in [list(line.y) for line in marks(plot, Line)]


def test_a_partly_recorded_bin_gives_a_rate_but_no_count():
    def drug_line(measure, name="course"):
        return list(marks(catalogue_figure(results_of(), name, replace(HOURLY, measure=measure)), Line)[1].y)

    assert drug_line("per_hour")[2:] == [2, 2, 2, 2]
    assert drug_line("count")[2:] == [2, 2, 2, 1]  # Without d3, which has half of the last hour.
    assert (
        drug_line("count", "baseline")
        == drug_line("per_hour", "baseline")
        == pytest.approx([100] * 2 + [25] * 4)
    )


def test_burden_draws_a_partial_count_as_an_open_dot_outside_the_mean():
    plot = study_figure(Tables(COURSES[:3], AnalysisPlan(measure="count")), "bin", "")
    assert marks(plot, Line)[0].y[-1] == 1
    (open_dots,) = [dots for dots in marks(plot, Points) if dots.hollow]
    assert open_dots.y[np.isfinite(open_dots.y)].tolist() == [2] and "partly recorded" in plot.caption


def test_a_time_range_chooses_the_bins():
    options = replace(HOURLY, time_range=(-HOUR, 2 * HOUR))
    assert catalogue_figure(results_of(), "course", options).x_range == (-60, 120)
    rows = figure_table(results_of(), "course", options).rows
    assert [row[:4] for row in rows[:3]] == [
        ["Vehicle", -1, 3, 6],
        ["Vehicle", 0, 2, 6],
        ["Vehicle", 1, 2, 6],
    ]


def test_ratios_grades_and_responders_show_the_table_s_numbers():
    results = results_of()
    effect = results.effects(outcome="sz", measure="per_hour")[-1]
    (bar,) = marks(catalogue_figure(results, "ratios", HOURLY), ErrorBars)
    assert (bar.x, bar.low, bar.high) == ([effect.ratio], [effect.low], [effect.high])
    grade_3, grade_5 = marks(catalogue_figure(results, "grades", HOURLY), Boxes)
    assert grade_3.top == pytest.approx([0, 6, 0, 2]) and grade_5.top == pytest.approx([6, 6, 20 / 3, 2])
    names = catalogue_figure(results, "responders", HOURLY).x_names
    assert names == ["Vehicle\n0 of 2", "Drug\n1 of 3", "Vehicle\n0 of 2", "Drug\n3 of 3"]


def test_an_animal_s_repeated_sessions_are_one_dot():
    twice = in_sequence([PlacedSession(0, COURSES[0], "Drug", time) for time in (0, 3 * HOUR)])
    results = results_of(design=ExperimentDesign((Period("after", 0, HOUR),)), sessions=twice)
    assert figure_table(results, "animals", HOURLY).rows[0][:4] == ["Drug", "after", 1, 5]


def test_a_condition_keeps_its_colour_whatever_the_order_and_in_burden_too():
    forwards = marks(catalogue_figure(results_of(), "course", HOURLY), Line)
    backwards = marks(catalogue_figure(results_of(COURSES[::-1]), "course", HOURLY), Line)
    burden = marks(study_figure(Tables(COURSES, AnalysisPlan()), "bin", ""), Line)
    by_name = [
        {line.name.split()[0]: line.colour for line in lines} for lines in (forwards, backwards, burden)
    ]
    assert by_name[0] == by_name[1] == by_name[2]
    assert len(set(condition_colours(map(str, range(30))).values())) == 30
    chosen = replace(HOURLY, colours=(("Drug", "#123456"),))
    assert marks(catalogue_figure(results_of(), "ratios", chosen), ErrorBars)[0].colour == "#123456"


def test_the_design_chart_flags_a_mistyped_date():
    sessions = [
        PlacedSession(0, COURSES[0], "Drug", 2 * HOUR),
        PlacedSession(1, COURSES[1], "Drug", 242 * HOUR),
    ]
    plot = design_chart(sessions, DESIGN, FigureOptions())
    (flags,) = [mark for mark in marks(plot, Points) if mark.name == "Too little signal"]
    assert np.round(flags.y).tolist() == [1, 1] and plot.x_range[1] > max(flags.x) > 10
    assert "d2 (Drug, treated)" in plot.caption and "d1" not in plot.caption


@pytest.mark.parametrize(
    "design", [DESIGN, ExperimentDesign(), ExperimentDesign((Period("late", 90 * HOUR, None),))]
)
def test_every_offered_figure_is_drawn_without_events_or_time(design):
    results = results_of([course("a", "Drug", 0, 0), course("b", "Vehicle", 0, 0)], design)
    names = offered_figures(results, FigureOptions())
    plots = [catalogue_figure(results, name, FigureOptions()) for name in names]
    assert len(picture(plots, columns=3, dpi=20)[1]) == len(names) >= 5
    assert all(figure_table(results, name, FigureOptions()).rows for name in names)


def test_a_size_in_mm_is_the_file_s_size(tmp_path):
    plot = catalogue_figure(results_of(), "dose", FigureOptions(size_mm=(89, 60)))
    for suffix in ("svg", "png"):
        save_figure(tmp_path / f"f.{suffix}", plot, captioned=True)
    points = re.search(
        r'width="([\d.]+)pt" height="([\d.]+)pt"', (tmp_path / "f.svg").read_text(encoding="utf-8")
    )
    assert [float(side) * 25.4 / 72 for side in points.groups()] == pytest.approx([89, 60], abs=0.01)
    assert np.divide(imread(tmp_path / "f.png").shape[:2], 600 / 25.4) == pytest.approx([60, 89], abs=0.1)


def test_a_letter_that_the_usual_font_lacks_gets_another_font_or_a_warning(tmp_path):
    usual = lettering._code_points(font_manager.findfont("DejaVu Sans"))
    other = lettering._code_points(font_manager.findfont("STIXGeneral"))  # It comes with matplotlib.
    first, second = [chr(point) for point in sorted(other - usual) if chr(point).isalpha()][:2]
    plots = [Plot(letter, "", "", []) for letter in (first, second)]
    assert save_figure(tmp_path / "f.pdf", plots[0]) == []
    assert picture(plots[:1])[0] != picture(plots[1:])[0]  # Two boxes would be alike.

    rare = [
        letter for letter in "\U00012000\U00013000\U00016e40\U0001e290" if not lettering._family_with(letter)
    ]
    if not rare:
        pytest.skip("This computer has a font for every script that is tried.")
    (warning,) = save_figure(tmp_path / "f.png", Plot("t", "", "", [], x_names=[f"rat{rare[0]}"]))
    assert f"No installed font has the letters of rat{rare[0]}" in warning
