"""What a feature is: named values for each window of each channel."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import Derivation, DerivedRecording
from eegviewer.core.parameters import Method, Settings
from eegviewer.core.progress import Progress, one_blas_thread, part, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import CLIPPED, FLAT, NO_FACTS, SignalFacts, spans_on

_SEARCH_SHARE = 0.125
"""The part of a run's progress that goes to the search for unusable signal."""
_LONGEST_STIMULUS_ARTEFACT = 0.5
"""Seconds for which a pulse may clip or blank the amplifier without spoiling its epoch."""
_LEAST_OVERLAP = 1e-6
"""Seconds. A window that shares less with an unusable stretch only borders on it."""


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
    facts: SignalFacts = NO_FACTS
    """The user's channel kinds, and the stretches that they marked unusable or usable."""


@dataclass(frozen=True, eq=False)
class Series:
    """One channel's values by column name, for windows of `window` s centred on `times`. NaN is undefined."""

    channel: str
    times: np.ndarray
    window: float
    values: Mapping[str, np.ndarray]

    @property
    def spans(self) -> np.ndarray:
        """The start and stop of each window, in seconds."""
        return np.column_stack([self.times - self.window / 2, self.times + self.window / 2])


@dataclass(frozen=True, eq=False)
class FeatureResult:
    """A feature's values on all the channels, with any warnings."""

    series: tuple[Series, ...]
    """One for each channel, all with the same columns in the same order."""
    notes: tuple[str, ...] = ()
    """Warnings and remarks for the user."""

    @property
    def columns(self) -> list[str]:
        """The names of the values, in order."""
        return list(self.series[0].values) if self.series else []

    @property
    def header(self) -> list[str]:
        """The headings of the table that `rows` fills."""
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
        """The values of every window of every channel.

        Work block by block, with a result that does not depend on the block size. `run_feature` takes out the
        values of unusable signal afterwards.
        """

    def needed_rate(self, settings: Settings) -> float:
        """The sampling rate in Hz below which a channel is left out, unless all of them are."""
        return self.min_rate

    def column(self, name: str) -> Column:
        """The declaration of a result's column; one that the settings added is titled by its name."""
        return next((column for column in self.columns if column.name == name), Column(name, name))


def run_feature(feature: Feature, request: FeatureRequest, progress: Progress = silent) -> FeatureResult:
    """The feature's values, after the checks that every feature needs.

    A window that touches unusable signal on its channel has no value, and a note says so.
    """
    from eegviewer.features.quality.usable import find_unusable

    if len(request.stimuli) and not feature.takes_stimuli:
        raise EegViewerError(f"{feature.name} does not use stimuli.")
    recording, slow_notes = fast_enough(request.recording, feature, feature.needed_rate(request.settings))

    with one_blas_thread():
        result = feature.compute(
            replace(request, recording=recording), lambda done: progress(done * (1 - _SEARCH_SHARE))
        )
    result = replace(result, notes=(*slow_notes, *result.notes))

    steps = round(1 / _SEARCH_SHARE)
    unusable = find_unusable(recording, request.facts, part(progress, steps - 1, steps))
    if feature.takes_stimuli:
        is_artefact = unusable.label.equals(CLIPPED, FLAT) & (unusable.duration <= _LONGEST_STIMULUS_ARTEFACT)
        unusable = unusable.take(~is_artefact)
    return _without_unusable(result, unusable)


def _without_unusable(result: FeatureResult, unusable: EventTable) -> FeatureResult:
    """The result with NaN for each window that touches an unusable stretch of its channel, and a note of them."""
    from eegviewer.features.quality.usable import describe_unusable

    all_series = []
    spoilt_channels = []
    spoilt_count = 0
    for series in result.series:
        seconds_before = intervals.covered_before(spans_on(unusable, series.channel), series.spans)
        spoilt = seconds_before[:, 1] - seconds_before[:, 0] > _LEAST_OVERLAP
        if spoilt.any():
            values = {name: np.where(spoilt, np.nan, column) for name, column in series.values.items()}
            series = replace(series, values=values)
            spoilt_channels.append((series.channel,))
            spoilt_count += int(spoilt.sum())
        all_series.append(series)
    if not spoilt_count:
        return result

    total = sum(len(series.times) for series in all_series)
    where = describe_unusable(unusable.take(unusable.channels.equals(*spoilt_channels)))
    note = f"{spoilt_count:,} of {total:,} segments touch unusable signal, and have no value: {where}."
    return FeatureResult(tuple(all_series), (*result.notes, note))


def fast_enough(recording: Recording, method: Method, rate: float) -> tuple[Recording, tuple[str, ...]]:
    """The recording without its channels below `rate` Hz, and a note that names them.

    A slow EMG must not stop a run on the EEG. If all channels are slow they are all kept, unless one is below
    the method's `min_rate`, which is an error.
    """
    fast = [
        Derivation(channel.name, index)
        for index, channel in enumerate(recording.channels)
        if channel.rate >= rate
    ]
    if fast and len(fast) < len(recording.channels):
        slow = ", ".join(channel.name for channel in recording.channels if channel.rate < rate)
        note = f"Left out, because {method.name} needs a sampling rate of at least {rate:g} Hz: {slow}."
        return DerivedRecording(recording, fast), (note,)

    for channel in recording.channels:
        if channel.rate < method.min_rate:
            raise EegViewerError(
                f"{method.name} needs a sampling rate of at least {method.min_rate:g} Hz; "
                f"channel {channel.name!r} has {channel.rate:g} Hz."
            )
    return recording, ()
