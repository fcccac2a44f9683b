"""Fitting signals to what EDF can state: whole samples in a record, and ranges of eight characters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from eegviewer.core.blocks import plan_blocks
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.edf.reader import EdfRecording
from eegviewer.formats.recordings.triggers import status_channel

TICKS = 100_000
"""EDFlib counts a record's duration in these parts of a second, from 0.001 to 60 s."""
_RECORD_SAMPLES = 2_500_000
"""Leaves room for annotations within EDFlib's 10 MB."""
_CLOSE_ENOUGH = 1e-7


def record_ticks(rates: Sequence[float], preferred: float = 1.0) -> int:
    """The duration in `TICKS` of a record with a whole number of samples of every rate, or as nearly as can
    be.
    """
    slowest = min(rates)
    counts = np.arange(1, min(60 * slowest, 200_000) + 1)
    ticks = np.rint(np.append(counts / slowest, [preferred, 1.0]) * TICKS)
    ticks = ticks[
        (ticks >= TICKS / 1000) & (ticks <= 60 * TICKS) & (ticks / TICKS * sum(rates) <= _RECORD_SAMPLES)
    ]
    error = np.zeros(len(ticks))
    for rate in set(rates):
        samples = rate * ticks / TICKS
        error = np.maximum(error, abs(np.rint(samples) / samples - 1))
    if not len(ticks) or error.min() > 1e-5:
        raise EegViewerError("These sampling rates share no EDF record of up to 60 s; choose fewer channels.")
    tolerance = next(limit for limit in (1e-12, _CLOSE_ENOUGH, error.min()) if error.min() <= limit)
    fitting = ticks[error <= tolerance]
    if round(preferred * TICKS) in fitting:
        return round(preferred * TICKS)
    return int(fitting[abs(np.log(fitting / TICKS)).argmin()])


@dataclass(frozen=True)
class Coding:
    """How one channel is stored. `factor` is how many of the channel's units one `unit` is."""

    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    factor: float = 1.0
    rounded: bool = False
    wraps: bool = False
    """Keep the low 16 bits, where a Status channel has its triggers."""

    @property
    def step(self) -> float:
        """The difference between neighbouring stored numbers, in the channel's unit."""
        return self.factor * (self.physical[1] - self.physical[0]) / (self.digital[1] - self.digital[0])

    def encode(self, samples: np.ndarray) -> np.ndarray:
        """The whole numbers that store these samples. Missing ones become 0, or the nearest value in range."""
        filler = self.factor * min(max(0.0, min(self.physical)), max(self.physical))
        above = np.where(np.isnan(samples), filler, samples) - self.factor * self.physical[0]
        digital = np.rint(above / self.step + self.digital[0]).astype(np.int32)
        return digital.astype(np.int16) if self.wraps else digital


def _as_stored(recording: Recording, index: int, full: tuple[int, int]) -> Coding | None:
    """The channel's own coding, if the new file can hold its stored numbers unchanged."""
    if not isinstance(recording, EdfRecording):
        return None
    if index == status_channel(recording):
        return Coding("", full, full, wraps=full[1] < 2**15)
    signal = recording.signals[index]
    low, high = signal.digital
    fits = 256**recording.header.sample_bytes <= -2 * full[0] and full[0] <= low < high <= full[1]
    if not (signal.calibrated and fits and low.is_integer() and high.is_integer()):
        return None
    factor = microvolts_per(signal.unit)
    return Coding("uV" if factor == 1 else signal.unit, signal.physical, signal.digital, factor or 1.0)


def _in_eight_characters(value: float, rounding: str) -> float:
    if value != 0 and not 0.01 <= abs(value) < 9.9e6:
        digits = 2  # The exponent takes the rest of the room.
    elif abs(value) >= 1:
        digits = 6
    else:
        digits = 4
    return float(Context(digits, rounding).create_decimal(repr(value)))


def _by_range(
    recording: Recording, index: int, span: Sequence[float], full: tuple[int, int], progress: Progress
) -> Coding:
    low = math.inf
    high = -math.inf
    whole = True
    blocks = plan_blocks(recording, [index], within=span, size=1 << 17)
    for done, block in enumerate(blocks):
        progress(done / len(blocks))
        samples = block.read(recording)
        samples = samples[~np.isnan(samples)]
        if len(samples):
            low = min(low, float(samples.min()))
            high = max(high, float(samples.max()))
            whole = whole and bool((samples == np.rint(samples)).all())
    channel = recording.channels[index]
    unit = "uV" if channel.is_voltage else channel.unit
    if whole and full[0] <= low and high <= full[1]:
        return Coding(unit, full, full)
    if max(-low, high) > 1e90:
        raise EegViewerError(
            f"Channel {channel.name!r} reaches {max(-low, high):.3g}; is its sample type right?"
        )
    limits = _in_eight_characters(low, ROUND_FLOOR), _in_eight_characters(high, ROUND_CEILING)
    if limits[1] - limits[0] < 1e-90:
        limits = (-1.0, 1.0) if abs(low) < 1 else (min(limits[0], 0), max(limits[1], 0))
    return Coding(unit, limits, full, rounded=True)


def choose_coding(
    recording: Recording, index: int, span: Sequence[float], bits: int, progress: Progress
) -> Coding:
    """How to store a channel in `bits` bits: unchanged if its numbers fit, and otherwise by its range in
    `span`.
    """
    full = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)
    return _as_stored(recording, index, full) or _by_range(recording, index, span, full, progress)
