"""A recording whose samples stay on disk."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, silent

MICROVOLT = "µV"
ANONYMISED = "The start date was anonymised"
MAX_CHANNELS = 4096
RETIMED_SUFFIXES = (".cnt", ".eeg", ".set", ".mff", ".nwb")
"""The endings of the files whose samples may have other times than in version 0.2; see `former_times`."""

_MICROVOLTS = {"nv": 1e-3, "uv": 1.0, "mv": 1e3, "v": 1e6}


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, in any usual spelling; None if it is not a voltage."""
    text = unit.strip().casefold().removesuffix("s").replace(" ", "")
    for spelled, short in (("μ", "u"), ("micro", "u"), ("milli", "m"), ("nano", "n"), ("volt", "v")):
        text = text.replace(spelled, short)
    return _MICROVOLTS.get(text)


def unique_names(labels: Iterable[str]) -> list[str]:
    """The labels, with a number after each repeat, so that a name identifies one channel."""
    filled_labels = [label or f"Channel {index + 1}" for index, label in enumerate(labels)]
    taken = set(filled_labels)
    names: dict[str, None] = {}
    for label in filled_labels:
        name = label
        copy = 1
        while name in names or (copy > 1 and name in taken):
            copy += 1
            name = f"{label} ({copy})"
        names[name] = None
    return list(names)


@dataclass(frozen=True)
class Channel:
    """One signal. `name` is unique in its recording, `label` is as in the file, `rate` is in Hz."""

    name: str
    rate: float
    unit: str = MICROVOLT
    label: str = ""
    calibrated: bool = True
    kind: str = ""
    """EEG, EMG, ECG, EOG, stimulus or other, where the file or the user says so; otherwise empty."""

    @property
    def is_voltage(self) -> bool:
        """Whether its samples are in µV."""
        return self.unit == MICROVOLT

    def sample_at(self, time: float) -> int:
        """Index of the first sample at or after `time`."""
        place = time * self.rate
        return math.ceil(place - 1e-6 - abs(place) * 1e-15)


@dataclass(frozen=True)
class Part:
    """One file of a time line. Its first sample is at `onset` seconds."""

    path: Path
    onset: float
    duration: float
    missing: bool = False
    joined: int = 1
    """Which joining, counted from 1, brought it in or found it longer."""
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The keywords with which `open_recording` opens it."""
    key: str = ""
    """Names its place for good, whatever is added or renamed. Files that start together share it."""
    signal: str = ""
    """The `signal_print` of the file that was joined; empty if it is not known."""
    stated: datetime | None = None
    """The start in its header."""
    shown: tuple[float, float] | None = None
    """The first and last of its own seconds that the time line shows; None if it shows none."""

    @property
    def end(self) -> float:
        """The time line's second at which this file ends."""
        return self.onset + self.duration


class Recording(ABC):
    """Channels of samples, which may be read from any thread.

    Time is seconds from the first sample, gaps included. Voltages are in µV.
    """

    parts: tuple[Part, ...] = ()
    """The files of a time line, in order of time."""
    identity: str = ""
    """The lasting name of a time line. It stays the same as files are added, while `start` may move earlier."""
    start_is_utc: bool = False
    """Otherwise `start` is by the local clock, as most formats store it."""
    zone: tzinfo | None = None
    """The time zone of its local clock, where the file or its time line says."""
    companions: tuple[Path, ...] = ()
    """The files besides `path` that hold its samples."""
    pauses: tuple[tuple[float, float], ...] = ()
    """For a file that version 0.1.0 showed without its gaps: each later segment's time then, and now."""
    file_identity: Callable[["Recording"], str] | None = None
    """For a recording that was opened from files: gives a text that changes whenever they do, or "" if in doubt."""
    former_times: tuple[tuple[float, float], ...] = ()
    """For a file whose signal version 0.2 showed otherwise: times then and now, from each of which on the shift
    is the same. If only its gaps or channels were different, this is the one pair (0, 0)."""

    def __init__(
        self,
        channels: Sequence[Channel],
        duration: float,
        *,
        path: Path | None = None,
        start: datetime | None = None,
        gaps: ArrayLike = (),
        warnings: Iterable[str] = (),
    ) -> None:
        self.channels = tuple(channels)
        self.duration = duration
        self.path = path
        self.start = start
        self.gaps = [(float(begin), float(end)) for begin, end in intervals.as_spans(gaps)]
        self.segments = intervals.complement(self.gaps, 0.0, duration)
        self.warnings = list(warnings)
        self._annotations: tuple[Event, ...] | None = None

    @property
    def annotations(self) -> tuple[Event, ...]:
        """The events stored in the file itself. The first use may scan the whole file."""
        return self.load_annotations()

    def load_annotations(self, progress: Progress = silent) -> tuple[Event, ...]:
        """The events stored in the file itself, by onset. Only the first call scans the file and reports
        progress.
        """
        if self._annotations is None:
            self._annotations = tuple(sorted(self._scan_annotations(progress), key=lambda event: event.onset))
        return self._annotations

    def read(self, channel_index: int, start: float = 0.0, stop: float | None = None) -> np.ndarray:
        """The samples from `start` up to `stop` seconds, cut to the recording. Gaps are NaN."""
        channel = self.channels[channel_index]
        first = channel.sample_at(min(max(start, 0.0), self.duration))
        last = channel.sample_at(self.duration if stop is None else min(stop, self.duration))
        return self.read_samples([channel_index], first, last)[0]

    def read_samples(self, channels: Sequence[int], first: int, last: int) -> np.ndarray:
        """Samples `first` up to `last` of channels of one rate, a row each; NaN in gaps and past the ends."""
        out = np.empty((len(channels), max(last - first, 0)))
        begin = max(first, 0)
        end = min(last, self.sample_count(channels[0]))
        if begin >= end:
            out[:] = np.nan
            return out
        out[:, : begin - first] = out[:, end - first :] = np.nan
        self._fill(channels, begin, out[:, begin - first : end - first])
        return out

    def read_stored(self, channels: Sequence[int], first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `read_samples` before scaling, and for each the gain and offset that scale it.

        They are the file's whole numbers where that is quicker, and otherwise the samples with a gain of 1.
        """
        return self.read_samples(channels, first, last), np.tile([1.0, 0.0], (len(channels), 1))

    def files_key(self) -> str:
        """A text that changes with any sample of any channel; empty unless this is a recording as it was opened."""
        return self.file_identity(self) if self.file_identity else ""

    def samples_key(self, channel_index: int, first: int, last: int) -> str:
        """A text that other samples never have, under which what is computed from these may be cached.

        It is empty if they may change unnoticed, as an array's do.
        """
        identity = self.files_key()
        return identity and f"{identity} {channel_index} {first} {last}"

    def recorded_rate(self, channel_index: int, sample: int) -> float:
        """The rate in Hz at which a sample was recorded. Only a time line may show it at another."""
        return self.channels[channel_index].rate

    def sample_count(self, channel_index: int) -> int:
        """The number of samples that a channel spans, gaps included."""
        return self.channels[channel_index].sample_at(self.duration)

    def warnings_for(self, clock_times: bool) -> list[str]:
        """The warnings that matter to some work. An anonymised date matters only if it uses `clock_times`."""
        return [text for text in self.warnings if clock_times or not text.startswith(ANONYMISED)]

    def rate_groups(self, channels: Iterable[int] | None = None) -> list[list[int]]:
        """Channel indices grouped by sampling rate: each group can be read in one call."""
        groups: dict[float, list[int]] = {}
        if channels is None:
            channels = range(len(self.channels))
        for index in channels:
            groups.setdefault(self.channels[index].rate, []).append(index)
        return list(groups.values())

    def open_part(self, index: int) -> "Recording":
        """The file `parts[index]` as a recording of its own, with all its channels. Raises `EegViewerError`."""
        raise EegViewerError("Only a time line is made of other recordings.")

    @abstractmethod
    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        """Write the samples from `first` on into all of `out`, which lies within the recording."""

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        return ()


class ArrayRecording(Recording):
    """A recording over an array of shape (channels, samples) in µV."""

    def __init__(
        self,
        samples: ArrayLike,
        rate: float,
        names: Sequence[str] | None = None,
        *,
        annotations: Iterable[Event] = (),
        gaps: ArrayLike = (),
    ) -> None:
        self._samples = np.atleast_2d(np.asarray(samples))
        self._events = tuple(annotations)
        channels = [Channel(name, rate) for name in unique_names(names or [""] * len(self._samples))]
        super().__init__(channels, self._samples.shape[1] / rate, gaps=gaps)

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        out[:] = self._samples[list(channels), first : first + out.shape[1]]
        for gap in self.gaps:
            begin, end = (max(self.channels[0].sample_at(time) - first, 0) for time in gap)
            out[:, begin:end] = np.nan

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        return self._events
