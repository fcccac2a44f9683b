"""Zero-phase display filters.

They are applied by FFT with a margin in which the response has died away, so neighbouring pages join
without a seam. That also spares the window the import of scipy.signal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording

_ORDER = 2
_NOTCH_WIDTH_HZ = 2.0
_TIME_CONSTANTS = 8
_SPARE_MARGIN_SAMPLES = 64


@dataclass(frozen=True)
class Filters:
    """Cut-offs in Hz, 0 for off. Each is -6 dB there, as a second-order filter run both ways is."""

    high_pass: float = 0.0
    low_pass: float = 0.0
    notch: float = 0.0

    def __post_init__(self) -> None:
        if not all(
            value == 0 or 0.01 <= value < math.inf for value in (self.high_pass, self.low_pass, self.notch)
        ):
            raise EegViewerError("A filter's frequency must be 0.01 Hz or more.")
        if self.low_pass and self.high_pass >= self.low_pass:
            raise EegViewerError("The high-pass frequency must be below the low-pass frequency.")

    def usable_at(self, rate: float) -> "Filters":
        """These filters, without any whose cut-off is at or above the Nyquist frequency of `rate` Hz."""
        return Filters(
            *(value if value < rate / 2 else 0.0 for value in (self.high_pass, self.low_pass, self.notch))
        )

    @property
    def margin(self) -> float:
        """Seconds in which the response to an edge dies away."""
        decays = [
            2 * math.pi * cut_off * math.sqrt(0.5) for cut_off in (self.high_pass, self.low_pass) if cut_off
        ]
        if self.notch:
            decays.append(math.pi * _NOTCH_WIDTH_HZ)
        return _TIME_CONSTANTS / min(decays) if decays else 0.0


@lru_cache(maxsize=8)
def _response(filters: Filters, rate: float, length: int) -> np.ndarray:
    angle = np.pi * np.fft.rfftfreq(length)
    warped = np.tan(angle)
    gain = np.ones(len(angle))
    if filters.high_pass:
        ratio = (warped / math.tan(math.pi * filters.high_pass / rate)) ** (2 * _ORDER)
        gain *= ratio / (1 + ratio)
    if filters.low_pass:
        gain /= 1 + (warped / math.tan(math.pi * filters.low_pass / rate)) ** (2 * _ORDER)
    if filters.notch:
        distance = (np.cos(2 * angle) - math.cos(2 * math.pi * filters.notch / rate)) ** 2
        gain *= distance / (distance + (math.tan(math.pi * _NOTCH_WIDTH_HZ / rate) * np.sin(2 * angle)) ** 2)
    return gain


def _fast_length(count: int) -> int:
    """The least length of at least `count` that the FFT is quick for."""
    return min(factor << ((count - 1) // factor).bit_length() for factor in (1, 3, 5, 9, 15))


def _filter_unbroken(
    samples: np.ndarray, filters: Filters, rate: float, padding: tuple[int, int]
) -> np.ndarray:
    """The filtered rows. `padding` samples are mirrored on at each end where the signal lacks a full margin."""
    padded = np.pad(samples, ((0, 0), padding), mode="reflect") if any(padding) else samples
    # Taking out the mean keeps a large DC offset from ringing where the FFT pads with zeros.
    mean = padded.mean(axis=1, keepdims=True)
    length = _fast_length(padded.shape[1])
    spectrum = np.fft.rfft(padded - mean, length)
    spectrum *= _response(filters, rate, length)
    filtered = np.fft.irfft(spectrum, length)[:, padding[0] : padding[0] + samples.shape[1]]
    return filtered if filters.high_pass else filtered + mean


def read_filtered(
    recording: Recording, channels: Sequence[int], first: int, last: int, filters: Filters
) -> np.ndarray:
    """Samples `first` up to `last` of channels of one rate, a row each, with the voltages filtered.

    Each unbroken stretch is filtered on its own, and gaps stay NaN.
    """
    rate = recording.channels[channels[0]].rate
    usable = filters.usable_at(rate)
    margin = math.ceil(usable.margin * rate) + _SPARE_MARGIN_SAMPLES if usable.margin else 0
    samples = recording.read_samples(channels, first - margin, last + margin)
    if not margin:
        return samples
    missing = np.isnan(samples)
    voltages = [row for row, index in enumerate(channels) if recording.channels[index].is_voltage]
    if len(voltages) == len(channels) and not missing.any():
        return _filter_unbroken(samples, usable, rate, (0, 0))[:, margin:-margin]
    groups = [voltages] if (missing == missing[0]).all() else [[row] for row in voltages]
    for rows in filter(None, groups):
        for begin, end in intervals.true_runs(~missing[rows[0]]):
            padding = (margin if begin else 0, margin if end < samples.shape[1] else 0)
            samples[rows, begin:end] = _filter_unbroken(samples[rows, begin:end], usable, rate, padding)
    return samples[:, margin:-margin]
