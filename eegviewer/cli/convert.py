"""`eegviewer convert`"""

import argparse
import sys
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, open_from_arguments
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.errors import unknown
from eegviewer.core.events import EventTable
from eegviewer.core.progress import part
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.exchange import read_events
from eegviewer.formats.converting.edf_writer import check_target, convert_recording
from eegviewer.formats.recordings.details import number
from eegviewer.jobs.outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
        help="drop patient and recording fields and the date",
    )
    add_opening_options(parser)


def _index(recording: Recording, name: str) -> int:
    names = [channel.name for channel in recording.channels]
    found = [known for known in names if known == name] or [
        n for n in names if n.casefold() == name.casefold()
    ]
    if len(found) != 1:
        raise unknown("channel", name, names)
    return names.index(found[0])


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], [arguments.recording, arguments.events], recordings=True)
    check_target(arguments.output, arguments.recording)
    recording = open_from_arguments(arguments.recording, arguments)
    channels = list(dict.fromkeys(_index(recording, name) for name in arguments.channel))
    notes: list[str] = []
    with progress_bar("Converting") as progress:
        if arguments.events:
            imported = read_events(arguments.events, recording=recording)
            events = imported.events.without_rejected()
            notes = list(imported.warnings)
        else:
            events = EventTable.of(recording.load_annotations(part(progress, 0, 10)))
        notes += convert_recording(
            recording,
            arguments.output,
            events,
            start=arguments.start,
            stop=arguments.stop,
            channels=channels,
            anonymise=arguments.anonymise,
            progress=lambda fraction: progress(0.1 + 0.9 * fraction),
        )
    warn([*recording.warnings, *notes])
    print(f"{arguments.output} written", file=sys.stderr)
