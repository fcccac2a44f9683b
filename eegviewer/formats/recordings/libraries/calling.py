"""What every reader through a library needs: the library, its failures as ours, and units that it lacks."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Cancelled
from eegviewer.core.recording import microvolts_per
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.edf.header import decode
from eegviewer.formats.recordings.streams import Stream, is_unstated, no_unit_note

_PACKAGES = {"pvfs_tools": "pypvfs"}
"""The names on PyPI that differ from the module's."""
_EXPORTS = {
    "pypvfs": "In Sirenia, you can export it as EDF instead.",
    "sonpy": "In Spike2, you can export it as a 32-bit .smr file or as MATLAB data instead.",
}


def import_reader(module: str, path: Path) -> Any:
    """An optional library, imported. If it is missing, the error says how to install it for this file."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        package = _PACKAGES.get(package, package)
        how = f'Install it with: "{sys.executable}" -m pip install {package}'
        if getattr(sys, "frozen", False):
            how = 'This bundle lacks it; use eegviewer from: pip install "eegviewer[all]"'
        if package in _EXPORTS:
            how += f" It exists only for some computers. {_EXPORTS[package]}"
        raise EegViewerError(
            f"{path.name} needs the optional reader {package}, part of eegviewer[all]. {how}"
        ) from error


@contextmanager
def reading(path: Path | None, reader: str) -> Iterator[None]:
    """Turn any failure of the library `reader` into an error that names it and the file."""
    try:
        yield
    except (EegViewerError, Cancelled, MemoryError):
        raise
    # Each library fails in its own way, some by assertion.
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        if "v7.3" in cause:
            cause = "it was saved as MATLAB 7.3, which needs: pip install pymatreader"
        raise EegViewerError(f"{reader} cannot read {path.name if path else 'the Raw'}: {cause}") from error


def plain_text(stored: bytes | str) -> str:
    """The text in a field of fixed width, up to its first NUL."""
    text = decode(bytes(stored).partition(b"\0")[0]) if isinstance(stored, bytes) else str(stored)
    return text.partition("\0")[0].strip()


def from_unix(seconds: float) -> datetime | None:
    """The UTC time that is this many seconds after 1970, or None if no recording can have begun then."""
    return datetime(1970, 1, 1) + timedelta(seconds=seconds) if 1e8 < seconds < 1e10 else None


def zone_offset(local: datetime, utc: datetime) -> timedelta:
    """How far the local clock is ahead of UTC, to the quarter of an hour, from two readings of about one moment."""
    quarter_hour = timedelta(minutes=15)
    return quarter_hour * round((local - utc) / quarter_hour)


def with_units(streams: Sequence[Stream], details: Details, warnings: list[str]) -> list[Stream]:
    """The streams, with the unit that the user gave on each channel that states none."""
    columns = [column for stream in streams for column in stream.columns]
    lacking = {column for column in columns if is_unstated(column.unit) and column.kind != "stimulus"}
    if details.unit and not lacking:
        warnings.append(f"Every channel states its unit; {details.unit} is ignored.")
    if lacking and not details.unit and not any(microvolts_per(column.unit) for column in columns):
        warnings.append(no_unit_note([column.label for column in columns if column in lacking]))
    if not details.unit:
        return list(streams)
    completed = []
    for stream in streams:
        columns = [
            replace(column, unit=details.unit) if column in lacking else column for column in stream.columns
        ]
        completed.append(replace(stream, columns=columns))
    return completed
