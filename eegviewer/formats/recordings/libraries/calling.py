"""What every reader through a library needs: the library, its failures as ours, and units that it lacks."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.progress import Cancelled
from eegviewer.core.recording import microvolts_per
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.streams import Stream, is_unstated


def library(module: str, path: Path) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        how = f'Install it with: "{sys.executable}" -m pip install {package}'
        if getattr(sys, "frozen", False):
            how = 'This bundle lacks it; use eegviewer from: pip install "eegviewer[all]"'
        raise EegViewerError(
            f"{path.name} needs the optional reader {package}, part of eegviewer[all]. {how}"
        ) from error


@contextmanager
def reading(path: Path | None, reader: str) -> Iterator[None]:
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


def with_units(streams: Sequence[Stream], details: Details, warnings: list[str]) -> list[Stream]:
    """The unit that the user gave goes to the channels that state none."""
    columns = [column for stream in streams for column in stream.columns]
    lacking = {column for column in columns if is_unstated(column.unit) and column.kind != "stimulus"}
    if details.unit and not lacking:
        warnings.append(f"Every channel states its unit; {details.unit} is ignored.")
    if lacking and not details.unit and not any(microvolts_per(column.unit) for column in columns):
        names = listed([column.label for column in columns if column in lacking], 4)
        warnings.append(f"No unit is stated for {names}; give one (--unit) if they are voltages.")
    if not details.unit:
        return list(streams)
    return [
        replace(s, columns=[replace(c, unit=details.unit) if c in lacking else c for c in s.columns])
        for s in streams
    ]
