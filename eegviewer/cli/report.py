"""`eegviewer report`: write the report of one layer of a recording's review."""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.compare import add_criteria_options, chosen_criteria, named_source
from eegviewer.cli.opening import add_opening_options, open_from_arguments, opening_details
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.compare import ScoringChoice
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.report import ReportRequest, likely_choice, likely_layer, report
from eegviewer.jobs.scorings import (
    find_side,
    read_review,
    recording_of,
    require_sight,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `report`."""
    add = parser.add_argument
    add("recording", type=Path, help="its review is read and left as it is")
    add("--layer", metavar="NAME", help="the layer to report; default: the newest run, or else the marks")
    add("--reference", metavar="NAME", help="a layer or a file of events to compare it with")
    add("--hypnogram", type=Path, metavar="EVENTS", help="sleep stages; default: those of the review")
    add("--channel", metavar="NAME", help="of the plots; default: the one with the most events")
    add(
        "--feature",
        action="append",
        default=[],
        metavar="NAME",
        help=f"also compare this before, during and after the events: {', '.join(feature_names())}",
    )
    add("-o", "--output", type=Path, required=True, metavar="PAGE", help="the HTML file")
    add_criteria_options(parser)
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the page, and print the recording's warnings."""
    criteria = chosen_criteria(arguments)
    path = recording_of(arguments.recording)
    reference_name = arguments.reference
    features = tuple(get_feature(name).name for name in dict.fromkeys(arguments.feature))
    if arguments.tally and not reference_name:
        raise EegViewerError("--tally needs the file, as --reference.")
    check_outputs(
        [arguments.output], [path, Path(reference_name) if reference_name else None, arguments.hypnogram]
    )

    recording = open_from_arguments(path, arguments)
    require_signals(recording)
    with progress_bar("Reading the review") as progress:
        review = read_review(recording, progress)
    require_sight(review)

    named_side = find_side(review, arguments.layer, detected=True) if arguments.layer else None
    layer = named_side.layer if named_side else likely_layer(review)
    reference: ScoringChoice | None
    if reference_name:
        reference = ScoringChoice(named_source(reference_name, layers=True, tally=arguments.tally))
    else:
        reference = likely_choice(review, layer)

    request = ReportRequest(
        output=arguments.output,
        layer=layer,
        reference=reference,
        criteria=criteria,
        channel=arguments.channel,
        features=features,
        details=opening_details(arguments),
        hypnogram=arguments.hypnogram,
    )
    with progress_bar("Writing the report") as progress:
        report(recording, review, request, progress)
    warn([*recording.warnings, *review.store.messages])
    print(f"Report of {review.layer(layer).name} written to {arguments.output}", file=sys.stderr)
