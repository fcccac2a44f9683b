"""`eegviewer compare`"""

import argparse
import json
from pathlib import Path

from eegviewer.analysis.agreement import scored_spans
from eegviewer.analysis.matching import DEFAULT_IOU, DEFAULT_TOLERANCE, RULES
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, warn
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import number
from eegviewer.reports.comparison import MINUTE, Criteria, compare_scorings, comparison_section, figures
from eegviewer.reports.page import cell_text, write_page
from eegviewer.reports.scorings import (
    Scoring,
    file_scoring,
    find_side,
    layer_scoring,
    read_review,
    require_sight,
)
from eegviewer.review.review import Review
from eegviewer.review.store import SUFFIX


def add_criteria_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how the two are compared").add_argument
    add("--rule", default="iou", type=str.lower, choices=RULES, help="how events are matched; default: iou")
    add("--min-iou", type=number, metavar="SHARE", help=f"for the rule iou; default: {DEFAULT_IOU}")
    add(
        "--tolerance", type=number, metavar="SECONDS", help=f"for the rule peak; default: {DEFAULT_TOLERANCE}"
    )
    add("--bin", type=number, default=MINUTE, metavar="SECONDS", help="width of the bins; default: 60")
    add("--tally", action="store_true", help="the reference is a file of seconds counted in each minute")


def chosen_criteria(arguments: argparse.Namespace) -> Criteria:
    given = {}
    for name, rule in (("min_iou", "iou"), ("tolerance", "peak")):
        if (value := getattr(arguments, name)) is not None:
            if arguments.rule != rule:
                raise EegViewerError(f"--{name.replace('_', '-')} belongs to --rule {rule}.")
            given[name] = value
    return Criteria(arguments.rule, bin_width=arguments.bin, **given)


def recording_of(path: Path) -> Path:
    """A review file stands for its recording."""
    return path.with_suffix("") if path.suffix.lower() == SUFFIX else path


def named_scoring(
    name: str, recording: Recording | None, review: Review | None, *, is_reference: bool, tally: bool = False
) -> Scoring:
    """A file, or if there is none of that name, a layer of the review."""
    if review is None or tally or Path(name).is_file():
        return file_scoring(Path(name), recording, tally=tally)
    return layer_scoring(review, find_side(review, name, detected=not is_reference))


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def _doubts(scorings: list[Scoring], labels: list[str], duration: float) -> list[str]:
    doubts = [
        f"No event has the label {label!r}."
        for label in labels
        if not any(len(scoring.only([label]).events) for scoring in scorings)
    ]
    for scoring in scorings:
        if late := int((scoring.events.onset > duration).sum()):
            doubts.append(f"{scoring.name} has {late:,} events after {duration:g} s; is that the duration?")
        if scoring.tally is not None and (len(scoring.tally) - 1) * MINUTE >= duration:
            doubts.append(f"The minutes of {scoring.name} after {duration:g} s are left out.")
    return doubts


def run(arguments: argparse.Namespace) -> None:
    criteria, duration, within = chosen_criteria(arguments), arguments.duration, arguments.scored
    names, path = (
        (arguments.reference, arguments.test),
        arguments.recording and recording_of(arguments.recording),
    )
    check_outputs([arguments.output], [*map(Path, names), path])
    recording = review = None
    if path:
        recording = open_from_arguments(path, arguments)
        duration = recording.duration
        within = intervals.intersection(scored_spans(duration, within), recording.segments)
        if not all(Path(name).is_file() for name in names):
            review = read_review(recording)
            require_sight(review)
    scorings = [
        named_scoring(names[0], recording, review, is_reference=True, tally=arguments.tally),
        named_scoring(names[1], recording, review, is_reference=False),
    ]
    reference, test = (scoring.only(arguments.label) for scoring in scorings)
    comparison = compare_scorings(reference, test, duration, criteria, within)
    if arguments.output:
        write_page(
            arguments.output, f"{test.name} against {reference.name}", [comparison_section(comparison)]
        )
    warn(
        [
            *(review.store.messages if review else ()),
            *comparison.notes,
            *_doubts(scorings, arguments.label, duration),
        ]
    )
    if arguments.json:
        print(json.dumps(comparison.summary(), indent=2, allow_nan=False))
        return
    print(f"Reference: {reference.name}\nTest: {test.name}\n{comparison.extent}")
    for rule, rows in figures(comparison.bins, comparison.agreement):
        print(f"\n{rule}")
        for name, value in rows:
            print(f"  {name:<24}{'undefined' if value is None else cell_text(value)}")
