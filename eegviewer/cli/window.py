"""`eegviewer [RECORDING]`"""

import argparse
from pathlib import Path

from eegviewer.cli.opening import add_opening_options, opening_details
from eegviewer.core.errors import EegViewerError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options for the recording to open, if any."""
    parser.add_argument("recording", type=Path, nargs="?")
    add_opening_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Open the window, and return its exit status."""
    from eegviewer.gui import startup

    path = arguments.recording
    details = opening_details(arguments) or None
    if path and not path.exists():
        raise EegViewerError(f"{path} does not exist.")
    return startup.run(lambda window: window.opener.open(path, details=details, wait=0.5) if path else None)
