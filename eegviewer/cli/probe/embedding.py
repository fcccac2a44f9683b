"""`eegviewer embedding`"""

import argparse

from eegviewer.analysis.probe.embedding import EMBEDDING
from eegviewer.cli.probe import probing
from eegviewer.cli.terminal import progress_bar
from eegviewer.jobs import probe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the channel, the stimuli and the tables."""
    probing.add_recording(parser)
    output = ("TABLE", "the delay in ms and the dimension of each epoch")
    probing.add_common(parser, EMBEDDING, output, "the histograms of delays and dimensions")


def run(arguments: argparse.Namespace) -> None:
    """Write each epoch's delay and dimension, and print their modes."""
    command = probing.start_command(EMBEDDING, arguments)
    with progress_bar("Embedding") as progress:
        embedding = probe.embedding(command.probed, progress)
    command.write_tables(embedding.tables(), embedding.notes)
    modes = f"--set delay={embedding.delay:g} --set dimension={embedding.dimension}"
    print(f"The modes, for the feature probe: {modes}")
