"""`eegviewer compare`"""

import argparse
import json
from pathlib import Path

from eegviewer.analysis.agreement.comparison import MINUTE, Criteria
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE, RULES
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import warn
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.compare import CompareRequest, ScoringChoice, Source, TallyFile, compare
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.scorings import recording_of
from eegviewer.reports.comparison import comparison_section, figures
from eegviewer.reports.page import PageTable, aligned, cell_text, write_page
from eegviewer.review.state import frozen_spans


def add_criteria_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how events are matched and how time is binned."""
    add = parser.add_argument_group("how the two are compared").add_argument
    add("--rule", default="iou", type=str.lower, choices=RULES, help="how events are matched; default: iou")
    add("--min-iou", type=number, metavar="SHARE", help=f"for the rule iou; default: {DEFAULT_IOU}")
    add(
        "--tolerance", type=number, metavar="SECONDS", help=f"for the rule peak; default: {DEFAULT_TOLERANCE}"
    )
    add("--bin", type=number, default=MINUTE, metavar="SECONDS", help="width of the bins; default: 60")
    add("--tally", action="store_true", help="the reference is a file of seconds counted in each minute")


def chosen_criteria(arguments: argparse.Namespace) -> Criteria:
    """The criteria that the options ask for. An option of another rule is refused."""
    rule_options = {}
    for name, rule in (("min_iou", "iou"), ("tolerance", "peak")):
        if (value := getattr(arguments, name)) is not None:
            if arguments.rule != rule:
                raise EegViewerError(f"--{name.replace('_', '-')} belongs to --rule {rule}.")
            rule_options[name] = value
    return Criteria(arguments.rule, bin_width=arguments.bin, **rule_options)


def named_source(name: str, *, layers: bool, tally: bool = False) -> Source:
    """A file, or if there is none of that name, a layer of the review."""
    if tally:
        return TallyFile(Path(name))
    if layers and not Path(name).is_file():
        return name
    return Path(name)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the two scorings and how they are compared."""
    add = parser.add_argument
    add("reference", help="a file of the events taken as true; with --recording, also a layer's name")
    add("test", help="the events to judge, likewise")
    extent = parser.add_mutually_exclusive_group(required=True).add_argument
    extent("--duration", type=number, metavar="SECONDS", help="of the recording")
    extent("--recording", type=Path, help="gives the duration, the gaps and the layers of its review")
    spans = {"nargs": 2, "type": number, "action": "append", "metavar": ("START", "STOP")}
    add("--scored", **spans, help="keep to this span, in seconds")  # type: ignore[arg-type]
    add("--label", action="append", default=[], help="keep to events with this label; default: pool all")
    add("--json", action="store_true", help="print JSON")
    add("-o", "--output", type=Path, metavar="PAGE", help="also write the figures and plots as HTML")
    add_criteria_options(parser)
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print the figures of agreement, and write their page if asked."""
    names = (arguments.reference, arguments.test)
    labels = tuple(arguments.label)
    path = recording_of(arguments.recording) if arguments.recording else None
    request = CompareRequest(
        reference=ScoringChoice(named_source(names[0], layers=bool(path), tally=arguments.tally), labels),
        test=ScoringChoice(named_source(names[1], layers=bool(path)), labels),
        criteria=chosen_criteria(arguments),
        scored=frozen_spans(arguments.scored or ()),
        duration=arguments.duration,
    )
    check_outputs([arguments.output], [*map(Path, names), path])
    comparison = compare(open_from_arguments(path, arguments) if path else None, request)
    reference = comparison.reference
    test = comparison.test
    if arguments.output:
        write_page(
            arguments.output, f"{test.name} against {reference.name}", [comparison_section(comparison)]
        )
    warn(comparison.notes)
    if arguments.json:
        print(json.dumps(comparison.to_dict(), indent=2, allow_nan=False))
        return
    print(f"Reference: {reference.name}\nTest: {test.name}\n{comparison.extent}")
    if stages := comparison.stages:
        print(f"\n{aligned(PageTable(stages.header, stages.rows, f'By sleep stage. {stages.summary}'))}")
    for rule, rows in figures(comparison.bins, comparison.agreement):
        print(f"\n{rule}")
        for name, value in rows:
            print(f"  {name:<24}{'undefined' if value is None else cell_text(value)}")
