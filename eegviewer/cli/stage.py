"""`eegviewer stage`: propose a rodent's sleep stages."""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, add_setting_options, chosen_selection, chosen_settings
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.formats.annotations.exchange import export_format, write_events
from eegviewer.jobs.stage import STAGER, StageRequest, stage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `stage`."""
    add = parser.add_argument
    add("recording", type=Path)
    add_setting_options(parser)
    add_channel_options(parser)
    add(
        "--emg",
        action="append",
        default=[],
        metavar="NAME",
        help="a muscle channel; default: found by its name",
    )
    add("-o", "--output", type=Path, required=True, metavar="EVENTS", help="bouts of W, NREM and REM")
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the proposed hypnogram, and print the minutes in each stage."""
    request = StageRequest(
        chosen_settings(STAGER, arguments), chosen_selection(arguments), tuple(arguments.emg)
    )
    check_outputs([arguments.output], [arguments.recording])
    export_format(arguments.output)
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar("Staging") as progress:
        staging = stage(recording, request, progress)
    unwritten = write_events(arguments.output, staging.hypnogram, recording=recording)
    warn([*recording.warnings, *staging.notes, *unwritten])
    print(f"{staging.basis} {staging.totals}. Written to {arguments.output}", file=sys.stderr)
