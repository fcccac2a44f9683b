"""`eegviewer results`: a study's outcomes by session and period as one long table, and their effects."""

import argparse
import sys
from pathlib import Path

from eegviewer.analysis.study.power_outcome import USUAL_OUTLIER_FACTOR
from eegviewer.cli.opening import add_opening_options, opening_details
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording_kinds import RECORDING_KINDS
from eegviewer.features.spectral.mains import MAINS_CHOICES
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.study.results_request import SPLITS, ResultFiles, ResultsRequest, write_results
from eegviewer.reports.study_options import SPREADS, parse_size, parse_time_range

_DESIGN_OPTIONS = ("control", "factor", "least_percent", "responder_percent", "cluster_gap", "cluster_size")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add = parser.add_argument

    def add_repeated(option: str, metavar: str, help_text: str) -> None:
        add(option, action="append", default=[], metavar=metavar, help=f"{help_text}; may be repeated")

    add("study", type=Path, metavar="STUDY", help="a table of recordings, a .study file, or a batch's folder")
    add("--sessions", type=Path, metavar="TABLE", help="a row for each dosing: animal, condition, time, dose")
    add(
        "--from",
        dest="moment",
        default="",
        metavar="COLUMN",
        help="one session an animal, at this column's time",
    )
    add_repeated("--period", "NAME=START..STOP", "from the session's time, such as baseline=-7d..0")
    add_repeated("--events", "LAYER:LABEL", "an outcome of events")
    add_repeated("--least-grade", "[OUTCOME=]GRADE", "count only events of this grade or above")
    add_repeated("--least-duration", "[OUTCOME=]SECONDS", "count only events this long or longer")
    add("--accepted-only", action="store_true", help="leave out proposals that nobody has judged")
    add(
        "--power",
        action="store_true",
        help="power in delta, theta, alpha, beta and gamma, on each EEG channel",
    )
    add_repeated("--band", "NAME=LOW-HIGH", "replace or add a band, in Hz; NAME=none removes one")
    add_repeated("--power-channel", "[ANIMAL=]CHANNEL", "the channel whose power stands for an animal")
    add("--margin", type=number, metavar="SECONDS", help="around events, left out of power too; default: 0")
    add(
        "--mains",
        choices=MAINS_CHOICES,
        help="take it out of power where it shows (default), always, or never",
    )
    add(
        "--outliers",
        type=number,
        nargs="?",
        const=USUAL_OUTLIER_FACTOR,
        metavar="FACTOR",
        help=f"leave out epochs above this many times the median power; alone: {USUAL_OUTLIER_FACTOR:g}",
    )
    add("--sleep", action="store_true", help="time, bouts, transitions and latency of each sleep stage")
    add("--bin", type=number, metavar="SECONDS", help="a row for each bin of this length")
    add(
        "--by",
        action="append",
        default=[],
        choices=SPLITS,
        help="split rows by sleep stage, light and dark, or day",
    )
    add("--lights", default="", metavar="HH:MM-HH:MM", help="when the lights are on; splits rows by phase")
    add("--control", metavar="CONDITION", help="what the other conditions are compared with")
    add("--factor", metavar="COLUMN", help="a fact of the animals, such as sex, to test as a second factor")
    add(
        "--least-percent", type=number, metavar="PERCENT", help="of a period, to be in its tests; default: 50"
    )
    add("--responder-percent", type=number, metavar="PERCENT", help="a responder's least fall; default: 50")
    add("--cluster-gap", type=number, metavar="SECONDS", help="between a cluster's events; default: 14400")
    add("--cluster-size", type=int, metavar="EVENTS", help="the fewest that make a cluster; default: 3")
    add("--hypnogram", default="", metavar="LAYER", help="the layer of sleep stages, if there are several")
    add(
        "--batch",
        type=Path,
        metavar="FOLDER",
        help="results for reviews that lack a layer; default: the newest",
    )
    add(
        "--run",
        action="store_true",
        help="first run the detectors and, with --sleep, the staging, on what is new",
    )
    add("--kind", default="", choices=RECORDING_KINDS, help="what is recorded, for the presets of --run")
    add(
        "--jobs",
        type=int,
        metavar="N",
        help="work through this many animals at a time; with --run: all cores",
    )
    add("--scheduler", metavar="ADDRESS", help="work through the animals on this Dask cluster instead")
    add("-o", "--output", type=Path, metavar="TABLE", help="the long table, as a .csv, .tsv or .xlsx file")
    add("--effects", type=Path, metavar="TABLE", help="each condition's ratio to the control")
    add(
        "--tests", type=Path, metavar="TABLE", help="dose trend, second factor, freedom, responders and ANOVA"
    )
    add("--bouts", type=Path, metavar="TABLE", help="a row for each bout of a sleep stage; implies --sleep")
    add(
        "--workbook", type=Path, metavar="FILE", help="every table, the events and sheets for Prism, as .xlsx"
    )
    add("--report", type=Path, metavar="FILE", help="the methods, figures and tests as one HTML page")
    add("--figures", type=Path, metavar="FOLDER", help="every figure as PDF, SVG and PNG")
    add(
        "--measure", metavar="NAME", help="what the figures show; default: an outcome's rate or first measure"
    )
    add("--spread", choices=SPREADS, help="drawn around a mean: its SEM (default) or its 95 %% interval")
    add("--time-range", metavar="START..STOP", help="of figures through time, such as --time-range=-1h..2h")
    add("--size", metavar="WIDTHxHEIGHT", help="of each figure in mm, such as 89x60")
    add_repeated("--colour", "CONDITION=#RRGGBB", "a condition's colour in every figure")
    add_opening_options(parser)


def _figure_options(arguments: argparse.Namespace) -> dict[str, object]:
    """Return the fields of `FigureOptions` that the arguments set."""
    pairs = (text.rpartition("=") for text in arguments.colour)
    options = {
        "measure": arguments.measure,
        "spread": arguments.spread,
        "time_range": arguments.time_range and parse_time_range(arguments.time_range),
        "size_mm": arguments.size and parse_size(arguments.size),
        "colours": tuple((condition.strip(), colour.strip()) for condition, _, colour in pairs),
    }
    return {name: value for name, value in options.items() if value}


def run(arguments: argparse.Namespace) -> None:
    """Write the outputs, and say what was counted."""
    files = ResultFiles(
        table=arguments.output,
        effects=arguments.effects,
        tests=arguments.tests,
        bouts=arguments.bouts,
        workbook=arguments.workbook,
        report=arguments.report,
        figures=arguments.figures,
    )
    if files == ResultFiles():
        raise EegViewerError("Give an output, such as -o TABLE or --effects TABLE.")

    design_options = {name: getattr(arguments, name) for name in _DESIGN_OPTIONS}
    power_options = {
        "channels": tuple(arguments.power_channel) or None,
        "margin": arguments.margin,
        "mains": arguments.mains,
        "outliers": arguments.outliers,
    }
    request = ResultsRequest(
        study=arguments.study,
        sessions=arguments.sessions,
        moment=arguments.moment,
        periods=tuple(arguments.period),
        events=tuple(arguments.events),
        least_grades=tuple(arguments.least_grade),
        least_durations=tuple(arguments.least_duration),
        accepted_only=arguments.accepted_only,
        power=arguments.power,
        bands=tuple(arguments.band),
        power_settings={name: value for name, value in power_options.items() if value is not None},
        sleep=arguments.sleep or bool(arguments.bouts),
        bin=arguments.bin,
        by=tuple(arguments.by),
        lights=arguments.lights,
        design={name: value for name, value in design_options.items() if value is not None},
        figures=_figure_options(arguments),
        hypnogram=arguments.hypnogram,
        batch=arguments.batch,
        run=arguments.run,
        kind=arguments.kind,
        cores=arguments.jobs,
        scheduler=arguments.scheduler,
        details=opening_details(arguments),
    )
    with progress_bar("Measuring") as progress:
        results = write_results(request, files, progress)

    warn(results.notes)
    statement = results.statement
    if results.control and files != ResultFiles(table=files.table, bouts=files.bouts):
        statement += f" The control is {results.control}."
    print(statement, file=sys.stderr)
