"""The results of a study as a command or a script asks for them, and their tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.analysis.study.cuts import Columns
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.design_tests import DesignTest
from eegviewer.analysis.study.effects import ConditionEffect, notes_on_zeros
from eegviewer.analysis.study.lights import Lights
from eegviewer.analysis.study.power_outcome import PowerSettings
from eegviewer.analysis.study.sessions import Split
from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import Categories
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.features.spectral.bands import edited_bands
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.formats.tables.writing import write_delimited, write_table
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.study.burden import files_of, read_counted_study
from eegviewer.jobs.study.design import Outcome, OutcomeSetup, Study
from eegviewer.jobs.study.page_tables import record_columns, rows_of
from eegviewer.jobs.study.results import StudyResults, outcome_names, read_results
from eegviewer.jobs.study.sessions import with_session_table
from eegviewer.reports.study_options import FigureOptions

SPLITS = ("stage", "phase", "day")
"""What `by` may name."""


@dataclass(frozen=True)
class ResultsRequest:
    """What to measure, written as the command's options are. Whatever is left empty is as the study says."""

    study: Path
    """A study's file, a table, or a folder with a study or a batch's results."""
    sessions: Path | None = None
    moment: str = ""
    """The column of dates and times that gives each animal one session."""
    periods: tuple[str, ...] = ()
    """Each as NAME=START..STOP."""
    events: tuple[str, ...] = ()
    """Each as LAYER:LABEL, with `|` between several labels."""
    least_grades: tuple[str, ...] = ()
    least_durations: tuple[str, ...] = ()
    """Each as OUTCOME=NUMBER, or as a number for all outcomes."""
    accepted_only: bool = False
    power: bool = False
    bands: tuple[str, ...] = ()
    """Each as NAME=LOW-HIGH, which replaces or adds a band, or as NAME=none."""
    power_settings: Mapping[str, Any] = field(default_factory=dict)
    """Further fields of `PowerSettings`. These and `bands` ask for power too."""
    sleep: bool = False
    bin: float | None = None
    by: tuple[str, ...] = ()
    lights: str = ""
    design: Mapping[str, Any] = field(default_factory=dict)
    """Fields of `ExperimentDesign`, such as `control`."""
    figures: Mapping[str, Any] = field(default_factory=dict)
    """Fields of `FigureOptions`, such as `spread`."""
    hypnogram: str = ""
    batch: Path | None = None
    run: bool = False
    """Whether detectors and staging are first brought up to date in the reviews."""
    kind: str = ""
    """The name of one of the `RECORDING_KINDS`, whose presets serve where the study has no detector."""
    cores: int | None = None
    scheduler: str | None = None
    """With `run`, `cores` or this address of a Dask cluster, the animals are worked through side by side."""
    details: Mapping[str, Any] = field(default_factory=dict)


def _parse_outcome(text: str, undecided: bool) -> Outcome:
    layer, _, labels = text.rpartition(":")
    outcome = Outcome(layer.strip(), tuple(filter(None, map(str.strip, labels.split("|")))), undecided)
    if not outcome:
        raise EegViewerError(f"Write events as LAYER:LABEL, such as swd:swd, not {text!r}.")
    return outcome


def _limits(texts: Sequence[str], names: Sequence[str]) -> dict[int, float]:
    """The numbers in texts such as `seizure=3`, by the outcome's place among the `names`."""
    limits: dict[int, float] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        try:
            limit = float(number)
        except ValueError:
            limit = np.nan
        if not 0 <= limit < np.inf:
            raise EegViewerError(f"Write a limit as a number or as OUTCOME=NUMBER, not {text!r}.")
        places = [place for place, other in enumerate(names) if spelling(name) in ("", spelling(other))]
        if not places:
            raise unknown("outcome", name, names)
        limits |= dict.fromkeys(places, limit)
    return limits


def _outcomes(study: Study, request: ResultsRequest) -> list[OutcomeSetup]:
    setups = list(study.outcomes)
    if request.events:
        # A layer keeps the detector that the study has for it.
        by_layer = {spelling(setup.outcome.layer): setup for setup in setups}
        outcomes = [_parse_outcome(text, study.outcome.undecided) for text in request.events]
        setups = [
            replace(by_layer.get(spelling(outcome.layer), OutcomeSetup(outcome)), outcome=outcome)
            for outcome in outcomes
        ]
    names = outcome_names([setup.outcome for setup in setups])
    grades = _limits(request.least_grades, names)
    durations = _limits(request.least_durations, names)
    return [
        replace(
            setup,
            outcome=replace(
                setup.outcome,
                undecided=setup.outcome.undecided and not request.accepted_only,
                least_grade=grades.get(place, setup.outcome.least_grade),
                least_duration=durations.get(place, setup.outcome.least_duration),
            ),
        )
        for place, setup in enumerate(setups)
    ]


def _power(study: Study, request: ResultsRequest) -> PowerSettings | None:
    if not (request.power or request.bands or request.power_settings):
        return study.power
    settings = study.power or PowerSettings()
    return replace(settings, bands=edited_bands(settings.bands, request.bands), **request.power_settings)


def study_as_asked(request: ResultsRequest) -> tuple[Study, list[str]]:
    """The study with the request's choices in place of its own, and warnings. No recording is opened."""
    if request.sessions and request.moment:
        raise EegViewerError("Give either a table of sessions or a column to count from, not both.")
    study, notes = read_counted_study(request.study, request.batch)
    # Further columns are the animals' facts here, and go into the table.
    notes = [note for note in notes if ": columns not used: " not in note]

    periods = tuple(map(Period.parse, request.periods)) or study.design.periods
    study = replace(
        study.with_outcomes(_outcomes(study, request)),
        design=replace(study.design, periods=periods, **request.design),
        plan=replace(study.plan, lights=request.lights or study.plan.lights),
        power=_power(study, request),
        recording_kind=request.kind or study.recording_kind,
        sleep=study.sleep or (SleepSettings() if request.sleep else None),
        hypnogram=request.hypnogram or study.hypnogram,
        details=request.details or study.details,
    )
    if not (study.outcomes or study.power or study.sleep):
        raise EegViewerError("Say what to measure, such as --events LAYER:LABEL, --power or --sleep.")
    if request.moment:
        animals = tuple(replace(animal, sessions=()) for animal in study.animals)
        study = replace(study, animals=animals, plan=replace(study.plan, moment=request.moment))
    if request.sessions:
        study, warnings = with_session_table(
            replace(study, plan=replace(study.plan, moment="")), request.sessions
        )
        notes += warnings
    return study, notes


def split_of(request: ResultsRequest, study: Study) -> Split:
    """How the request splits each period."""
    for name in request.by:
        if name not in SPLITS:
            raise unknown("way to split rows", name, SPLITS)
    if "day" in request.by and request.bin not in (None, DAY):
        raise EegViewerError("Split rows either by day or into bins, not both.")
    by_phase = "phase" in request.by or bool(request.lights)
    if by_phase and not study.plan.lights:
        raise EegViewerError("Light and dark need the times of the lights.")
    return Split(
        bin=DAY if "day" in request.by else request.bin,
        by_stage="stage" in request.by,
        lights=Lights.parse(study.plan.lights) if by_phase else None,
    )


def write_result_table(path: Path, columns: Columns, progress: Progress = silent) -> None:
    """Write the columns as a .csv, .tsv or .xlsx file, whole or not at all. No figure is an empty cell."""
    suffix = path.suffix.lower()
    if suffix == ".xlsx" or not columns:
        write_table(path, list(columns), rows_of(columns, progress))
        return
    arrays = [
        Categories.of(values.tolist()) if values.dtype == object else values + 0
        for values in columns.values()
    ]
    with replacing(path) as scratch:
        write_delimited(
            scratch, list(columns), arrays, "," if suffix == ".csv" else "\t", progress, missing=""
        )


@dataclass(frozen=True)
class ResultFiles:
    """Where to write each output; None for one that is not wanted."""

    table: Path | None = None
    effects: Path | None = None
    tests: Path | None = None
    bouts: Path | None = None
    workbook: Path | None = None
    report: Path | None = None
    figures: Path | None = None
    """The folder for every figure."""


def _figure_options(request: ResultsRequest, study: Study) -> FigureOptions:
    """Return the study's options for figures, with the request's in their place."""
    given = dict(request.figures)
    given["colours"] = tuple((dict(study.figures.colours) | dict(given.get("colours", ()))).items())
    width = DAY if "day" in request.by else request.bin
    return replace(study.figures, bin=width or study.figures.bin, **given)


def _check_figure_names(request: ResultsRequest, results: StudyResults) -> None:
    """Raise if the request names a measure or condition that the results lack, which figures would pass over."""
    measures = dict.fromkeys(name for names in results.table.measures.values() for name in names)
    if (measure := request.figures.get("measure")) and measure not in measures:
        raise unknown("measure", measure, measures)
    for condition, _ in request.figures.get("colours", ()):
        if condition not in results.table.conditions:
            raise unknown("condition", condition, results.table.conditions)


def _write_for_paper(
    files: ResultFiles, results: StudyResults, options: FigureOptions, split: Split, progress: Progress
) -> list[str]:
    """Write whichever of the workbook, the report and the figures are wanted, and return warnings."""
    if not (files.workbook or files.report or files.figures):
        return []
    from eegviewer.jobs.study import paper  # It takes longer to import than a table takes to write.

    notes = []
    if files.workbook:
        notes += paper.write_results_workbook(files.workbook, results, options, part(progress, 0, 3), split)
    if files.report:
        notes += paper.write_results_report(files.report, results, options, part(progress, 1, 3))
    if files.figures:
        notes += paper.write_all_figures(files.figures, results, options, part(progress, 2, 3))
    return notes


def _work_through(study: Study, request: ResultsRequest, progress: Progress) -> list[str]:
    """Let workers do the slow part for each animal, if the request asks for them, and return their warnings."""
    if not request.run and request.cores is None and request.scheduler is None:
        return []
    from eegviewer.jobs.study.in_parallel import work_through  # It brings in the detectors and the staging.

    return work_through(
        study, run=request.run, cores=request.cores, scheduler=request.scheduler, progress=progress
    )


def write_results(request: ResultsRequest, files: ResultFiles, progress: Progress = silent) -> StudyResults:
    """The results, after writing each output that was asked for. Without `run`, reviews are only read."""
    study, notes = study_as_asked(request)
    split = split_of(request, study)
    options = _figure_options(request, study)
    if files.workbook:
        from eegviewer.jobs.study.workbook import check_workbook_name

        check_workbook_name(files.workbook)
    if files.figures and files.figures.is_file():
        raise EegViewerError(f"Figures go into a folder, and {files.figures} is a file.")
    inputs = [request.study, request.sessions, *files_of(study)]
    outputs = [files.table, files.effects, files.tests, files.bouts, files.workbook, files.report]
    # The figures may go into the study's own folder, so only a new folder is checked.
    check_outputs([*outputs, None if files.figures and files.figures.is_dir() else files.figures], inputs)
    notes += _work_through(study, request, part(progress, 0, 2))
    results = read_results(study, part(progress, 0, 2))
    results = replace(results, notes=(*notes, *results.notes))
    _check_figure_names(request, results)
    if files.figures and files.figures.is_dir():
        from eegviewer.jobs.study.paper import figure_paths

        check_outputs(figure_paths(files.figures, results, options), [*inputs, *outputs])

    # All are worked out before any is written, so that an error leaves no half of the results.
    tables = {}
    notes = []
    if files.table:
        tables[files.table] = results.table.rows(split)
    if files.effects:
        tables[files.effects] = record_columns(results.effects(split), ConditionEffect)
        notes += notes_on_zeros(results.table)
    if files.tests:
        tables[files.tests] = record_columns(results.tests(split), DesignTest)
    if files.bouts:
        tables[files.bouts] = results.bouts()
    for index, (path, columns) in enumerate(tables.items()):
        write_result_table(path, columns, part(progress, 2 * len(tables) + index, 4 * len(tables)))
    notes += _write_for_paper(files, results, options, split, part(progress, 3, 4))
    return replace(results, notes=tuple(dict.fromkeys((*results.notes, *notes))))
