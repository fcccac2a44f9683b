"""Choosing the reader for a recording. Readers are imported when needed, so an EDF file waits for no other."""

import os
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.binary import open_array
from eegviewer.formats.recordings.details import Details, NeedsDetails
from eegviewer.formats.recordings.edf.header import has_signals, looks_like_edf
from eegviewer.formats.recordings.edf.reader import EdfRecording
from eegviewer.formats.recordings.libraries.mne_formats import open_raw
from eegviewer.formats.recordings.timeline.plan import read_plan
from eegviewer.formats.recordings.timeline.reader import TimelineRecording
from eegviewer.formats.tables.encodings import detect_encoding

__all__ = ["SUFFIXES", "NeedsDetails", "header_of", "open_recording", "recording_format", "require_signals"]

_MNE_SUFFIXES = (
    *(".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".mff", ".cdt", ".ahdr", ".nxe", ".nedf", ".lay"),
    *(".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6", ".ds", ".sqd", ".con", ".snirf", ".mefd"),
)
SUFFIXES = {
    "edf": (".edf", ".bdf", ".rec"),
    "timeline": (".timeline",),
    "brainvision": (".vhdr",),
    "matlab": (".mat",),
    "npy": (".npy",),
    "text": (".txt", ".csv", ".tsv", ".asc"),
    "binary": (".bin", ".dat", ".raw"),
    "mne": _MNE_SUFFIXES,
}
"""The usual endings of each format, for file dialogs. The content of a file counts for more."""

_READERS = {
    "brainvision": ("brainvision", "open_brainvision"),
    "matlab": ("matlab.reader", "open_matlab"),
    "npy": ("binary", "open_npy"),
    "text": ("text.reader", "open_text"),
    "binary": ("binary", "open_binary"),
    "mne": ("libraries.mne_formats", "open_with_mne"),
}
_TAKES = {"edf": ("unit",), "mne": ("dtype",), "brainvision": (), "timeline": ()}
"""The details that a format which describes itself may still lack."""
_HEADERS = {".eeg": (".vhdr",), ".vmrk": (".vhdr",), ".dat": (".vhdr", ".lay"), ".fdt": (".set",)}
_MNE_COMPANIONS = {".eeg": (".21e", ".pnt"), ".data": (".head",), ".dat": (".dap",)}
"""Nihon Kohden, Nicolet and Curry use endings that other files have too."""
_NOT_RECORDINGS = {
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff\xe0": "a picture",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    b"\x1f\x8b\x08": "compressed; unpack it first",
    b"SQLite format 3": "a review or another database; open the recording itself",
}


def _beside(path: Path, ends: Iterable[str]) -> Path | None:
    namesakes = (path.with_suffix(spelled) for end in ends for spelled in (end, end.upper()))
    return next(filter(Path.is_file, namesakes), None)


def header_of(path: Path) -> Path:
    """The file that describes these samples or markers, if their format has one; any other path as it is."""
    return _beside(path, _HEADERS.get(path.suffix.lower(), ())) or path


def _is_text(head: bytes) -> bool:
    encoding = detect_encoding(head)
    letters = head.decode(encoding, "replace").rstrip("\0\x1a")
    # Small 16-bit samples decode as UTF-16 too, but not as lines of mostly ASCII.
    plain = sum(map(str.isascii, letters)) > len(letters) / 2
    return plain and not re.search(r"[\0-\x08\x0e-\x1f]", letters)


def recording_format(path: Path) -> str:
    """A key of `SUFFIXES`. What is in no known format may be headerless binary."""
    if not path.exists():
        raise EegViewerError(f"{path} does not exist.")
    path = header_of(path)
    named = next((kind for kind, ends in SUFFIXES.items() if path.name.lower().endswith(ends)), None)
    if named in ("mne", "timeline"):
        return named
    if not path.is_file():
        raise EegViewerError(f"{path} is a folder or a device, not a recording.")
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise EegViewerError(f"{path.name} is empty.")
    if looks_like_edf(head) and re.fullmatch(rb"[^\n]{184}[ \0]*\d+[ \0]*", head[:192]):
        return "edf"
    for kind, start in (("npy", b"\x93NUMPY"), ("matlab", b"MATLAB ")):
        if head.startswith(start) and not (kind == "matlab" and named == "text"):
            return kind
    if re.match(rb"\W*Brain ?Vision[^\n]*Header File", head):
        return "brainvision"
    if named in ("edf", "brainvision", "npy"):
        return named
    for start, what in _NOT_RECORDINGS.items():
        if head.startswith(start):
            raise EegViewerError(f"{path.name} is not a recording: it is {what}.")
    if _is_text(head):
        return "text"
    if named == "text":
        raise EegViewerError(f"{path.name} is not a recording: it is not text, though its name says so.")
    return "mne" if _beside(path, _MNE_COMPANIONS.get(path.suffix.lower(), ())) else named or "binary"


def _open_edf(path: Path, unit: str | None) -> Recording:
    recording = EdfRecording(path, unit)
    if unit and not recording.unstated:
        recording.warnings.append(f"{path.name} describes itself; ignored: unit.")
    if recording.unstated and not any(channel.is_voltage for channel in recording.channels):
        names = listed([signal.label for signal in recording.unstated], 4)
        recording.warnings.append(f"No unit is stated for {names}; give one (--unit) if they are voltages.")
    return recording


def _open_in_memory(
    source: Any, given: Details, names: Sequence[str] | None, progress: Progress
) -> Recording:
    mne = sys.modules.get("mne")
    if not (mne and isinstance(source, mne.io.BaseRaw)):
        return open_array(source, given, names, progress)
    if given.given() or names is not None:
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
    given = Details(**details)
    if not isinstance(path, str | os.PathLike):
        return _open_in_memory(path, given, names, progress)
    if names is not None:
        raise EegViewerError("Only an array takes names; a file has its own.")
    file = Path(path)
    try:
        kind = recording_format(file)
        if kind == "edf":
            recording = _open_edf(header_of(file), given.unit)
        elif kind == "timeline":
            recording = TimelineRecording(file, read_plan(file), open_recording)
        else:
            module, function = _READERS[kind]
            reader = getattr(import_module(f"{__package__}.{module}"), function)
            recording = reader(header_of(file), given, progress)
    except OSError as error:
        raise EegViewerError(f"Cannot read {file}: {error.strerror or error}.") from error
    if ignored := [name for name in given.given() if name not in _TAKES.get(kind, (name,))]:
        recording.warnings.append(f"{file.name} describes itself; ignored: {', '.join(ignored)}.")
    return recording


def require_signals(recording: Recording) -> None:
    if not recording.channels:
        name = recording.path.name if recording.path else "The file"
        raise EegViewerError(
            f"{name} holds annotations but no signals; import it into its recording instead."
        )


def recordings_in(path: Path) -> list[Path]:
    """The recordings in a folder, known by their endings; a path that is itself one recording as it is."""
    if not path.is_dir() or path.name.lower().endswith(_MNE_SUFFIXES):
        return [path]
    files = sorted(file for file in path.iterdir() if not file.name.startswith("."))
    # Tables and bare numbers beside real recordings are more likely to be marks and notes.
    for kinds in (("edf", "brainvision", "mne"), ("matlab", "npy"), ("binary",), ("text",)):
        ends = tuple(end for kind in kinds for end in SUFFIXES[kind])
        found = [
            file for file in files if file.name.lower().endswith(ends) and has_signals(file) is not False
        ]
        if found:
            return found
    raise EegViewerError(f"There are no recordings in the folder {path}.")
