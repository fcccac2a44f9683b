"""PhysioNet's WFDB records, through wfdb."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import import_reader, reading
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamSegment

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
        self.unlike: list[str] = []
        """The signals that some segment has in a unit that cannot be turned into the layout's."""
        self._firsts = list(accumulate(header.seg_len, initial=0)) if self.in_segments else [0]
        self._factors = [
            self._unit_factors(part) for part in (header.segments if self.in_segments else [None])
        ]
        # Without a length, or as differences, the samples can only be read from the start.
        whole = not header.sig_len or "8" in self.layout.fmt
        self._whole = wfdb.rdrecord(self._name, smooth_frames=False).e_p_signal if whole else None
        self.frames = len(self._whole[0]) // self.layout.samps_per_frame[0] if self._whole else header.sig_len

    def _unit_factors(self, segment: Any) -> np.ndarray:
        """For each signal, what turns a segment's unit into the layout's. wfdb joins segments as they are."""
        factors = np.ones(self.header.n_sig)
        if not segment or not segment.units:
            return factors
        units = _micro_signs(self._path.with_name(f"{segment.record_name}.hea"), segment.units)
        for index, unit in enumerate(units):
            name = segment.sig_name[index]
            if self.header.layout == "variable" and name not in self.layout.sig_name:
                continue
            signal = self.layout.sig_name.index(name) if self.header.layout == "variable" else index
            stored = microvolts_per(unit)
            shown = microvolts_per(self.units[signal])
            if stored and shown:
                factors[signal] = stored / shown
            elif unit.casefold() != self.units[signal].casefold():
                self.unlike.append(name)
        return factors

    def _read(self, signals: list[int], begin: int, end: int) -> Any:
        try:
            with reading(self._path, "wfdb"):
                return self._wfdb.rdrecord(self._name, begin, end, signals, smooth_frames=False).e_p_signal
        finally:
            for file in self.files:
                file.check()

    def fill(self, signals: list[int], channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write samples from `first` on, which lie in one segment, into `out`, in the layout's units."""
        wanted = [signals[channel] for channel in channels]
        self._fill_as_stored(wanted, first, out)
        frame = first // self.layout.samps_per_frame[wanted[0]]
        segment = min(bisect_right(self._firsts, frame), len(self._factors)) - 1
        out *= self._factors[segment][wanted, None]

    def _fill_as_stored(self, wanted: list[int], first: int, out: np.ndarray) -> None:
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


def leading_gap(path: Path) -> float:
    """The seconds of empty segments with which the record of a .hea file begins.

    Its annotations count them, while a recording's time 0 is its first sample.
    """
    with reading(path, "wfdb"):
        header = import_reader("wfdb", path).rdheader(str(path.absolute().with_suffix("")))
    frames = 0
    for name, length in zip(getattr(header, "seg_name", ()), getattr(header, "seg_len", ()), strict=True):
        if name != "~" and length:
            break
        frames += length
    return frames / float(header.fs)


def open_wfdb(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording that a .hea header describes, in one segment or several."""
    wfdb = import_reader("wfdb", path)
    streams = []
    notes: list[str] = []
    with consulting(path, "wfdb", notes):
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
    if record.unlike:
        notes.append(f"The unit of {listed(list(dict.fromkeys(record.unlike)), 4)} changes between segments.")
    contents = FileContents(
        streams, start=start, notes=notes, companions=[file.path for file in record.files]
    )
    return contents.recording(path, details)
