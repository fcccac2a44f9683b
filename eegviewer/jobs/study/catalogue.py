"""The figures that a study's results offer. The window, the command and the report all draw from this list."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from eegviewer.analysis.burden import HOUR, MINUTE
from eegviewer.analysis.study.animal_spectra import has_power
from eegviewer.analysis.study.animal_values import time_range_of
from eegviewer.analysis.study.design_tests import dose_trend
from eegviewer.analysis.study.effects import ConditionEffect, has_ratio, model_data
from eegviewer.analysis.study.event_outcome import OF_WHOLE_PERIODS
from eegviewer.analysis.study.long_table import FREE, RESPONDER
from eegviewer.analysis.study.sleep_outcome import NIGHT_MEASURE_TITLES
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.stages import STAGES
from eegviewer.jobs.study import figure_tables, sleep_figures
from eegviewer.jobs.study.page_tables import effects_table
from eegviewer.jobs.study.results import StudyResults
from eegviewer.reports import study_animals, study_courses, study_effects, study_spectra
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_design import design_chart
from eegviewer.reports.study_marks import condition_colours
from eegviewer.reports.study_options import FigureOptions

_USUAL_BINS = (
    *(1.0, 5.0, 10.0, 30.0),
    *(minutes * MINUTE for minutes in (1, 2, 5, 10, 20, 30)),
    *(hours * HOUR for hours in (1, 2, 4, 6)),
)
_USUAL_BIN_COUNT = 16
_MOST_DAILY_BINS = 90


def _always(results: StudyResults, options: FigureOptions) -> bool:
    return True


@dataclass(frozen=True)
class CatalogueFigure:
    """One kind of figure. Its functions are given options that have been `resolved`."""

    title: str
    draw: Callable[[StudyResults, FigureOptions], Plot]
    applies: Callable[[StudyResults, FigureOptions], bool] = _always
    uses: tuple[str, ...] = ()
    """The fields of `FigureOptions` that change it, besides the colours and the size."""
    numbers: Callable[[StudyResults, FigureOptions], PageTable] | None = None
    """Gives the table of what it shows."""


def shown_effects(results: StudyResults, options: FigureOptions) -> list[ConditionEffect]:
    """Return the ratios of the options' outcome and measure, without the baseline's if there are others."""
    effects = results.effects(outcome=options.outcome, measure=options.measure)
    baseline = results.table.design.baseline
    return [effect for effect in effects if not baseline or effect.period != baseline.name] or effects


def _ratios(results: StudyResults, options: FigureOptions) -> Plot:
    return study_effects.ratios(results.table, shown_effects(results, options), options)


def _dose_response(results: StudyResults, options: FigureOptions) -> Plot:
    trend = ""
    for data in model_data(results.table, outcome=options.outcome, measure=options.measure):
        if data.period.name == options.period:
            for test in dose_trend(data, results.control):
                ratio = study_effects.ratio_text(test.ratio, test.low, test.high)
                trend = f"Trend: a ratio of {ratio} for each step of dose, {study_effects.p_text(test.p)}."
    return study_animals.dose_response(results.table, results.control, options, trend)


def _raster(results: StudyResults, options: FigureOptions) -> Plot:
    return study_courses.raster(results.table, results.courses_of(options.outcome), options)


def _design(results: StudyResults, options: FigureOptions, *, aligned: bool = False) -> Plot:
    table = results.table
    shown = options.outcome
    lacking = [(session, period) for session, period, outcome in table.shortfalls if outcome == shown]
    courses = results.courses_of(shown)
    plot = design_chart(table.sessions, table.design, options, lacking, aligned=aligned, courses=courses)
    if len(table.measures) == 1:
        return plot
    concerned = "The scored time and any crosses" if courses else "Any crosses"
    return replace(plot, caption=f"{plot.caption} {concerned} are those of {shown}.")


def _has_ratios(results: StudyResults, options: FigureOptions) -> bool:
    return len(results.table.conditions) > 1 and bool(results.control) and has_ratio(options.measure)


def _is_number(results: StudyResults, options: FigureOptions) -> bool:
    return options.measure not in (FREE, RESPONDER)


def _has_change(results: StudyResults, options: FigureOptions) -> bool:
    design = results.table.design
    return design.baseline is not None and len(design.periods) > 1 and _is_number(results, options)


def _has_doses(results: StudyResults, options: FigureOptions) -> bool:
    doses = set(study_animals.doses_of(results.table.sessions, results.control)) - {None}
    return len(doses) > 1 and _is_number(results, options)


def _has_course(results: StudyResults, options: FigureOptions) -> bool:
    return options.measure not in (*OF_WHOLE_PERIODS, *NIGHT_MEASURE_TITLES)


def _spectrum_figure(stage: str, *, of_baseline: bool) -> CatalogueFigure:
    """Return the figure of spectra in one sleep stage or, if that is empty, in all the time."""

    def applies(results: StudyResults, options: FigureOptions) -> bool:
        table = results.table
        has_change = table.design.baseline is not None and len(table.design.periods) > 1
        return has_power(table) and stage in ("", *table.stages) and (has_change or not of_baseline)

    return CatalogueFigure(
        title=study_spectra.spectrum_title(stage, of_baseline=of_baseline),
        draw=lambda results, options: study_spectra.spectra(
            results.table, options, stage, of_baseline=of_baseline
        ),
        applies=applies,
        uses=("period", "spread"),
        numbers=lambda results, options: study_spectra.spectra_table(
            results.table, options, stage, of_baseline=of_baseline
        ),
    )


_OF_A_MEASURE = ("outcome", "measure", "spread")
_THROUGH_TIME = (*_OF_A_MEASURE, "bin", "time_range")
FIGURES = {
    "ratios": CatalogueFigure(
        title="Ratios to the control",
        draw=_ratios,
        applies=_has_ratios,
        uses=("outcome", "measure"),
        numbers=lambda results, options: effects_table(shown_effects(results, options)),
    ),
    "animals": CatalogueFigure(
        title="Each animal",
        draw=lambda results, options: study_animals.each_animal(results.table, options),
        applies=_is_number,
        uses=_OF_A_MEASURE,
        numbers=figure_tables.period_means,
    ),
    "percent": CatalogueFigure(
        title="Per cent of baseline",
        draw=lambda results, options: study_animals.each_animal(results.table, options, of_baseline=True),
        applies=_has_change,
        uses=_OF_A_MEASURE,
        numbers=partial(figure_tables.period_means, of_baseline=True),
    ),
    "dose": CatalogueFigure(
        title="Dose and response",
        draw=_dose_response,
        applies=_has_doses,
        uses=(*_OF_A_MEASURE, "period"),
        numbers=figure_tables.dose_means,
    ),
    "course": CatalogueFigure(
        title="Time course",
        draw=lambda results, options: study_courses.time_course(results.table, options),
        applies=_has_course,
        uses=_THROUGH_TIME,
        numbers=figure_tables.course_means,
    ),
    "baseline": CatalogueFigure(
        title="Per cent of baseline over time",
        draw=lambda results, options: study_courses.time_course(results.table, options, of_baseline=True),
        applies=lambda results, options: _has_change(results, options) and _has_course(results, options),
        uses=_THROUGH_TIME,
        numbers=partial(figure_tables.course_means, of_baseline=True),
    ),
    "responders": CatalogueFigure(
        title="Freedom and responders",
        draw=lambda results, options: study_effects.freedom_and_responders(results.table, options),
        applies=lambda results, options: FREE in results.table.measures[options.outcome],
        uses=("outcome", "period"),
        numbers=figure_tables.answer_counts,
    ),
    "grades": CatalogueFigure(
        title="Grades",
        draw=lambda results, options: study_effects.grades(results.table, options),
        applies=lambda results, options: bool(study_effects.grade_measures(results.table, options.outcome)),
        uses=("outcome",),
        numbers=figure_tables.grade_means,
    ),
    "raster": CatalogueFigure(
        title="Events by animal and day",
        draw=_raster,
        applies=lambda results, options: options.outcome in results.findings,
        uses=("outcome", "time_range"),
    ),
    "spectrum": _spectrum_figure("", of_baseline=False),
    "spectrum-percent": _spectrum_figure("", of_baseline=True),
    **{f"spectrum-{stage}": _spectrum_figure(stage, of_baseline=False) for stage in STAGES},
    **{f"spectrum-{stage}-percent": _spectrum_figure(stage, of_baseline=True) for stage in STAGES},
    "time-frequency": CatalogueFigure(
        title="Time and frequency",
        draw=lambda results, options: study_spectra.time_and_frequency(results.table, options),
        applies=lambda results, options: has_power(results.table),
        uses=("time_range",),
    ),
    "stage_hours": CatalogueFigure(
        title="By hour from lights on",
        draw=sleep_figures.stage_by_hour,
        applies=sleep_figures.has_hours,
        uses=("outcome", "period", "spread"),
        numbers=sleep_figures.hour_means,
    ),
    "hypnograms": CatalogueFigure(
        title="Hypnograms by animal and day",
        draw=sleep_figures.hypnograms,
        applies=lambda results, options: results.sleep is not None,
        uses=("time_range",),
    ),
    "design": CatalogueFigure(title="Design", draw=_design, numbers=figure_tables.sessions_table),
    "sessions": CatalogueFigure(
        title="Design, session by session",
        draw=partial(_design, aligned=True),
        applies=lambda results, options: any(session.number > 1 for session in results.table.sessions),
        uses=("time_range",),
    ),
}
"""By name, in the order in which they are offered."""


def _usual_bin(seconds: float) -> float:
    if seconds >= 3 * DAY:
        return DAY if seconds <= _MOST_DAILY_BINS * DAY else 7 * DAY
    return next(width for width in _USUAL_BINS if seconds <= _USUAL_BIN_COUNT * width)


def _all_conditions(results: StudyResults) -> list[str]:
    """Return the conditions, with those of animals that do not count, so that leaving some out changes no colour."""
    names = list(results.table.conditions)
    for animal in results.study.all_animals:
        names += [session.condition for session in animal.sessions] or [animal.group]
    has_sessions = any(animal.sessions for animal in results.study.all_animals)
    groups = {animal.group for animal in results.study.all_animals if has_sessions and not animal.sessions}
    return [
        name
        for name in dict.fromkeys(names)
        if name and (name in results.table.conditions or name not in groups)
    ]


def resolved(results: StudyResults, options: FigureOptions) -> FigureOptions:
    """Return the options with the usual choice wherever they are empty, or name what these results do not have."""
    table = results.table
    if not table.measures:
        raise EegViewerError("No animal has any of the outcomes, so there is nothing to draw.")
    periods = table.design.periods_or_all
    first, last = time_range_of(table.sessions, periods)
    outcome = options.outcome if options.outcome in table.measures else next(iter(table.measures))

    measures = table.measures[outcome]
    usual_rate = "per_day" if last - first > DAY else "per_hour"
    measure = next(name for name in (options.measure, usual_rate, measures[0]) if name in measures)

    names = [period.name for period in sorted(periods, key=lambda period: period.is_baseline)]
    first, last = options.time_range or (first, last)
    return replace(
        options,
        outcome=outcome,
        measure=measure,
        period=options.period if options.period in names else names[0],
        bin=options.bin or _usual_bin(last - first),
        colours=tuple(condition_colours(_all_conditions(results), options).items()),
    )


def offered_figures(results: StudyResults, options: FigureOptions) -> dict[str, str]:
    """Return the title of each figure that can be drawn of the options' outcome and measure, by its name."""
    options = resolved(results, options)
    return {name: figure.title for name, figure in FIGURES.items() if figure.applies(results, options)}


def _applicable(results: StudyResults, name: str, options: FigureOptions) -> CatalogueFigure:
    if name not in FIGURES:
        raise unknown("figure", name, FIGURES)
    if not FIGURES[name].applies(results, options):
        raise EegViewerError(
            f"This study has no figure “{FIGURES[name].title}” of {options.outcome}'s {options.measure}."
        )
    return FIGURES[name]


def catalogue_figure(results: StudyResults, name: str, options: FigureOptions) -> Plot:
    """Return one of the `FIGURES`, with a caption that says what is counted. Raises if it does not apply."""
    options = resolved(results, options)
    figure = _applicable(results, name, options)
    plot = figure.draw(results, options)
    sentences = [plot.caption]
    if "outcome" in figure.uses and options.outcome in results.findings:
        sentences.append(results.findings[options.outcome].statement)
    if periods := results.table.design.periods:
        sentences.append(f"Periods: {', '.join(map(str, periods))}.")
    return replace(plot, caption=" ".join(sentences).strip(), size_mm=options.size_mm)


def figure_table(results: StudyResults, name: str, options: FigureOptions) -> PageTable:
    """Return the numbers that one of the `FIGURES` shows; a table without rows if it has none."""
    options = resolved(results, options)
    figure = _applicable(results, name, options)
    return figure.numbers(results, options) if figure.numbers else PageTable((), [])
