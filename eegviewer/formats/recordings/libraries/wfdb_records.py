"""PhysioNet's WFDB records, through wfdb."""

import math
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import import_reader, reading, with_units
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording, StreamSegment

_READ_NUMBERS = 1 << 21


def _micro_signs(path: Path, units: list[str]) -> list[str]:
    """The units, with µV put back where wfdb, which drops letters that are not ASCII, has made it V."""
    lines = [line for line in path.read_bytes().splitlines() if line.strip()[:1] not in (b"", b"#")][1:]
    garbled = [len(fields := line.split()) > 2 and not fields[2].isascii() for line in lines]
    return ["uV" if lost and unit == "V" else unit for unit, lost in zip(units, garbled, strict=False)]


class _WfdbRecord:
    def __init__(self, wfdb: Any, path: Path) -> None:
        self._path = path
        self._name = str(path.absolute().with_suffix(""))
        self._wfdb = wfdb
        self.header = header = wfdb.rdheader(self._name, rd_segments=True)
        self.in_segments = isinstance(header, wfdb.MultiRecord)
        parts = [part for part in header.segments if part] if self.in_segments else [header]
        self.layout = parts[0]
        names = dict.fromkeys(name for part in parts for name in part.file_name or () if name != "~")
        self.files = [CheckedFile(path.parent / name) for name in names]
        layout_header = path.with_name(f"{self.layout.record_name}.hea") if self.in_segments else path
        self.units = _micro_signs(layout_header, self.layout.units or [])
        # Without a length, or as differences, the samples can only be read from the start.
        whole = not header.sig_len or "8" in self.layout.fmt
        self._whole = wfdb.rdrecord(self._name, smooth_frames=False).e_p_signal if whole else None
        self.frames = len(self._whole[0]) // self.layout.samps_per_frame[0] if self._whole else header.sig_len

    def _read(self, signals: list[int], begin: int, end: int) -> Any:
        try:
            with reading(self._path, "wfdb"):
                return self._wfdb.rdrecord(self._name, begin, end, signals, smooth_frames=False).e_p_signal
        finally:
            for file in self.files:
                file.check()

    def fill(self, signals: list[int], channels: Sequence[int], first: int, out: np.ndarray) -> None:
        wanted = [signals[channel] for channel in channels]
        if self._whole:
            out[:] = [self._whole[signal][first : first + out.shape[1]] for signal in wanted]
            return
        distinct = sorted(set(wanted))
        per_frame = self.layout.samps_per_frame[wanted[0]]
        step = _READ_NUMBERS // self.header.n_sig
        for at in range(0, out.shape[1], step):
            piece = out[:, at : at + step]
            begin, skip = divmod(first + at, per_frame)
            frames = math.ceil((skip + piece.shape[1]) / per_frame)
            rows = self._read(distinct, begin, begin + frames)
            piece[:] = [rows[distinct.index(signal)][skip : skip + piece.shape[1]] for signal in wanted]

    def spans(self) -> list[tuple[int, int]]:
        """The first frame and the length of each part that has samples."""
        if not self.in_segments:
            return [(0, self.frames)]
        firsts = accumulate(self.header.seg_len, initial=0)
        parts = zip(firsts, self.header.seg_len, self.header.seg_name, strict=False)
        return [(first, length) for first, length, name in parts if name != "~"]


def open_wfdb(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording that a .hea header describes, in one segment or several."""
    wfdb = import_reader("wfdb", path)
    streams = []
    notes: list[str] = []
    with reading(path, "wfdb"):
        if not wfdb.rdheader(str(path.absolute().with_suffix(""))).n_sig:
            raise EegViewerError(f"{path.name} describes no signals.")
        record = _WfdbRecord(wfdb, path)
        header = record.header
        layout = record.layout
        for per_frame, group in groupby(range(header.n_sig), layout.samps_per_frame.__getitem__):
            signals = list(group)
            columns = [
                StreamChannel(layout.sig_name[signal] or "", record.units[signal]) for signal in signals
            ]
            stretches = [
                StreamSegment(first / header.fs, first * per_frame, frames * per_frame)
                for first, frames in record.spans()
            ]
            streams.append(
                Stream(float(header.fs * per_frame), columns, partial(record.fill, signals), stretches)
            )
    # A file that is cut short fails here, and not in the middle of a run.
    last = streams[-1].stretches[-1]
    streams[-1].fill([0], max(last.row + last.rows - 1, 0), np.empty((1, min(last.rows, 1))))
    day = header.base_date or datetime(1985, 1, 1).date()
    start = None if header.base_time is None else datetime.combine(day, header.base_time)
    if start and not header.base_date:
        notes.append(f"It has a time of day but no date; {day} is a placeholder.")
    recording = StreamRecording(path, with_units(streams, details, notes), start=start, warnings=notes)
    recording.companions = tuple(file.path for file in record.files)
    return recording
