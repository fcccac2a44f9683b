"""Intan's .rhd and .rhs, whose headers neo parses.

neo's reader itself refuses a file that is cut short, and a folder from which a file of samples was deleted.
"""

import re
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import import_reader
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting, cut_short_note
from eegviewer.formats.recordings.libraries.storage import RecordFile
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import Fill, Stream, StreamChannel, StreamSegment

_ATTACHED = "header-attached"
_BY_SIGNAL = "one-file-per-signal"
_BY_CHANNEL = "one-file-per-channel"

_ChannelFacts = dict[str, Any]


def _column(channel: _ChannelFacts) -> StreamChannel:
    name = channel.get("custom_channel_name") or channel["native_channel_name"]
    return StreamChannel(name, channel["units"], channel["gain"], channel["offset"])


class _IntanSession:
    """The header of a recording, and the files that hold its samples in any of Intan's three layouts."""

    def __init__(self, module: Any, path: Path) -> None:
        self.path = path
        self.contents = FileContents()
        ending = "rhs" if path.suffix.lower() == ".rhs" else "rhd"
        self._signal_names = getattr(module, f"stream_id_to_stream_name_{ending}")
        self._file_names = getattr(module, f"stream_name_to_file_name_{ending}")
        self._prefixes = getattr(module, f"stream_name_to_file_prefix_{ending}")
        if path.stem != "info":
            self._layout = _ATTACHED
        elif any(path.with_name(name).exists() for name in self._file_names.values()):
            self._layout = _BY_SIGNAL
        else:
            self._layout = _BY_CHANNEL
        _, self._channels, self._fields, self._header_bytes, *_ = getattr(module, f"read_{ending}")(
            path, self._layout
        )
        self._rate = float(max(channel["sampling_rate"] for channel in self._channels))
        self._cut_short: list[str] = []
        self._missing: list[str] = []

    def _clock(self) -> RecordFile | None:
        """The number of each sample, or None if its file is gone."""
        if self._layout == _ATTACHED:
            return RecordFile(
                CheckedFile(self.path), np.dtype(self._fields), self._header_bytes, ["timestamp"]
            )
        if not (times := self.path.with_name("time.dat")).is_file():
            self.contents.notes.append("time.dat is missing, so any pause is closed up.")
            return None
        return RecordFile(CheckedFile(times), np.dtype([("timestamp", "<i4")]), 0, ["timestamp"])

    def _files(self, signal: str, channels: list[_ChannelFacts]) -> list[tuple[Path, list[_ChannelFacts]]]:
        """Each file of one type of signal, with the channels in it."""
        is_direct = signal.startswith("DC")
        if self._layout == _BY_SIGNAL:
            name = "dcamplifier.dat" if is_direct else self._file_names.get(signal, "temperature.dat")
            return [(self.path.with_name(name), channels)]
        prefix = "dc" if is_direct else self._prefixes.get(signal, "").partition("-")[0]
        return [
            (
                self.path.with_name(f"{prefix}-{channel['native_channel_name'].removesuffix('_DC')}.dat"),
                [channel],
            )
            for channel in channels
        ]

    def _add(
        self,
        channels: list[_ChannelFacts],
        fill: Fill,
        rows: int,
        divider: int,
        segments: list[StreamSegment],
    ) -> None:
        """Add a stream of `rows` rows, which holds every `divider`th sample of the `segments`."""
        divided = [
            StreamSegment(time, first // divider, min(length // divider, rows - first // divider))
            for time, first, length in segments
        ]
        columns = [_column(channel) for channel in channels]
        self.contents.streams.append(Stream(self._rate / divider, columns, fill, divided, finite=True))

    def _add_file(self, path: Path, channels: list[_ChannelFacts], segments: list[StreamSegment]) -> None:
        if not path.is_file():
            self._missing += [_column(channel).label for channel in channels]
            return
        file = CheckedFile(path)
        dtype = np.dtype(channels[0]["dtype"])
        rows, rest = divmod(file.size, dtype.itemsize * len(channels))
        timed = sum(segment.rows for segment in segments) or rows
        # Some programs store the slower channels at the full rate, and some at their own.
        slower = round(self._rate / channels[0]["sampling_rate"])
        divider = slower if rows <= timed // slower + 1 else 1
        if rest or rows < timed // divider:
            self._cut_short.append(path.name)
        elif rows > timed:
            self._cut_short.append("time.dat")
        self.contents.companions.append(path)
        matrix = Matrix(file, dtype, len(channels), rows)
        self._add(channels, matrix.fill, rows, divider, segments or [StreamSegment(0.0, 0, rows)])

    def read(self, progress: Progress) -> FileContents:
        """Every analogue channel whose samples are there, with a note of the others."""
        clock = self._clock()
        segments = clock.stretches("timestamp", 1 / self._rate, self._rate, progress)[1] if clock else []
        # The count goes on from the session's earlier files, and each name has its own file's start.
        segments = [segment._replace(time=segment.time - segments[0].time) for segment in segments]
        if clock and clock.is_cut_short:
            self._cut_short.append(clock.file.path.name)
        digital = []
        ordered = sorted(self._channels, key=lambda channel: int(channel["signal_type"]))
        for signal_type, group in groupby(ordered, lambda channel: str(channel["signal_type"])):
            signal = self._signal_names.get(signal_type, "")
            channels = list(group)
            if re.search("digital|stim", signal, re.IGNORECASE):
                digital += [_column(channel).label for channel in channels]
            elif clock and self._layout == _ATTACHED:
                fields = [channel["native_channel_name"] for channel in channels]
                records = RecordFile(clock.file, clock.dtype, clock.offset, fields)
                rows = records.count * records.length
                self._add(channels, records.fill, rows, clock.length // records.length, segments)
            else:
                for path, stored_channels in self._files(signal, channels):
                    self._add_file(path, stored_channels, segments)
        self.contents.leave_out("Digital and stimulation channels", digital)
        self.contents.leave_out("Channels whose file is missing", self._missing)
        if self._cut_short:
            self.contents.notes.append(cut_short_note(list(dict.fromkeys(self._cut_short))))
        name = self.path.stem if self._layout == _ATTACHED else self.path.absolute().parent.name
        if stamp := re.search(r"_(\d{6}_\d{6})$", name):
            with suppress(ValueError):
                self.contents.start = datetime.strptime(stamp[1], "%y%m%d_%H%M%S")
        return self.contents


def open_intan(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an Intan file, or in the folder that an info.rhd or info.rhs describes."""
    module = import_reader("neo.rawio.intanrawio", path)
    notes: list[str] = []
    with consulting(path, "neo", notes):
        contents = _IntanSession(module, path).read(progress)
    contents.notes += notes
    return contents.recording(path, details)
