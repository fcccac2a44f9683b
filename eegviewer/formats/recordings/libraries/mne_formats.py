"""The formats that MNE-Python reads, and its Raw objects."""

import re
import sys
import threading
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout, suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.dates import DateOrder, moment_readings
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details, needs
from eegviewer.formats.recordings.libraries.calling import import_reader, reading
from eegviewer.formats.recordings.limits import check_size
from eegviewer.formats.recordings.streams import (
    UTC_NOTE,
    Stream,
    StreamChannel,
    StreamRecording,
    StreamSegment,
    kind_named,
    stretches_from,
)
from eegviewer.formats.tables.text import read_text

_UNITS = {106: "mol", 107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
"""By their codes in the FIF format."""
_READ_NUMBERS = 1 << 22
_DAY = 86400.0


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


class MneRecording(StreamRecording):
    """A recording whose samples and annotations are read through an MNE `Raw`."""

    def __init__(
        self,
        raw: Any,
        path: Path | None = None,
        stretches: Sequence[StreamSegment] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        self.raw = raw
        self._lock = threading.Lock()
        check_size(path, len(raw.ch_names), raw.n_times)
        files = [Path(name) for name in raw.filenames if name and not raw.preload and Path(name).is_file()]
        self._files = [CheckedFile(file) for file in files]
        columns = [
            StreamChannel(
                name, "" if kind == "stim" else _UNITS.get(about["unit"], ""), kind=kind_named(kind)
            )
            for name, about, kind in zip(raw.ch_names, raw.info["chs"], raw.get_channel_types(), strict=True)
        ]
        stretches = stretches or [StreamSegment(0.0, 0, int(raw.n_times))]
        stream = Stream(float(raw.info["sfreq"]), columns, self._from_raw, stretches)
        super().__init__(
            path, [stream], start=_local_start(raw), marks=self._raw_marks, counted=True, warnings=warnings
        )
        self.companions = tuple(file for file in files if path and not file.samefile(path))
        self.note_pauses()

    def _from_raw(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        # Some readers decode every channel, whichever are asked for.
        step = max(1, _READ_NUMBERS // len(self.channels))
        wanted, rows = np.unique(channels, return_inverse=True)
        try:
            with self._lock, reading(self.path, "MNE"):
                for at in range(0, out.shape[1], step):
                    last = first + min(at + step, out.shape[1])
                    samples = self.raw.get_data(wanted, first + at, last, verbose="error")
                    out[:, at : at + step] = samples[rows]
        finally:
            for file in self._files:
                file.check()

    def _raw_marks(self, progress: Progress) -> Iterable[Event]:
        return (
            Event(
                float(mark["onset"] - self.raw.first_time),
                float(mark["duration"]),
                str(mark["description"]),
                tuple(mark.get("ch_names", ())),
            )
            for mark in self.raw.annotations
        )


def open_raw(raw: Any) -> Recording:
    """A recording over a copy of the Raw, so that later changes to its length or channels do not reach it."""
    return MneRecording(raw.copy())


def _persyst_stretches(path: Path, raw: Any) -> list[StreamSegment]:
    """The segments by [SampleTimes], which MNE leaves out: the time of day of the first sample after each
    pause.
    """
    section = re.search(r"(?ims)^\s*\[SampleTimes\](.*?)(?:^\s*\[|\Z)", read_text(path)[0])
    pairs = re.findall(r"(?m)^\s*(\d+)\s*=\s*(\d+(?:[.,]\d*)?)", section[1] if section else "")
    stamps: list[tuple[int, float]] = []
    rate = float(raw.info["sfreq"])
    days = 0
    for row, time in sorted((int(row), float(text.replace(",", "."))) for row, text in pairs):
        expected = stamps[-1][1] + (row - stamps[-1][0]) / rate if stamps else time
        # Some files count on past midnight and some start again. A clock set back is no new day.
        days = max(days, int(-((time - expected + 7200) // _DAY)))
        stamps.append((row, time + days * _DAY))
    if not stamps:
        return []
    origin = stamps[0][1] - stamps[0][0] / rate
    if stamps[0][0] and (start := raw.info["meas_date"]):
        origin -= (origin - (start.hour * 3600 + start.minute * 60 + start.second) + 1) % _DAY - 1
    rounded = all(time.is_integer() for _, time in stamps)
    counted = [(0, 0.0), *((row, time - origin) for row, time in stamps)]
    return stretches_from(counted, rate, int(raw.n_times), 0.999 if rounded else 0.02)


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
            return read()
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
    raw = read(data_format=dtype, **options)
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


def open_with_mne(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a file that one of MNE's readers opens, chosen by its ending."""
    io = import_reader("mne", path).io
    suffix = path.suffix.lower()
    warnings: list[str] = []
    neuroscan = suffix == ".cnt" and not _is_ant(path)
    # Some readers print their remarks, which would end up among a command's results.
    with reading(path, "MNE"), redirect_stdout(sys.stderr):
        if neuroscan:
            raw = _read_neuroscan(io, path, details.dtype, warnings)
        elif suffix == ".cnt":
            import_reader("antio", path)
            raw = io.read_raw_ant(path, verbose="error")
        elif suffix in (".cdt", ".dat"):
            import_reader("curryreader", path)
            raw = io.read_raw_curry(path, verbose="error")
        elif suffix.startswith(".ns"):
            raw = io.read_raw_nsx(path, verbose="error")
        elif suffix == ".data":
            raw = io.read_raw_nicolet(path, ch_type="eeg", verbose="error")
        else:
            raw = io.read_raw(path, verbose="error")
    if details.dtype and not neuroscan:
        warnings.append(f"{path.name} describes itself; ignored: dtype.")
    recording = MneRecording(raw, path, _persyst_stretches(path, raw) if suffix == ".lay" else (), warnings)
    if neuroscan:
        recording.start = _neuroscan_start(path, recording.warnings)
    elif suffix == ".cnt" and recording.start:
        recording.start_is_utc = True
        recording.warnings.append(UTC_NOTE)
    return recording
