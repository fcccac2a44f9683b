"""One figure of a study's results with the tables that go with it, as the window shows them."""

from dataclasses import dataclass, replace

from eegviewer.analysis.study.effects import has_ratio, model_data
from eegviewer.analysis.study.long_table import FREE, RESPONDER
from eegviewer.analysis.study.sessions import UNSPLIT, Split
from eegviewer.core.errors import EegViewerError, describe, listed
from eegviewer.core.progress import Progress, silent
from eegviewer.jobs.study.catalogue import (
    FIGURES,
    catalogue_figure,
    figure_table,
    offered_figures,
    resolved,
    shown_effects,
)
from eegviewer.jobs.study.page_tables import as_table, design_tests_table, effects_table
from eegviewer.jobs.study.results import StudyResults
from eegviewer.jobs.study.sessions import notes_on_doses, notes_on_other_days
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot
from eegviewer.reports.study_options import FigureOptions

_NOTHING = PageTable((), ())
_MOST_ROWS = 5000
_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class ShownResults:
    """A figure of one outcome and measure, with the choices that it was drawn by."""

    results: StudyResults
    options: FigureOptions
    """With nothing left empty."""
    titles: dict[str, str]
    """Those of the figures that apply, by name."""
    name: str
    plot: Plot | None
    """None if it cannot be drawn, for a reason among the `remarks`."""
    remarks: list[str]
    """What must be read with these very numbers."""


@dataclass(frozen=True)
class ShownTables:
    """The tables that go with a figure. Without a control, the ratios and tests are empty."""

    numbers: PageTable = _NOTHING
    by_session: PageTable = _NOTHING
    ratios: PageTable = _NOTHING
    tests: PageTable = _NOTHING


def split_of_figure(name: str, options: FigureOptions) -> Split:
    """How the long table is cut for this figure, given options that are resolved."""
    return Split(bin=options.bin) if "bin" in FIGURES[name].uses else UNSPLIT


def _remarks_on_sessions(results: StudyResults, options: FigureOptions) -> list[str]:
    """Who is not in the ratios of this outcome and measure, and why, and what they pool."""
    table = results.table
    lacking = [
        str(shortfall) for shortfall in table.shortfalls.values() if shortfall.outcome == options.outcome
    ]
    remarks = [f"Left out of that period: {listed(lacking, _MOST_NAMED)}."] if lacking else []
    remarks += notes_on_other_days(table.sessions, table.design.periods) + notes_on_doses(table.sessions)
    if has_ratio(options.measure):
        models = model_data(table, outcome=options.outcome, measure=options.measure)
        valueless = [
            f"{session.animal} ({session.condition})" for data in models for session in data.valueless
        ]
        if valueless:
            names = listed(list(dict.fromkeys(valueless)), _MOST_NAMED)
            remarks.append(
                f"Left out of the ratios for lack of a value above 0, which may hide an effect: {names}."
            )
    return remarks


def _tests(results: StudyResults, options: FigureOptions, split: Split) -> PageTable:
    """The further tests of the measure, across its bins if it is drawn in bins, and of freedom and responders."""
    outcome = options.outcome
    tests = results.tests(outcome=outcome, measure=options.measure)
    if split != UNSPLIT:
        known = {(test.period, test.test, test.term) for test in tests}
        binned = results.tests(split, outcome=outcome, measure=options.measure)
        tests += [test for test in binned if (test.period, test.test, test.term) not in known]
    for answer in (FREE, RESPONDER):
        if answer != options.measure and answer in results.table.measures[outcome]:
            tests += results.tests(outcome=outcome, measure=answer)
    return design_tests_table(tests)


def shown_results(
    results: StudyResults, wanted: str, options: FigureOptions, progress: Progress = silent
) -> ShownResults:
    """The figure with the name `wanted` or, if that does not apply, the first that does."""
    from eegviewer.reports.figures import figure_warnings

    options = resolved(results, options)
    titles = offered_figures(results, options)
    name = wanted if wanted in titles else next(iter(titles))
    remarks = _remarks_on_sessions(results, options)
    progress(0.2)

    plot = None
    try:
        plot = catalogue_figure(results, name, options)
        remarks += figure_warnings([plot])
        results.required_control()
    except EegViewerError as error:
        remarks.insert(0, describe(error))
    return ShownResults(
        results=results, options=options, titles=titles, name=name, plot=plot, remarks=remarks
    )


def shown_tables(shown: ShownResults, progress: Progress = silent) -> ShownTables:
    """The tables under a figure. They are counted apart from it, so that it need not wait for the tests."""
    results = shown.results
    options = shown.options
    if shown.plot is None:
        return ShownTables()
    split = split_of_figure(shown.name, options)
    rows = results.table.rows(split, outcome=options.outcome, measure=options.measure)
    tables = ShownTables(
        numbers=figure_table(results, shown.name, options),
        by_session=as_table(rows, "Times are seconds.", _MOST_ROWS) if rows else _NOTHING,
    )
    progress(0.5)
    if not results.control or len(results.table.conditions) < 2:
        return tables
    return replace(
        tables, ratios=effects_table(shown_effects(results, options)), tests=_tests(results, options, split)
    )
