"""`eegviewer merge`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.merge import merge_reviews, take_in_files
from eegviewer.review.exchange import unoffered
from eegviewer.review.review import Review


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the reviews to take in."""
    add = parser.add_argument
    add("recording", type=Path, metavar="RECORDING", help="whose review takes the layers in")
    add(
        "others",
        nargs="*",
        type=Path,
        metavar="OTHER.review",
        help="reviews of the same recording; only read",
    )
    add("--from-files", action="store_true", help="for a time line: the marks made on its single files")
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Take the other reviews' layers into the recording's review, and print what came."""
    if not (arguments.others or arguments.from_files):
        raise EegViewerError("Name at least one .review file to take in, or give --from-files.")
    recording = open_from_arguments(arguments.recording, arguments)
    results = []
    with Review(recording) as review, progress_bar("Merging") as progress:
        if arguments.others:
            results.append(merge_reviews(review, arguments.others, progress))
        if arguments.from_files:
            results.append(take_in_files(review, recording, progress))
        notes = unoffered(review)
    warn([*review.store.messages, *notes, *(warning for merged in results for warning in merged.warnings)])
    print("\n".join(merged.summary for merged in results), file=sys.stderr)
