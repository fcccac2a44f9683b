"""`eegviewer evoked`"""

import argparse

from eegviewer.analysis.probe.evoked import EVOKED
from eegviewer.cli.probe.probing import add_common, add_recording, start_command
from eegviewer.cli.terminal import progress_bar
from eegviewer.jobs import probe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the channel, the stimuli and the tables."""
    add_recording(parser)
    add_common(parser, EVOKED, ("TABLE", "the mean response and its standard error"), "image, averaged-image")


def run(arguments: argparse.Namespace) -> None:
    """Write the mean response and its standard error."""
    command = start_command(EVOKED, arguments)
    with progress_bar("Averaging") as progress:
        evoked = probe.evoked(command.probed, progress)
    command.write_tables(evoked.tables(), evoked.notes)
