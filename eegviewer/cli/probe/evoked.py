"""`eegviewer evoked`"""

import argparse

from eegviewer.analysis.probe.evoked import EVOKED, evoked_response
from eegviewer.cli.probe.probing import add_common, add_recording, open_probed
from eegviewer.cli.terminal import progress_bar
from eegviewer.features.probe.epochs import cut_epochs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add_common(parser, EVOKED, ("TABLE", "the mean response and its standard error"), "image, averaged-image")


def run(arguments: argparse.Namespace) -> None:
    probed = open_probed(EVOKED, arguments)
    epochs = cut_epochs(probed.signal, 0, probed.stimuli, probed.settings)
    with progress_bar("Averaging") as progress:
        evoked = evoked_response(epochs, probed.settings["average"], progress)
    probed.output.write(evoked.tables(), [*probed.notes, *evoked.notes])
