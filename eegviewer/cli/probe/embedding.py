"""`eegviewer embedding`"""

import argparse

from eegviewer.analysis.probe.embedding import EMBEDDING, estimate_embedding
from eegviewer.cli.probe import probing
from eegviewer.cli.terminal import progress_bar
from eegviewer.features.probe.epochs import cut_epochs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    probing.add_recording(parser)
    output = ("TABLE", "the delay in ms and the dimension of each epoch")
    probing.add_common(parser, EMBEDDING, output, "the histograms of delays and dimensions")


def run(arguments: argparse.Namespace) -> None:
    probed = probing.open_probed(EMBEDDING, arguments)
    with progress_bar("Embedding") as progress:
        epochs = cut_epochs(probed.signal, 0, probed.stimuli, probed.settings)
        found = estimate_embedding(epochs, probed.settings, progress)
    probed.output.write(found.tables(), [*probed.notes, *found.notes])
    print(f"The modes, for the feature probe: --set delay={found.delay:g} --set dimension={found.dimension}")
