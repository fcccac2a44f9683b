"""`eegviewer track`"""

import argparse
from pathlib import Path

from eegviewer.analysis.probe.tracking import TRACKING
from eegviewer.cli.probe.probing import add_common, add_recording, start_command
from eegviewer.cli.terminal import progress_bar
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.details import number
from eegviewer.jobs import probe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the templates to follow."""
    add_recording(parser)
    parser.add_argument(
        "--template",
        action="append",
        default=[],
        nargs=2,
        type=number,
        metavar=("START", "STOP"),
        help="a waveform to follow, in seconds; may be repeated",
    )
    parser.add_argument(
        "--clusters",
        type=Path,
        metavar="EVENTS",
        help="follow an early, typical event of each label, as from sort",
    )
    output = ("EVENTS", "every match, labelled by template")
    add_common(parser, TRACKING, output, "matches, counts, correlations, and each template over time")


def run(arguments: argparse.Namespace) -> None:
    """Write every match, and print how many each template had."""
    if not arguments.template and not arguments.clusters:
        raise EegViewerError("Give a waveform to follow: --template START STOP, or --clusters EVENTS.")
    command = start_command(TRACKING, arguments, arguments.clusters)
    picked = {f"template {index}": (start, stop) for index, (start, stop) in enumerate(arguments.template, 1)}
    clusters = command.read_events(arguments.clusters) if arguments.clusters else None
    with progress_bar("Tracking") as progress:
        spans, tracking = probe.track(command.probed, picked, clusters, progress)

    command.write_events(tracking.events(), tracking.tables() if arguments.tables else {}, tracking.notes)
    for template in tracking.templates:
        start, stop = spans[template.name]
        matches = (template.distances <= tracking.tolerance).sum()
        forced = len(template.onsets) - matches
        print(f"{template.name} ({start:.3f}-{stop:.3f} s): {matches} matches, and {forced} forced")
