"""The options for opening a recording."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from eegviewer.cli.terminal import progress_bar
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import LAYOUTS, Details, number
from eegviewer.formats.recordings.opening import open_recording


def add_opening_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that give the rate, unit and layout of a file without a header."""
    add = parser.add_argument_group("files that do not describe themselves").add_argument
    add("--rate", type=number, metavar="HZ", help="samples a second")
    add("--unit", help="uV, mV or V")
    add("--gain", type=number, metavar="FACTOR", help="units in one stored number, such as 5/65535")
    add("--variable", metavar="NAME", help="the array to read from a MATLAB file")
    add("--dtype", metavar="TYPE", help="of binary samples: int16, float32, int16-be, ...")
    add("--channel-count", type=int, metavar="N", help="of a binary file")
    add("--layout", metavar="NAME", help=f"a known binary layout: {', '.join(LAYOUTS)}")


def opening_details(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `open_recording`, checked."""
    return Details(**{field.name: getattr(arguments, field.name) for field in fields(Details)}).given()


def open_from_arguments(path: Path, arguments: argparse.Namespace) -> Recording:
    """The recording, opened with those options.

    The caller prints its warnings once the work has succeeded, so that an error stays one line.
    """
    with progress_bar("Opening") as progress:
        return open_recording(path, progress=progress, **opening_details(arguments))
