"""`eegviewer unusable`: list the stretches without usable signal."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from eegviewer.cli.choosing import add_channel_options, add_verdict_options, chosen_selection
from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core import intervals
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.formats.annotations.exchange import export_format, write_events
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.unusable import quality
from eegviewer.review.review import Review


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `unusable`."""
    parser.add_argument("recording", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="EVENTS")
    add_channel_options(parser)
    add_verdict_options(parser)
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the unusable stretches, after the review's verdicts, and print how many seconds are left."""
    check_outputs([arguments.output], [arguments.recording])
    export_format(arguments.output)
    recording = open_from_arguments(arguments.recording, arguments)
    selection = chosen_selection(arguments)
    with Review(recording, writable=False) as review:
        marked = SignalFacts.from_plain(review.value(FACT, None))
    with progress_bar("Searching") as progress:
        signal_quality = quality(recording, replace(selection, facts=marked | selection.facts), progress)
    unwritten = write_events(arguments.output, signal_quality.unusable, recording=recording)
    warn([*recording.warnings, *signal_quality.notes, *unwritten])
    usable = intervals.total(signal_quality.usable)
    recorded = intervals.total(recording.segments)
    print(f"{len(signal_quality.unusable)} stretches written to {arguments.output}", file=sys.stderr)
    print(f"{usable:.10g} of {recorded:.10g} s have signal on at least one channel", file=sys.stderr)
