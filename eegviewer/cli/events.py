"""`eegviewer events`: converts a file of annotations, or exports layers of a review."""

import argparse
import math
import sys
from dataclasses import replace
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Status
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_columns import ROLES
from eegviewer.formats.annotations.event_context import RecordingFacts, Times, counted
from eegviewer.formats.annotations.exchange import (
    EXPORT_FORMATS,
    ExportFormat,
    ImportOptions,
    export_format,
    read_events,
)
from eegviewer.formats.annotations.hypnograms import CODINGS, coding_named
from eegviewer.formats.recordings.details import number
from eegviewer.formats.recordings.edf.header import has_signals
from eegviewer.jobs.export import (
    AS_CORRECTED,
    STATUSES,
    Exported,
    LayerChoice,
    export,
    layer_events,
    undecided_note,
)
from eegviewer.jobs.inputs import given_events
from eegviewer.jobs.outputs import check_outputs
from eegviewer.jobs.scorings import read_review, recording_of
from eegviewer.review.storage.store import review_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options to its parser."""
    add = parser.add_argument
    add("input", type=Path, help="a file of annotations, or a recording")
    add("-o", "--output", type=Path, required=True, metavar="OUTPUT")
    names = ", ".join(known.name for known in EXPORT_FORMATS)
    add("--format", metavar="NAME", help=f"{names}; default: by the output's extension")
    add("--layer", action="append", default=[], metavar="NAME", help="of the input's review; may be repeated")
    add(
        "--status",
        action="append",
        type=str.lower,
        choices=list(map(str, STATUSES)),
        help="keep to these; default for a layer: accepted and proposed",
    )
    add("--label", action="append", default=[], help="keep to events with this label")
    add("--hypnogram", type=Path, metavar="EVENTS", help="gives each event its stage; default: the review's")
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
    codings = ", ".join(CODINGS)
    add("--stages", metavar="CODING", help=f"what stage numbers mean: {codings}, or such as 1=W,2=NREM,3=REM")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number; of several raters, the rater")
    add("--zone", help="of the recording's clock, for Unix times: UTC, UTC-3, Europe/Lisbon")
    add_opening_options(parser)


def _reading(arguments: argparse.Namespace) -> ImportOptions:
    """The user's answers about the input file, checked."""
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
    if arguments.stages:
        coding_named(arguments.stages)
    answers = {name: getattr(arguments, name) for name in ("rate", "epoch", "stages", "sheet", "zone")}
    return ImportOptions(columns, times, rename_stages=False, **answers)


def _of_layers(arguments: argparse.Namespace, statuses: tuple[Status, ...]) -> tuple[Recording, Exported]:
    """The recording, and the events of the chosen layers of its review."""
    recording = open_from_arguments(arguments.recording or recording_of(arguments.input), arguments)
    with progress_bar("Reading the review") as progress:
        review = read_review(recording, progress)
    choice = LayerChoice(tuple(arguments.layer), statuses or AS_CORRECTED, tuple(arguments.label))
    exported = layer_events(review, choice)
    notes = *recording.warnings, *review.store.messages, *exported.notes, *undecided_note(exported.events)
    return recording, replace(exported, notes=notes)


def _of_file(
    arguments: argparse.Namespace, statuses: tuple[Status, ...], chosen: ExportFormat
) -> tuple[Recording | RecordingFacts, Exported]:
    """The recording or what is known of it, and the events in the input file."""
    reading = _reading(arguments)
    source = arguments.recording or (arguments.input if has_signals(arguments.input) else None)
    recording = open_from_arguments(source, arguments) if source else None
    with progress_bar("Reading") as progress:
        imported = read_events(arguments.input, recording=recording, reading=reading, progress=progress)
    notes = [*(recording.warnings if recording else ()), *imported.warnings]
    if review_path(arguments.input).is_file():
        notes.append(
            f"These are the annotations in {arguments.input.name}; --layer gives those of its review."
        )
    rejected = len(imported.events) - len(imported.events.without_rejected())
    if rejected and not statuses and "statuses" not in chosen.holds:
        statuses = AS_CORRECTED
        notes.append(
            f"Left out {counted(rejected, 'rejected event')}, which this format cannot mark as such."
        )
    exported = Exported(imported.events, imported.scored, imported.rater, notes=tuple(notes))
    return recording or imported.timeline, exported.only(statuses or STATUSES, tuple(arguments.label))


def run(arguments: argparse.Namespace) -> None:
    """Write the chosen events, and print any warnings and their count to standard error."""
    chosen = export_format(arguments.output, arguments.format)
    statuses = tuple(map(Status, arguments.status or ()))
    inputs = [arguments.input, recording_of(arguments.input), arguments.recording, arguments.hypnogram]
    check_outputs([arguments.output], inputs, recordings=chosen.name == "edf-copy")
    source, exported = (
        _of_layers(arguments, statuses) if arguments.layer else _of_file(arguments, statuses, chosen)
    )
    notes = list(exported.notes)
    if arguments.hypnogram:
        recording = source if isinstance(source, Recording) else None
        exported = replace(exported, hypnogram=given_events(arguments.hypnogram, recording, notes))
    with progress_bar("Writing") as progress:
        notes += export(source, exported, arguments.output, chosen.name, progress)
    warn(notes)
    print(f"{counted(len(exported.events))} written to {arguments.output}", file=sys.stderr)
