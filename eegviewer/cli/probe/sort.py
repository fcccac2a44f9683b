"""`eegviewer sort`"""

import argparse
from pathlib import Path

from eegviewer.analysis.probe.sorting import SORTING
from eegviewer.cli.probe.probing import add_common, add_recording, start_command
from eegviewer.cli.terminal import progress_bar
from eegviewer.formats.recordings.details import number
from eegviewer.jobs import probe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the events to sort and the clusters' names."""
    add_recording(parser)
    add = parser.add_argument
    add("--events", type=Path, metavar="EVENTS", help="what to sort; default: run the detector discharge")
    add(
        "--baseline",
        nargs=2,
        type=number,
        action="append",
        metavar=("START", "STOP"),
        help="a quiet interval, for the detector and the excursions; default: the first 200 s",
    )
    add("--name", action="append", help="once for each cluster, largest first; the same name merges two")
    output = ("EVENTS", "the events, labelled by cluster")
    add_common(parser, SORTING, output, "features, means, counts, return-map, excursions")


def run(arguments: argparse.Namespace) -> None:
    """Write the events labelled by cluster, and print each cluster's size."""
    command = start_command(SORTING, arguments, arguments.events)
    baseline = probe.checked_baseline(command.probed, arguments.baseline or ())
    if arguments.events:
        events = command.read_events(arguments.events)
    else:
        with progress_bar("Finding discharges") as progress:
            events = probe.discharges(command.probed, baseline, progress)

    with progress_bar("Sorting") as progress:
        sorting = probe.sort(command.probed, events, progress)
    sorting = sorting.named(arguments.name or sorting.names)

    tables = {}
    if arguments.tables:
        tables = sorting.tables()
        with progress_bar("Measuring excursions") as progress:
            tables["excursions"] = probe.excursions(command.probed, baseline, progress)
    command.write_events(sorting.labelled(), tables, sorting.notes)
    for name, rows in sorting.members().items():
        print(f"{name}: {len(rows)}")
