"""`eegviewer join`: makes a time line of files, or adds files to one."""

import argparse
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, opening_details
from eegviewer.cli.terminal import progress_bar, warn
from eegviewer.core.dates import parse_moment
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.recordings.opening import recordings_in
from eegviewer.jobs.join import JoinRequest, join


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options to its parser."""
    add = parser.add_argument
    add("recordings", nargs="+", type=Path, metavar="RECORDING", help="files, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="NAME.timeline", help="made, or added to")
    add("--channel", action="append", default=[], metavar="NAME", help="a channel to keep; default: all")
    add("--start", action="append", default=[], metavar="FILE=TIME", help="as a.edf=2024-03-01T07:00:00")
    add("--time-zone", default="", metavar="NAME", help="of a clock that follows summer time: Europe/Berlin")
    add("--end-to-end", action="store_true", help="put files without a start one after another, by name")
    add_opening_options(parser)


def _start(text: str, recordings: Sequence[Path]) -> tuple[Path, datetime]:
    """The file and the moment of one `--start`. A bare name is looked for among the recordings."""
    name, _, moment = text.rpartition("=")
    if not name:
        raise EegViewerError(f"--start takes FILE=YYYY-MM-DD HH:MM:SS, not {text!r}.")
    try:
        start = parse_moment(moment)
    except ValueError as error:
        raise EegViewerError(f"--start takes FILE=YYYY-MM-DD HH:MM:SS, and {moment!r} {error}.") from None
    namesakes = {
        path for file_or_folder in recordings for path in recordings_in(file_or_folder) if path.name == name
    }
    return (namesakes.pop() if len(namesakes) == 1 else Path(name)), start


def run(arguments: argparse.Namespace) -> None:
    """Join the files, and print any warnings and how many were added to standard error."""
    request = JoinRequest(
        recordings=tuple(arguments.recordings),
        output=arguments.output,
        channels=tuple(arguments.channel),
        details=opening_details(arguments),
        starts=dict(_start(text, arguments.recordings) for text in arguments.start),
        time_zone=arguments.time_zone,
        end_to_end=arguments.end_to_end,
    )
    with progress_bar("Joining") as progress:
        joined = join(request, progress)
    warn(joined.warnings)
    moved = f"; time 0 is now {joined.shift:.10g} s earlier" if joined.shift else ""
    print(f"{joined.path}: {joined.added:,} added, {joined.files:,} in all{moved}", file=sys.stderr)
