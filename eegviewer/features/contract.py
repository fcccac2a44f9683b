"""What a feature is: named values for each window of each channel."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import Derivation, DerivedRecording
from eegviewer.core.parameters import Method, Settings
from eegviewer.core.progress import Progress, one_blas_thread, silent
from eegviewer.core.recording import Recording


@dataclass(frozen=True)
class Column:
    """One value of a feature. `name` heads its column in tables, `title` labels its axis."""

    name: str
    title: str
    unit: str = ""


@dataclass(frozen=True, eq=False)
class FeatureRequest:
    """The input of one run."""

    recording: Recording
    """Just the channels to measure, after any montage."""
    settings: Settings
    source: Recording | None = None
    """The recording as opened, for a feature that reads another channel, such as a stimulus."""
    stimuli: EventTable = field(default_factory=EventTable.of)
    """Stimuli, each at its event's onset; empty if none were given."""


@dataclass(frozen=True, eq=False)
class Series:
    """One channel's values by column name, for windows of `window` s centred on `times`. NaN is undefined."""

    channel: str
    times: np.ndarray
    window: float
    values: Mapping[str, np.ndarray]

    @property
    def spans(self) -> np.ndarray:
        return np.column_stack([self.times - self.window / 2, self.times + self.window / 2])


@dataclass(frozen=True, eq=False)
class FeatureResult:
    series: tuple[Series, ...]
    """One for each channel, all with the same columns in the same order."""
    notes: tuple[str, ...] = ()
    """Warnings and remarks for the user."""

    @property
    def columns(self) -> list[str]:
        return list(self.series[0].values) if self.series else []

    @property
    def header(self) -> list[str]:
        return ["time", "channel", *self.columns]

    def rows(self, progress: Progress = silent) -> Iterator[tuple[object, ...]]:
        """The table under `header`, channel after channel."""
        for index, series in enumerate(self.series):
            progress(index / len(self.series))
            columns = (series.values[name].tolist() for name in self.columns)
            for time, *values in zip(series.times.tolist(), *columns, strict=True):
                yield time, series.channel, *values


class Feature(Method, ABC):
    """Subclass this in a module `<name>_feature.py` of this package that sets `FEATURE` to an instance.

    Import scipy and numba inside the functions that use them.
    """

    columns: ClassVar[tuple[Column, ...]]
    """Every value that it can give; the settings may leave some out of a result."""
    takes_stimuli: ClassVar[bool] = False

    @abstractmethod
    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        """Work block by block, with a result that does not depend on the block size."""

    def needed_rate(self, settings: Settings) -> float:
        """Channels sampled more slowly than this are left out, unless all are."""
        return self.min_rate

    def column(self, name: str) -> Column:
        """The declaration of a result's column; one that the settings added is titled by its name."""
        return next((column for column in self.columns if column.name == name), Column(name, name))


def run_feature(feature: Feature, request: FeatureRequest, progress: Progress = silent) -> FeatureResult:
    """The feature's values, after the checks that every feature needs."""
    if len(request.stimuli) and not feature.takes_stimuli:
        raise EegViewerError(f"{feature.name} does not use stimuli.")
    recording, slow = fast_enough(request.recording, feature, feature.needed_rate(request.settings))
    with one_blas_thread():
        result = feature.compute(replace(request, recording=recording), progress)
    return replace(result, notes=(*slow, *result.notes))


def fast_enough(recording: Recording, method: Method, rate: float) -> tuple[Recording, tuple[str, ...]]:
    """Without its channels below `rate`, and a note naming them: a slow EMG must not stop a run on the EEG."""
    kept = [Derivation(c.name, index) for index, c in enumerate(recording.channels) if c.rate >= rate]
    if kept and len(kept) < len(recording.channels):
        slow = ", ".join(channel.name for channel in recording.channels if channel.rate < rate)
        note = f"Left out, because {method.name} needs a sampling rate of at least {rate:g} Hz: {slow}."
        return DerivedRecording(recording, kept), (note,)
    for channel in recording.channels:
        if channel.rate < method.min_rate:
            raise EegViewerError(
                f"{method.name} needs a sampling rate of at least {method.min_rate:g} Hz; "
                f"channel {channel.name!r} has {channel.rate:g} Hz."
            )
    return recording, ()
