"""`eegviewer burden`: a study's events by animal and time, as tables, a workbook, figures and a report."""

import argparse
import sys
from pathlib import Path

from eegviewer.analysis.study.tables import CUTS, MEASURES, TESTS
from eegviewer.cli.opening import add_opening_options, opening_details
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.study.burden import BurdenRequest, burden

_PLAN_OPTIONS = ("bin", "moment", "lights", "reach", "measure", "tests")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add = parser.add_argument
    add("study", type=Path, metavar="STUDY", help="a table of recordings, a .study file, or a batch's folder")
    add("--layer", default="", metavar="NAME", help="the layer of each review that counts")
    add("--label", nargs="+", action="extend", default=[], help="the labels that count")
    add("--accepted-only", action="store_true", help="leave out proposals that nobody has judged")
    add("--bin", type=number, metavar="SECONDS", help="a row for each bin of this length")
    add("--from", dest="moment", metavar="COLUMN", help="count time from this column's date and time")
    add("--lights", metavar="HH:MM-HH:MM", help="when the lights are on; splits rows into light and dark")
    add("--by", choices=CUTS, help="rows by clock hour, day, period (before and after), stage, ...")
    add("--reach", type=number, metavar="SECONDS", help="of before and after; default: all that was recorded")
    add("--hypnogram", default="", metavar="LAYER", help="the layer of sleep stages, if there are several")
    add(
        "--batch",
        type=Path,
        metavar="FOLDER",
        help="results for reviews that lack the layer; default: the newest",
    )
    add("-o", "--output", type=Path, metavar="TABLE", help="a .csv, .tsv or .xlsx file")
    add("--workbook", type=Path, metavar="FILE.xlsx", help="events, every table, tests and settings")
    add("--report", type=Path, metavar="FILE.html", help="figures, tables and tests as one page")
    add("--figures", type=Path, metavar="FOLDER", help="every figure as PDF, SVG and PNG")
    add("--measure", choices=MEASURES, help="what is drawn and tested; default: per_hour")
    add("--tests", choices=TESTS, help="t-tests or rank tests; default: means")
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the outputs, and say what was counted."""
    if not (arguments.output or arguments.workbook or arguments.report or arguments.figures):
        raise EegViewerError("Give an output: -o TABLE, --workbook, --report or --figures.")

    plan_options = {name: getattr(arguments, name) for name in _PLAN_OPTIONS}
    default_cut = "total" if arguments.bin is None else "bin"
    request = BurdenRequest(
        study=arguments.study,
        layer=arguments.layer,
        labels=tuple(arguments.label),
        accepted_only=arguments.accepted_only,
        plan={name: value for name, value in plan_options.items() if value is not None},
        hypnogram=arguments.hypnogram,
        batch=arguments.batch,
        details=opening_details(arguments),
        table=arguments.output,
        cut=arguments.by or default_cut,
        phased=bool(arguments.lights),
        workbook=arguments.workbook,
        report=arguments.report,
        figures=arguments.figures,
    )
    with progress_bar("Counting") as progress:
        findings = burden(request, progress)

    warn(findings.notes)
    statement = findings.statement
    if moment := findings.tables.plan.moment:
        statement += f" Time counts from {moment}."
    print(statement, file=sys.stderr)
