"""The catalogue's figures of sleep, from a study's results. The options have been `resolved`."""

import numpy as np

from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.sleep_hours import percent_by_hour
from eegviewer.jobs.study.results import StudyResults
from eegviewer.reports import study_sleep
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_options import FigureOptions


def _lights(results: StudyResults) -> Lights | None:
    return Lights.parse(results.study.plan.lights) if results.study.plan.lights else None


def _percents(results: StudyResults, options: FigureOptions) -> dict[str, np.ndarray]:
    assert results.sleep
    period = next(period for period in results.table.design.periods_or_all if period.name == options.period)
    return percent_by_hour(results.table, results.sleep, options.outcome, period, _lights(results))


def has_hours(results: StudyResults, options: FigureOptions) -> bool:
    """Return whether the options' outcome is a sleep stage, and some animal has a clock."""
    is_stage = results.sleep is not None and options.outcome in results.sleep.stages
    return is_stage and any(session.course.start for session in results.table.sessions)


def hypnograms(results: StudyResults, options: FigureOptions) -> Plot:
    """Return a hypnogram for each animal and day, with each condition's animals together."""
    assert results.sleep
    table = results.table
    sessions = sorted(table.sessions, key=lambda session: table.conditions.index(session.condition))
    return study_sleep.hypnograms(sessions, results.sleep, _lights(results), options)


def stage_by_hour(results: StudyResults, options: FigureOptions) -> Plot:
    """Return the share of the options' stage in each hour from lights on."""
    return study_sleep.stage_by_hour(_percents(results, options), _lights(results), options)


def hour_means(results: StudyResults, options: FigureOptions) -> PageTable:
    """Return the numbers that `stage_by_hour` shows."""
    return study_sleep.hour_means(_percents(results, options), _lights(results), options)
