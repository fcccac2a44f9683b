"""The options for opening a recording."""

import argparse
from pathlib import Path

from eegviewer.core.recording import Recording
from eegviewer.formats.recordings import open_recording


def add_opening_options(parser: argparse.ArgumentParser) -> None:
    """The options that describe a file without a header."""


def open_from_arguments(path: Path, arguments: argparse.Namespace) -> Recording:
    """The caller prints the recording's warnings once its work has succeeded, so an error stays one line."""
    return open_recording(path)
