"""`eegviewer events`"""

import argparse
import math
import sys
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import check_outputs, progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.annotations.event_columns import ROLES
from eegviewer.formats.annotations.event_context import Times, counted
from eegviewer.formats.annotations.exchange import (
    EXPORT_FORMATS,
    Reading,
    export_format,
    read_events,
    write_events,
)
from eegviewer.formats.annotations.hypnograms import CODINGS
from eegviewer.formats.recordings.details import number
from eegviewer.formats.recordings.edf.header import has_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="a file of annotations, or a recording that holds some")
    add("-o", "--output", type=Path, required=True, metavar="OUTPUT")
    names = ", ".join(known.name for known in EXPORT_FORMATS)
    add("--format", metavar="NAME", help=f"{names}; default: by the output's extension")
    add("--recording", type=Path, metavar="FILE", help="gives the start, rate, channels and duration")
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=COLUMN",
        help=f"a heading or a number from 1 for {', '.join(ROLES)}; nothing after = for none",
    )
    add("--times", choices=list(map(str, Times)), help="what the input's times count")
    add("--epoch", type=number, metavar="SECONDS", help="the length of an epoch in a list of sleep stages")
    add("--stages", choices=list(CODINGS), help="what the numbers in a list of sleep stages mean")
    add_opening_options(parser)


def _reading(arguments: argparse.Namespace) -> Reading:
    for option in ("rate", "epoch"):
        value = getattr(arguments, option)
        if value is not None and not (math.isfinite(value) and 1e-3 <= value <= 1e7):
            raise EegViewerError(f"--{option} must be a number from 0.001 to 10,000,000, not {value:g}.")
    columns: dict[str, str | None] = {}
    for assignment in arguments.column:
        role, equals, column = assignment.partition("=")
        if not equals:
            raise EegViewerError(f"--column takes ROLE=COLUMN, not {assignment!r}.")
        columns[role.strip().lower()] = column.strip() or None
    times = arguments.times and Times(arguments.times)
    return Reading(columns, times, arguments.rate, arguments.epoch, arguments.stages, rename_stages=False)


def run(arguments: argparse.Namespace) -> None:
    chosen, reading = export_format(arguments.output, arguments.format), _reading(arguments)
    check_outputs(
        [arguments.output], [arguments.input, arguments.recording], recordings=chosen.name == "edf-copy"
    )
    source = arguments.recording or (arguments.input if has_signals(arguments.input) else None)
    recording = open_from_arguments(source, arguments) if source else None
    notes = list(recording.warnings) if recording else []
    with progress_bar("Reading") as progress:
        imported = read_events(arguments.input, recording=recording, reading=reading, progress=progress)
    notes += imported.warnings
    events = imported.events if "statuses" in chosen.holds else imported.events.without_rejected()
    if left_out := len(imported.events) - len(events):
        notes.append(
            f"Left out {counted(left_out, 'rejected event')}, which this format cannot mark as such."
        )
    with progress_bar("Writing") as progress:
        notes += write_events(
            arguments.output,
            events,
            format=chosen.name,
            recording=recording,
            timeline=imported.timeline,
            progress=progress,
        )
    warn(notes)
    print(f"{counted(len(events))} written to {arguments.output}", file=sys.stderr)
