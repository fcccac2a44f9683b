"""`eegviewer convert`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.formats.converting.edf_writer import check_target
from eegviewer.formats.recordings.details import number
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.convert import ConvertRequest, convert
from eegviewer.jobs.outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the stretch, channels and events to write."""
    add = parser.add_argument
    add("recording", type=Path)
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=".edf (16 bits) or .bdf (24 bits)")
    add("--start", type=number, default=0.0, metavar="SECONDS", help="of the clip; default: 0")
    add("--stop", type=number, metavar="SECONDS", help="of the clip; default: the end")
    add("--channel", action="append", default=[], metavar="NAME", help="a channel to keep; default: all")
    add(
        "--events",
        type=Path,
        metavar="EVENTS",
        help="write these in place of the recording's own annotations",
    )
    add(
        "--anonymise",
        "--anonymize",
        action="store_true",
        help="drop patient and recording fields and the date, and notes that match them",
    )
    add(
        "--keep-note",
        action="append",
        default=[],
        metavar="TEXT",
        help="with --anonymise, write this note anyway",
    )
    add_opening_options(parser)


def _list_notes(path: Path) -> None:
    """Print each different note that the written file holds, for the user to read before sharing it."""
    labels = dict.fromkeys(event.label for event in open_recording(path).annotations)
    if labels:
        print("Read these notes before you share the file:", *labels, sep="\n  ", file=sys.stderr)


def run(arguments: argparse.Namespace) -> None:
    """Write the recording, or the clip of it, as EDF+ or BDF+."""
    check_outputs([arguments.output], [arguments.recording, arguments.events], recordings=True)
    check_target(arguments.output, arguments.recording)
    recording = open_from_arguments(arguments.recording, arguments)
    request = ConvertRequest(
        start=arguments.start,
        stop=arguments.stop,
        channels=tuple(arguments.channel),
        events=arguments.events,
        anonymise=arguments.anonymise,
        kept_notes=frozenset(arguments.keep_note),
    )
    with progress_bar("Converting") as progress:
        notes = convert(recording, arguments.output, request, progress)
    warn([*recording.warnings, *notes])
    if arguments.anonymise:
        _list_notes(arguments.output)
    print(f"{arguments.output} written", file=sys.stderr)
