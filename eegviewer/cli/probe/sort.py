"""`eegviewer sort`"""

import argparse
from pathlib import Path

from eegviewer.analysis.probe.sorting import SORTING, sort_discharges
from eegviewer.cli.probe.probing import Probed, add_common, add_recording, open_probed
from eegviewer.cli.terminal import progress_bar
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.detectors.contract import Request
from eegviewer.detectors.discharge import DETECTOR
from eegviewer.detectors.running import check_baseline, run_detector
from eegviewer.features.probe.discharges import BridgedSignal, find_excursions
from eegviewer.formats.recordings.details import number


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def _detect(probed: Probed, signal: BridgedSignal, progress: Progress) -> EventTable:
    settings = {name: probed.settings.get(name, value) for name, value in DETECTOR.settings().items()}
    request = Request(probed.signal, settings, signal.baseline, source=probed.source, stimuli=probed.given)
    return DETECTOR.events(run_detector(DETECTOR, request, progress), settings)


def run(arguments: argparse.Namespace) -> None:
    probed = open_probed(SORTING, arguments, arguments.events)
    baseline = intervals.as_spans(arguments.baseline or ())
    check_baseline(probed.signal, baseline)
    signal = BridgedSignal(
        probed.signal, 0, probed.stimuli.blanks(probed.settings), intervals.union(baseline)
    )
    with progress_bar("Finding discharges") as progress:
        events = (
            probed.read_events(arguments.events) if arguments.events else _detect(probed, signal, progress)
        )
    with progress_bar("Sorting") as progress:
        sorting = sort_discharges(probed.signal, events, probed.stimuli, probed.settings, progress)
    sorting = sorting.named(arguments.name or sorting.names)
    with progress_bar("Measuring excursions") as progress:
        tables = (
            sorting.tables() | {"excursions": find_excursions(signal, progress)} if arguments.tables else {}
        )
    probed.write_events(sorting.labelled(), tables, sorting.notes)
    for name, rows in sorting.members().items():
        print(f"{name}: {len(rows)}")
