"""`eegviewer stimuli`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.choosing import chosen_settings
from eegviewer.cli.opening import open_from_arguments
from eegviewer.cli.probe.probing import add_common
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.features.probe.stimuli import RECOVERY
from eegviewer.formats.annotations.exchange import write_events
from eegviewer.jobs import probe
from eegviewer.jobs.outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the recording and the file of pulses."""
    parser.add_argument("recording", type=Path)
    add_common(parser, RECOVERY, ("EVENTS", "an event for each pulse; filled-in ones are labelled so"), "")


def run(arguments: argparse.Namespace) -> None:
    """Write an event for each pulse of the stimulus channel."""
    settings = chosen_settings(RECOVERY, arguments)
    check_outputs([arguments.output], [arguments.recording])
    recording = open_from_arguments(arguments.recording, arguments)
    with progress_bar("Finding the stimuli") as progress:
        stimuli = probe.recover(recording, settings, progress)
    lost = write_events(arguments.output, stimuli.events(), recording=recording)
    warn([*recording.warnings, *stimuli.notes, *lost])
    print(f"{stimuli.summary}, written to {arguments.output}", file=sys.stderr)
