"""Cutting a channel into epochs at the stimuli, a few at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.features.probe.stimuli import STIMULUS_PARAMETERS, Stimuli

Result = TypeVar("Result")

MIN_RATE = 80.0
GAIN_REACH = 0.25
"""Seconds on each side of the stimulus that the gain compares."""
EPOCH_PARAMETERS = (
    *STIMULUS_PARAMETERS,
    Parameter("before", 0.5, "Length of the epoch before the stimulus.", unit="s", low=0.05, high=10),
    Parameter("after", 1.5, "Length of the epoch after the stimulus.", unit="s", low=0.05, high=10),
)


@dataclass(frozen=True, eq=False)
class Epochs:
    """The epochs of one channel that lie clear of gaps and ends.

    `stimuli` and `period` are in seconds. `before`, `after` and `blank`, the columns of the artefact, are in
    samples.
    """

    recording: Recording
    channel: int
    stimuli: np.ndarray
    period: float
    before: int
    after: int
    blank: slice
    notes: tuple[str, ...]

    @property
    def rate(self) -> float:
        """The channel's sampling rate, in Hz."""
        return self.recording.channels[self.channel].rate

    @property
    def latencies(self) -> np.ndarray:
        """The time of each of an epoch's samples, in seconds from the stimulus."""
        return np.arange(-self.before, self.after) / self.rate

    @property
    def centres(self) -> np.ndarray:
        """The middle of each epoch, in seconds of the recording."""
        return (self.stimuli + (self.after - self.before) / 2 / self.rate).round(6)

    @property
    def length(self) -> float:
        """The length of an epoch, in seconds."""
        return (self.before + self.after) / self.rate

    def read(self, first: int, last: int) -> np.ndarray:
        """Epochs `first` up to `last`, a row each, NaN where blanked."""
        pulses = np.rint(self.stimuli[first:last] * self.rate).astype(int).tolist()
        rows = np.concatenate(
            [
                self.recording.read_samples([self.channel], pulse - self.before, pulse + self.after)
                for pulse in pulses
            ]
        )
        rows[:, self.blank] = np.nan
        return rows

    def map(
        self, function: Callable[[int, int], Result], progress: Progress, samples: int = 1 << 17
    ) -> Iterator[Result]:
        """`function(first, last)` of consecutive batches of about so many samples, on all cores."""
        count = max(1, samples // (self.before + self.after))
        total = len(self.stimuli)
        return parallel_map(lambda at: function(at, min(at + count, total)), range(0, total, count), progress)


def _fit_to_period(before: float, after: float, period: float) -> tuple[float, float]:
    """The seconds before and after the stimulus, shortened in proportion so that no epoch holds a second one.

    The gain's windows are kept where the period allows.
    """
    if period >= 0.99 * (before + after):
        return before, after
    before = max(period * before / (before + after), min(before, GAIN_REACH, period / 2))
    return before, period - before


def cut_epochs(recording: Recording, channel: int, stimuli: Stimuli, settings: Settings) -> Epochs:
    """The channel's epochs about these stimuli. No samples are read yet.

    Raises `EegViewerError` if the sampling rate is too low, or no whole epoch fits.
    """
    name = recording.channels[channel].name
    rate = recording.channels[channel].rate
    if rate < MIN_RATE:
        raise EegViewerError(
            f"Epochs need a sampling rate of {MIN_RATE:g} Hz; channel {name!r} has {rate:g} Hz."
        )
    seconds = _fit_to_period(settings["before"], settings["after"], stimuli.period)
    before, after = (round(length * rate) for length in seconds)
    reach = round(settings["blank"] * rate / 1000)
    if min(before, after) < reach + 4:
        raise EegViewerError(
            f"Epochs from -{seconds[0]:.3g} to {seconds[1]:.3g} s are too short once {settings['blank']:g} ms "
            "are blanked; lengthen them or the period, or blank less."
        )

    pulses = np.rint(stimuli.times * rate)
    limits = np.ceil(recording.segments * rate - 1e-6)
    segment = limits[(np.searchsorted(limits[:, 0], pulses, side="right") - 1).clip(0)]
    whole = (pulses - before >= segment[:, 0]) & (pulses + after <= segment[:, 1])
    if not whole.any():
        raise EegViewerError(
            f"No whole epoch of {sum(seconds):.3g} s fits in the recording around a stimulus."
        )

    notes = list(stimuli.notes)
    if seconds != (settings["before"], settings["after"]):
        notes.append(f"To fit the period, epochs run from -{seconds[0]:.3g} to {seconds[1]:.3g} s.")
    blank = slice(before - reach, before + reach + 1 if settings["blank"] else before)
    return Epochs(
        recording=recording,
        channel=channel,
        stimuli=stimuli.times[whole],
        period=stimuli.period,
        before=before,
        after=after,
        blank=blank,
        notes=tuple(notes),
    )
