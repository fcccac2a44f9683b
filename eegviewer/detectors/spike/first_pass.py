"""Where a wave might be: the peaks of matched filters that adapt to the local spectrum."""

from itertools import pairwise

import numpy as np

from eegviewer.features.compiled import njit
from eegviewer.features.smoothing import hopping_quantile
from eegviewer.features.spectral.stretches import analytic

RATE = 100
"""Hz of the filters' output."""
# Everything stays below mains hum, and within what a recording at 100 Hz holds.
_EDGES = ((0.5, 1.5), (3.0, 5.0), (6.5, 8.5), (12.0, 15.0), (18.0, 22.0), (27.0, 33.0), (42.0, 49.0))
BANDS = tuple((*low, *high) for low, high in pairwise(_EDGES))
SCALES = np.array([0.005, 0.012, 0.03])
"""SDs in seconds of the bell-shaped waves that the filters match."""
BACKGROUND_REACH = 5
"""Seconds on each side over which a band's usual size is taken."""
_PULSE_PERIODS = (40, 150)
"""In samples: 150 to 40 beats a minute."""
_FRACTION_OF_SECOND = np.arange(2 * RATE, dtype=np.float32) / (2 * RATE)
_BLOCK = RATE // 5
_WIDTHS = np.array([(sum(band[2:]) - sum(band[:2])) / 2 for band in BANDS])
_CONTENT = (np.exp(-2 * (np.pi * SCALES[:, None] * np.mean(BANDS, axis=1)) ** 2) * _WIDTHS).astype(np.float32)
"""How much of each scale's wave lies in each band."""
_MEAN_ENVELOPE = 1.16
"""In SDs of a Gaussian signal, after the little that neighbouring bands share."""


@njit(cache=True, nogil=True, fastmath=True)
def _block_sizes(bands: np.ndarray) -> np.ndarray:
    """The mean envelope of each band in each block, from every fourth sample."""
    sizes = np.empty((len(bands), bands.shape[1] // _BLOCK), np.float32)
    for band in range(len(bands)):
        for block in range(sizes.shape[1]):
            total = np.float32(0)
            for at in range(block * _BLOCK, (block + 1) * _BLOCK, 4):
                total += np.sqrt(bands[band, at].real ** 2 + bands[band, at].imag ** 2)
            sizes[band, block] = total * 4 / _BLOCK
    return sizes


@njit(cache=True, nogil=True, fastmath=True)
def _combine(pairs: np.ndarray, weights: np.ndarray, best: np.ndarray, scale: np.ndarray) -> None:
    """Write into `best` the envelope of the strongest filter at each sample, and into `scale` which filter
    that is.

    `pairs` has each band's real and imaginary parts in turn. `weights` has the axes scale, band and second,
    and is interpolated between seconds.
    """
    total = np.empty(2 * RATE, np.float32)
    powers = np.empty((3, RATE), np.float32)
    for second in range(len(best) // RATE):
        first = second * RATE
        top = best[first : first + RATE]
        which = scale[first : first + RATE]
        for row in range(len(weights)):
            total[:] = 0
            for band in range(len(pairs)):
                start = weights[row, band, second]
                change = weights[row, band, second + 1] - start
                values = pairs[band, 2 * first : 2 * (first + RATE)]
                for at in range(2 * RATE):
                    total[at] += (start + change * _FRACTION_OF_SECOND[at]) * values[at]
            for at in range(RATE):
                powers[row, at] = total[2 * at] * total[2 * at] + total[2 * at + 1] * total[2 * at + 1]
        for at in range(RATE):
            narrow = powers[0, at]
            middling = powers[1, at]
            wide = powers[2, at]
            largest = max(narrow, middling, wide)
            top[at] = np.sqrt(largest)
            # 0, 1 or 2 for the first filter that is largest. Without a branch the loop is vectorised.
            which[at] = (narrow < largest) * (1 + (middling < largest))


@njit(cache=True, nogil=True)
def peaks_above(values: np.ndarray, level: float, reach: int, margin: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the values that exceed `level` and are the largest within `reach` columns."""
    rows = []
    columns = []
    for row in range(len(values)):
        line = values[row]
        for at in range(margin, len(line) - margin):
            value = line[at]
            if value > level and value > line[at - 1] and value >= line[at - reach : at + reach + 1].max():
                rows.append(row)
                columns.append(at)
    return np.array(rows, np.int64), np.array(columns, np.int64)


@njit(cache=True, nogil=True, fastmath=True)
def block_maxima(values: np.ndarray, size: int) -> np.ndarray:
    """For each row of values of zero or more, the largest about every `size`-th column."""
    maxima = np.zeros((len(values), values.shape[1] // size), np.float32)
    for row in range(len(values)):
        for block in range(1, maxima.shape[1]):
            top = np.float32(0)
            for value in values[row, block * size - size // 2 : block * size + size // 2]:
                top = max(top, value)
            maxima[row, block] = top
    return maxima


@njit(cache=True, nogil=True, fastmath=True)
def pulse(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each place, from 0 to 1, how nearly there are equal peaks at three beats on each side, at some
    heart rate.
    """
    shortest, longest = _PULSE_PERIODS
    regularity = np.empty(len(rows))
    total = np.empty(longest + 1 - shortest, np.float32)
    weakest = np.empty(longest + 1 - shortest, np.float32)
    for wave in range(len(rows)):
        line = values[rows[wave]]
        middle = columns[wave]
        total[:] = 0
        weakest[:] = 1
        enough = np.float32(0.8) * line[middle]
        for beat in (-3, -2, -1, 1, 2, 3):
            # A heart is not a clock: each further beat may be 30 ms more off.
            slack = 3 * abs(beat)
            for at in range(len(total)):
                first = middle + beat * (shortest + at) - slack
                top = np.float32(0)
                for place in range(np.uint64(first), np.uint64(first + 2 * slack + 1)):
                    top = max(top, line[place])
                ratio = min(top / enough, np.float32(1))
                total[at] += ratio
                weakest[at] = min(weakest[at], ratio)
        # The weakest beat is let off, as one may be missing or beyond the end.
        regularity[wave] = max(2 * (total - weakest).max() / 5 - 1, 0)
    return regularity


def matched_filter(
    spectra: np.ndarray, seconds: int, has_signal: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By channel and time, the best filter's output in SDs of the background, and which filter that is.

    A band counts less where it is busy, as alpha is at rest. `has_signal` is at RATE.
    """
    best = np.empty(has_signal.shape, np.float32)
    scale = np.zeros(has_signal.shape, np.int8)
    block_has_signal = np.asarray(
        has_signal.reshape(len(spectra), -1, _BLOCK)[..., :: _BLOCK // 4].all(axis=2)
    )
    # Four channels at a time keep the bands in the processor's cache.
    for first in range(0, len(spectra), 4):
        channels = slice(first, first + 4)
        bands = analytic(spectra[channels], BANDS, seconds, RATE, shift=False)
        sizes = np.where(
            block_has_signal[channels, None],
            np.array([_block_sizes(channel_bands) for channel_bands in bands]),
            np.nan,
        )
        usual = hopping_quantile(sizes, BACKGROUND_REACH * RATE // _BLOCK, RATE // _BLOCK).astype(float)
        # A band that a filter has emptied holds only rounding noise, which must not be given weight.
        usual = np.maximum(usual, 1e-4 * usual.max(axis=1, keepdims=True) + 1e-15)
        shares = _CONTENT[:, :, None] / usual[:, None]
        weights = _MEAN_ENVELOPE * shares / usual[:, None] / np.sqrt((shares**2).sum(axis=2, keepdims=True))
        weights = np.nan_to_num(weights).astype(np.float32)
        for row in range(len(bands)):
            _combine(bands[row].view(np.float32), weights[row], best[first + row], scale[first + row])
    best *= has_signal
    return best, scale
