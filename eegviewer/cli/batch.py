"""`eegviewer batch`: one detector on many recordings."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from eegviewer.cli.detect import add_detector_options, chosen_request
from eegviewer.cli.opening import opening_details
from eegviewer.jobs.batch.job import BatchRequest, batch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `eegviewer batch`."""
    add = parser.add_argument
    add(
        "recordings",
        nargs="+",
        type=Path,
        metavar="RECORDING",
        help="files, folders, or a table of recordings",
    )
    add_detector_options(parser)
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FOLDER",
        help="for the results; reuse it to resume",
    )
    add("--jobs", type=int, metavar="N", help="cores to use here; default: all")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


@contextmanager
def _watching() -> Iterator[tuple[Callable[[str], object], Callable[[int, int], object]]]:
    """Give the functions that show a batch's messages and its progress.

    A terminal gets a bar. Anything else, such as a cluster's log, gets a line for each recording.
    """
    say = partial(print, file=sys.stderr, flush=True)
    if not sys.stderr.isatty():
        yield say, lambda done, total: say(f"{done} of {total} recordings")
        return
    from tqdm import tqdm

    with tqdm(unit=" recordings", leave=False) as bar:

        def advanced(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield partial(bar.write, file=sys.stderr), advanced


def run(arguments: argparse.Namespace) -> int:
    """Run the batch, and return the exit status: 1 if a recording was skipped, or else 0."""
    request = BatchRequest(
        recordings=tuple(arguments.recordings),
        detect=chosen_request(arguments),
        folder=arguments.output,
        details=opening_details(arguments),
        cores=arguments.jobs,
        scheduler=arguments.scheduler,
    )
    with _watching() as (say, advanced):
        outcome = batch(request, say=say, advanced=advanced)
    print(f"{outcome}; see {arguments.output / outcome.report}", file=sys.stderr)
    return 1 if outcome.failures else 0
