"""The formats that only MNE-Python reads, if it is installed."""

import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import MICROVOLT, Channel, Recording, unique_names
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.matrix import check_size

_UNITS = {106: "mol", 107: MICROVOLT, 110: "S", 112: "T", 114: "°C", 201: "T/m"}
"""By their codes in the FIF format. Volts are given as µV."""
_READ_NUMBERS = 1 << 22


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    # Each of MNE's readers fails in its own way, some by assertion.
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        if "v7.3" in cause:
            cause = "it was saved as MATLAB 7.3, which needs: pip install pymatreader"
        raise EegViewerError(f"MNE cannot read {path.name}: {cause}") from error


def _reader(io: Any, path: Path) -> Any:
    """MNE's own choice by ending knows only one of Blackrock's, and lacks an argument for Nicolet."""
    if path.suffix.lower().startswith(".ns"):
        return io.read_raw_nsx
    return partial(io.read_raw_nicolet, ch_type="eeg") if path.suffix.lower() == ".data" else io.read_raw


class MneRecording(Recording):
    def __init__(self, path: Path) -> None:
        try:
            import mne
        except ImportError as error:
            how = f'Install them with: "{sys.executable}" -m pip install mne'
            if getattr(sys, "frozen", False):
                how = "The stand-alone bundle has none; install eegviewer with pip, with its extra named mne."
            raise EegViewerError(f"{path.name} needs the optional MNE readers. {how}") from error
        # Some readers print their remarks, which would end up among a command's results.
        with _reading(path), redirect_stdout(sys.stderr):
            self._raw = raw = _reader(mne.io, path)(path, verbose="error")
        self._lock = threading.Lock()
        check_size(path, len(raw.ch_names), raw.n_times)
        rate = float(raw.info["sfreq"])
        kinds = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
        units = ["" if kind == "stim" else _UNITS.get(about["unit"], "") for about, kind in kinds]
        self._gains = np.array([1e6 if unit == MICROVOLT else 1.0 for unit in units])
        labels = zip(unique_names(raw.ch_names), units, raw.ch_names, strict=True)
        # MNE gives EGI's and MEF's start in UTC, but people note their marks by the local clock.
        start, zone = raw.info["meas_date"], raw.info.get("utc_offset")
        with suppress(ValueError):
            start = start.astimezone(datetime.strptime(zone, "%z").tzinfo) if start and zone else start
        super().__init__(
            [Channel(name, rate, unit, label) for name, unit, label in labels],
            int(raw.n_times) / rate,
            path=path,
            start=start and start.replace(tzinfo=None) + timedelta(seconds=raw.first_time),
        )

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        # Some readers decode every channel, whichever are asked for.
        step = max(1, _READ_NUMBERS // len(self.channels))
        with self._lock, _reading(self.path or Path()):
            for at in range(0, out.shape[1], step):
                last = first + min(at + step, out.shape[1])
                out[:, at : at + step] = self._raw.get_data(list(channels), first + at, last, verbose="error")
        out *= self._gains[list(channels), None]
        out[np.isinf(out)] = np.nan

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        return [
            Event(
                float(mark["onset"] - self._raw.first_time),
                float(mark["duration"]),
                str(mark["description"]),
                tuple(mark.get("ch_names", ())),
            )
            for mark in self._raw.annotations
        ]


def open_with_mne(path: Path, details: Details, progress: Progress) -> Recording:
    return MneRecording(path)
