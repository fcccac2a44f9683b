"""The formats that MNE-Python reads, and its Raw objects."""

import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.dates import DateOrder, moment_readings
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details, needs
from eegviewer.formats.recordings.libraries import mne_omissions
from eegviewer.formats.recordings.libraries.calling import import_reader, reading
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting
from eegviewer.formats.recordings.limits import check_size
from eegviewer.formats.recordings.streams import Stream, StreamSegment, is_unstated, no_unit_note

_READ_NUMBERS = 1 << 22
_RESTORERS = {
    "RawANT": mne_omissions.restore_ant,
    "RawCurry": mne_omissions.restore_curry,
    "RawEEGLAB": mne_omissions.restore_eeglab,
    "RawMff": mne_omissions.restore_egi,
    "RawPersyst": mne_omissions.restore_persyst,
}
"""By the class of MNE's reader, what reads from the file the things that this reader drops."""
_STARTS_IN_UTC = (".nedf", ".mefd", ".sqd", ".con")
"""These count their start from 1970."""
_FURTHER_PACKAGES = {".mff": ("mffpy", "defusedxml"), ".nedf": ("defusedxml",)}


def _local_start(raw: Any) -> datetime | None:
    # MNE gives EGI's and MEF's start in UTC, but people note their marks by the local clock.
    start = raw.info["meas_date"]
    zone = raw.info.get("utc_offset")
    if not start:
        return None
    if zone:
        with suppress(ValueError):
            start = start.astimezone(datetime.strptime(zone, "%z").tzinfo)
    return start.replace(tzinfo=None) + timedelta(seconds=raw.first_time)


class _RawSamples:
    """The samples of an MNE `Raw`, for any thread."""

    def __init__(self, raw: Any, path: Path | None) -> None:
        self._raw = raw
        self._path = path
        self._lock = threading.Lock()
        self.paths = [
            Path(name) for name in raw.filenames if name and not raw.preload and Path(name).is_file()
        ]
        self._files = [CheckedFile(file) for file in self.paths]

    def fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write MNE's numbers for these channels, from sample `first` on, into all of `out`."""
        # Some readers decode every channel, whichever are asked for.
        step = max(1, _READ_NUMBERS // len(self._raw.ch_names))
        wanted, rows = np.unique(channels, return_inverse=True)
        try:
            with self._lock, reading(self._path, "MNE"):
                for at in range(0, out.shape[1], step):
                    last = first + min(at + step, out.shape[1])
                    samples = self._raw.get_data(wanted, first + at, last, verbose="error")
                    out[:, at : at + step] = samples[rows]
        finally:
            for file in self._files:
                file.check()


def _contents_of(raw: Any, path: Path | None) -> FileContents:
    """What a Raw itself says, with its samples end to end."""
    check_size(path, len(raw.ch_names), raw.n_times)
    samples = _RawSamples(raw, path)
    rate = float(raw.info["sfreq"])
    whole = [StreamSegment(0.0, 0, int(raw.n_times))]
    return FileContents(
        streams=[Stream(rate, mne_omissions.columns_of(raw), samples.fill, whole)],
        start=_local_start(raw),
        marks=mne_omissions.marks_of(raw.annotations, raw.first_time, rate),
        companions=[file for file in samples.paths if path and not file.samefile(path)],
        counted=True,
    )


def open_raw(raw: Any) -> Recording:
    """A recording over a copy of the Raw, so that later changes to its length or channels do not reach it.

    It keeps the Raw's own times, so that events can go back to MNE.
    """
    raw = raw.copy()
    recording = _contents_of(raw, None).recording(None, Details())
    recording.raw = raw
    return recording


def _roughness(raw: Any) -> float:
    """How much a sample differs from the next, against the spread: small for a signal, 1 for scrambled bytes."""
    middle = raw.n_times // 2
    samples = raw.get_data(start=middle, stop=min(middle + 4000, raw.n_times), verbose="error")
    spread = samples.var(axis=1)
    live = spread > 0
    return float(np.median(np.diff(samples[live]).var(axis=1) / (2 * spread[live]))) if live.any() else 0.0


def _read_neuroscan(io: Any, path: Path, dtype: str | None, warnings: list[str]) -> Any:
    """The Raw of a Neuroscan file, whose header omits the width of a sample and often miscounts the samples."""
    if dtype not in (None, "int16", "int32"):
        raise EegViewerError(f"The samples of a Neuroscan file are int16 or int32, not {dtype}.")
    read = partial(io.read_raw_cnt, path, verbose="error")
    if not dtype:
        with suppress(RuntimeError):
            return read(verbose="warning")
    # Past 2 GB the header's pointer to the end of the samples has overflowed, and only the count is left.
    options = {"recompute_n_samples": path.stat().st_size < 2e9}
    if not dtype:
        failures = []
        for width in ("int16", "int32"):
            try:
                read(data_format=width, **options)
            except Exception as error:
                failures.append(error)
        if len(failures) == 2:
            raise failures[0]
        raise needs(f"{path.name} does not say whether its samples are int16 or int32", "dtype")
    raw = read(data_format=dtype, verbose="warning", **options)
    with suppress(Exception):
        other = "int32" if dtype == "int16" else "int16"
        if _roughness(raw) > max(0.5, 3 * _roughness(read(data_format=other, **options))):
            warnings.append(
                f"As {dtype} the samples look like noise, and as {other} like a signal; check --dtype."
            )
    return raw


def _neuroscan_start(path: Path, warnings: list[str]) -> datetime | None:
    """The start in the header. MNE would take it as month first, with a year of two digits, and move it to
    UTC.
    """
    with path.open("rb") as file:
        file.seek(225)
        text = b" ".join(file.read(size).partition(b"\0")[0] for size in (10, 12)).decode("latin-1").strip()
    readings = moment_readings(text) if ":" in text else {}
    start = readings.get(DateOrder.MONTH_FIRST) or readings.get(DateOrder.DAY_FIRST)
    if start and len(set(readings.values())) > 1:
        warnings.append(f"The date {text!r} is read with the month first, as {start.date()}.")
    return start


def _is_ant(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"RIFF", b"RF64")


def _check_ant(path: Path) -> None:
    """Raise unless the file has the chunk about its recording, without which antio ends the process."""
    size = path.stat().st_size
    with path.open("rb") as file:
        width = 8 if file.read(4) == b"RF64" else 4
        file.seek(width + 8)
        while len(head := file.read(4 + width)) == 4 + width:
            length = int.from_bytes(head[4:], "little")
            if file.tell() + length > size:
                break
            if head.startswith(b"info"):
                return
            file.seek(length + length % 2, os.SEEK_CUR)
    raise EegViewerError(
        f"{path.name} is an ANT file that is cut short or lacks its description, which antio cannot read. In eego "
        "or ASA, export it as BrainVision or EDF."
    )


def _read_raw(io: Any, path: Path) -> Any:
    """The Raw of any file but Neuroscan's, by the reader that its ending calls for."""
    suffix = path.suffix.lower()
    for package in _FURTHER_PACKAGES.get(suffix, ()):
        import_reader(package, path)
    if suffix == ".mff":
        # At each read mffpy prints that a continuous recording has no categories, among a command's results.
        import_reader("mffpy.reader", path).print = lambda *texts: None
    if suffix == ".cnt":
        import_reader("antio", path)
        _check_ant(path)
        return io.read_raw_ant(path, verbose="warning")
    if suffix in (".cdt", ".dat"):
        import_reader("curryreader", path)
        return io.read_raw_curry(path, verbose="warning")
    if suffix == ".data":
        return io.read_raw_nicolet(path, ch_type="eeg", verbose="warning")
    return io.read_raw(path, verbose="warning")


def _note_missing_units(contents: FileContents) -> None:
    """Name the channels without a unit among voltages, since MNE may have dropped it."""
    columns = contents.streams[0].columns
    lacking = [column.label for column in columns if is_unstated(column.unit) and not column.kind]
    if lacking and any(microvolts_per(column.unit) for column in columns):
        contents.notes.append(no_unit_note(lacking))


def open_with_mne(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a file that one of MNE's readers opens, chosen by its ending."""
    io = import_reader("mne", path).io
    suffix = path.suffix.lower()
    notes: list[str] = []
    neuroscan = suffix == ".cnt" and not _is_ant(path)
    with consulting(path, "MNE", notes):
        raw = _read_neuroscan(io, path, details.dtype, notes) if neuroscan else _read_raw(io, path)
    if not isinstance(raw, io.BaseRaw):
        raise EegViewerError(f"{path.name} holds epochs, not a continuous recording.")
    contents = _contents_of(raw, path)
    contents.notes += notes
    contents.gaps_are_new = True
    contents.utc = suffix in _STARTS_IN_UTC and not raw.info.get("utc_offset")
    with reading(path, "MNE"):
        if restore := _RESTORERS.get(type(raw).__name__):
            restore(path, raw, contents)
        else:
            mne_omissions.open_skips(raw, contents)
    if neuroscan:
        contents.start = _neuroscan_start(path, contents.notes)
    elif details.dtype:
        contents.notes.append(f"{path.name} describes itself; ignored: dtype.")
    if not details.unit:
        _note_missing_units(contents)
    recording = contents.recording(path, details)
    recording.raw = raw
    recording.note_pauses()
    return recording
