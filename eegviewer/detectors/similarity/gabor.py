"""Power of the Gabor transform on a grid of times and frequencies."""

import math
from dataclasses import dataclass

import numpy as np

from eegviewer.features.spectral.stretches import Band, SpectralStretch

COLUMNS = 16
"""Times in one window of the grid."""


@dataclass(frozen=True, eq=False)
class Grid:
    """`rate` times a second, at `frequencies` in Hz, each with a Gaussian window of SD `sigmas` seconds."""

    rate: int
    frequencies: np.ndarray
    sigmas: np.ndarray

    @property
    def window(self) -> float:
        """The length of one window of COLUMNS columns, in seconds."""
        return COLUMNS / self.rate

    @property
    def offsets(self) -> np.ndarray:
        """The time of each of a window's columns, in seconds from its first."""
        return np.arange(COLUMNS) / self.rate

    @property
    def middle(self) -> float:
        """Seconds from a window's first column to its middle."""
        return (COLUMNS - 1) / 2 / self.rate

    @property
    def highest(self) -> float:
        """The frequency in Hz above which the signal has no effect."""
        return float(np.max(self.frequencies + 4 / (2 * np.pi * self.sigmas)))

    @property
    def band(self) -> Band:
        """The corners in Hz of the filter that comes before the transform.

        It leaves out the drift below any EEG, which would otherwise fill the rows of low frequencies.
        """
        return 0.05, 0.15, self.highest, self.highest + 1


def gabor_power(stretch: SpectralStretch, grid: Grid) -> np.ndarray:
    """The power in µV², of shape (frequencies, times), at `stretch.times(grid.rate)`.

    A sine of amplitude A gives A².
    """
    size = stretch.seconds * grid.rate
    spectrum = stretch.passed(grid.band)
    power = np.empty((len(grid.frequencies), size), dtype=np.float32)
    for row, frequency, sigma in zip(power, grid.frequencies.tolist(), grid.sigmas.tolist(), strict=True):
        reach = 4 / (2 * np.pi * sigma)
        # The window of a low frequency reaches past 0 Hz, where a real signal's spectrum is mirrored.
        first, last = (int(edge * stretch.seconds) for edge in (frequency - reach, frequency + reach))
        bins = np.arange(max(first, 1 - len(spectrum)), min(last, len(spectrum)))
        part = spectrum[np.abs(bins)]
        np.conjugate(part, out=part, where=bins < 0)
        part *= np.exp(-2 * (np.pi * sigma * (bins.astype(np.float32) / stretch.seconds - frequency)) ** 2)
        # Folding the band over itself gives exactly the samples that a faster transform has at these times.
        folded = np.pad(part, (0, max(1, math.ceil(len(part) / size)) * size - len(part))).reshape(-1, size)
        row[:] = np.abs(2 * np.fft.ifft(folded.sum(axis=0), norm="forward")) ** 2
    return power


def gabor_window(stretch: SpectralStretch, grid: Grid, start: float) -> np.ndarray:
    """The power in µV², of shape (frequencies, COLUMNS), of the window whose first column is nearest to
    second `start`.
    """
    first = round((start - stretch.start) * grid.rate)
    return gabor_power(stretch, grid)[:, first : first + COLUMNS]


def gabor_cells(samples: np.ndarray, times: np.ndarray, rate: float, grid: Grid) -> np.ndarray:
    """The power in µV², of shape (frequencies, COLUMNS), of these samples with zeros on both sides.

    `times` are the samples' seconds from the window's first column.
    """
    lags = times - grid.offsets[:, None]
    rows = [
        np.exp(-0.5 * (lags / sigma) ** 2) @ (samples * np.exp(-2j * np.pi * frequency * times)) / sigma
        for frequency, sigma in zip(grid.frequencies, grid.sigmas, strict=True)
    ]
    return np.abs(2 * np.array(rows) / (rate * math.sqrt(2 * np.pi))) ** 2
