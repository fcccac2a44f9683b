"""Choosing the reader for a recording. Readers are imported when needed, so an EDF file waits for no other."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.binary import open_array
from eegviewer.formats.recordings.details import Details, NeedsDetails
from eegviewer.formats.recordings.edf.reader import EdfRecording
from eegviewer.formats.recordings.file_identity import FileIdentity
from eegviewer.formats.recordings.identifying import (
    SELF_DESCRIBING,
    SUFFIXES,
    VENDORS,
    UnsupportedFormat,
    header_of,
    recording_format,
    recordings_in,
)
from eegviewer.formats.recordings.libraries.mne_formats import open_raw
from eegviewer.formats.recordings.streams import no_unit_note
from eegviewer.formats.recordings.timeline.plan import read_plan
from eegviewer.formats.recordings.timeline.reader import TimelineRecording

__all__ = [
    "SELF_DESCRIBING",
    "SUFFIXES",
    "NeedsDetails",
    "header_of",
    "open_recording",
    "recording_format",
    "recordings_in",
    "require_signals",
]

_NEO = ("spike2", "axon", "micromed", "tdt", "plexon")
_READERS = {
    "brainvision": "brainvision.open_brainvision",
    "matlab": "matlab.reader.open_matlab",
    "npy": "binary.open_npy",
    "text": "text.reader.open_text",
    "binary": "binary.open_binary",
    "open-ephys": "open_ephys.open_open_ephys",
    "mne": "libraries.mne_formats.open_with_mne",
    "neuralynx": "libraries.channel_files.open_neuralynx",
    "continuous": "libraries.channel_files.open_continuous",
    "wfdb": "libraries.wfdb_records.open_wfdb",
    "xdf": "libraries.xdf.open_xdf",
    "biopac": "libraries.biopac.open_biopac",
    "nwb": "libraries.nwb.open_nwb",
    "intan": "libraries.intan.open_intan",
    "blackrock": "libraries.blackrock.open_blackrock",
    "nihon-kohden": "libraries.nihon_kohden.open_nihon_kohden",
    "pinnacle": "libraries.pinnacle.open_pinnacle",
    "spike2-64": "libraries.spike2_64.open_spike2_64",
} | dict.fromkeys(_NEO, "libraries.neo_formats.open_with_neo")
TAKES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("brainvision", "timeline", "neuralynx", "continuous", "open-ephys"), ()),
    **dict.fromkeys(("edf", "wfdb", "xdf", "biopac", "intan", *_NEO), ("unit",)),
    **dict.fromkeys(("blackrock", "nihon-kohden", "pinnacle", "spike2-64"), ("unit",)),
    "nwb": ("unit", "variable"),
    "mne": ("dtype", "unit"),
}
"""The details that a format which describes itself may still lack."""


def _open_file(file: Path, details: Details, progress: Progress) -> tuple[str, Recording]:
    # Who spells out a layout means the bare numbers, whatever program wrote them.
    bare = file.is_file() and bool(details.layout or (details.dtype and details.channel_count))
    try:
        kind = recording_format(file)
    except UnsupportedFormat:
        if not bare:
            raise
        kind = "binary"
    if bare and kind in (*VENDORS, "binary"):
        kind = "binary"
        path = file
    else:
        path = header_of(file)

    if kind == "edf":
        return kind, _open_edf(path, details.unit)
    if kind == "timeline":
        return kind, TimelineRecording(path, read_plan(path), open_recording)
    module, _, function = _READERS[kind].rpartition(".")
    reader = getattr(import_module(f"{__package__}.{module}"), function)
    if kind in _NEO:
        return kind, reader(kind, path, details, progress)
    return kind, reader(path, details, progress)


def _open_edf(path: Path, unit: str | None) -> Recording:
    recording = EdfRecording(path, unit)
    if unit and not recording.unstated:
        recording.warnings.append(f"{path.name} describes itself; ignored: unit.")
    if recording.unstated and not any(channel.is_voltage for channel in recording.channels):
        recording.warnings.append(no_unit_note([signal.label for signal in recording.unstated]))
    return recording


def _open_in_memory(
    source: Any, details: Details, names: Sequence[str] | None, progress: Progress
) -> Recording:
    mne = sys.modules.get("mne")
    if not (mne and isinstance(source, mne.io.BaseRaw)):
        return open_array(source, details, names, progress)
    if details.given() or names is not None:
        raise EegViewerError("An MNE Raw has its own rate, units and names; give no keywords with it.")
    return open_raw(source)


def open_recording(
    path: str | os.PathLike[str] | ArrayLike | Any,
    *,
    progress: Progress = silent,
    names: Sequence[str] | None = None,
    **details: Any,
) -> Recording:
    """Open a file, leaving its samples on disk, or an array or an MNE `Raw`. Raises `EegViewerError`.

    A file that does not describe itself raises `NeedsDetails` until it is given what it lacks: `rate` in
    Hz; `unit` ("uV", "mV" or "V"); the MATLAB `variable`; for headerless binary the `dtype` and
    `channel_count`, or a named `layout`. `gain` is the units in one stored number.

    An array needs `rate` and `unit`, and takes the `names` of its channels. Its longer axis is time.
    """
    checked_details = Details(**details)
    if not isinstance(path, str | os.PathLike):
        return _open_in_memory(path, checked_details, names, progress)
    if names is not None:
        raise EegViewerError("Only an array takes names; a file has its own.")
    file = Path(path)
    try:
        kind, recording = _open_file(file, checked_details, progress)
    except OSError as error:
        raise EegViewerError(f"Cannot read {file}: {error.strerror or error}.") from error
    if not recording.parts:
        recording.file_identity = FileIdentity(recording, checked_details.given())
    ignored = [name for name in checked_details.given() if kind in TAKES and name not in TAKES[kind]]
    if ignored:
        recording.warnings.append(f"{file.name} describes itself; ignored: {', '.join(ignored)}.")
    return recording


def require_signals(recording: Recording) -> None:
    """Raise if the file holds only annotations."""
    if not recording.channels:
        name = recording.path.name if recording.path else "The file"
        raise EegViewerError(
            f"{name} holds annotations but no signals; import it into its recording instead."
        )
