"""How closely a window resembles a train of sharp waves: a fundamental with a comb of harmonics."""

from functools import lru_cache

import numpy as np

from eegviewer.features.spectral.spectra import tiled_product

HARMONICS = 4

_CANDIDATES = 40
_REACH = 1.07
"""Candidates go this factor beyond the band, since a rhythm at its edge wanders."""
_FUNDAMENTAL_SHARE = (0.05, 0.15)
"""Power of the fundamental over the harmonics: less is a faster sine, such as a spindle, posing as one."""
_DOUBTFUL = (0.25, 0.5)
"""Fits of the comb between those of noise and of a regular rhythm. To save time, only these get a locking."""
_LOCKING = (0.5, 1.33)
"""Locking as rhythmicity: noise reaches the first by chance, and a full lock counts as a fair comb."""


def ramp(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """0 up to the first limit and 1 from the second."""
    return np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1)


@lru_cache(maxsize=8)
def _combs(length: int, rate: float, low: float, high: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Candidate fundamentals, the bins' frequencies, and weights of shape (4, candidates, bins).

    The weights are a cosine that peaks at each multiple of the candidate, over the fundamental and then
    over the harmonics, followed by ones over the same two ranges.
    """
    candidates = np.geomspace(low / _REACH, high * _REACH, _CANDIDATES)
    frequencies = np.fft.rfftfreq(length, 1 / rate)
    frequencies = frequencies[frequencies <= HARMONICS * high]
    order = frequencies / candidates[:, None]
    ranges = np.stack([(order >= 0.5) & (order < 1.5), (order >= 1.5) & (order < HARMONICS + 0.5)])
    weights = np.concatenate([ranges * np.cos(2 * np.pi * order), ranges])
    return candidates, frequencies.astype(np.float32), weights.astype(np.float32)


def _locking(spectra: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """The share of the harmonics' power that follows the phase of the fundamental.

    Uneven cycles smear the teeth of the comb, but each spike still keeps its place in its cycle.
    """
    from scipy import fft

    fundamental, harmonics = fft.ifft(spectra * ranges, fft.next_fast_len(spectra.shape[1] + 2, real=True))
    tiny = np.finfo(np.float32).tiny
    turn, model, locked = fundamental * (1 / (np.abs(fundamental) + tiny)), fundamental, np.float32(0)
    for _ in range(HARMONICS - 1):
        model = model * turn
        locked += np.abs(np.vecdot(model, harmonics)) ** 2
    return locked / (np.vecdot(model, model).real * np.vecdot(harmonics, harmonics).real + tiny)


def harmonic_measures(windows: np.ndarray, rate: float, low: float, high: float, share: float) -> np.ndarray:
    """A row for each window, for a fundamental between `low` and `high` Hz.

    Its columns: rhythmicity from 0 to 1; the fundamental in Hz; the RMS of the band that holds the
    harmonics; the peak-to-peak amplitude of the window's middle half. Rhythmicity is marked down
    where the harmonics have less than `share` of the fundamental's power, as a sine such as theta does.
    """
    from scipy import fft

    size = windows.shape[1]
    length = fft.next_fast_len(2 * size, real=True)
    candidates, frequencies, weights = _combs(length, rate, low, high)
    taper = np.hanning(size + 2)[1:-1].astype(np.float32)
    # Single precision is twice as fast, and enough once any large offset is gone.
    padded = np.zeros((len(windows), length), np.float32)
    centred = np.subtract(windows, windows.mean(axis=1, keepdims=True), out=padded[:, :size])
    height = np.ptp(centred[:, size // 4 : size - size // 4], axis=1)
    centred *= taper
    spectra = fft.rfft(padded)[:, : len(frequencies)]
    # Every other bin undoes the padding. The copy frees the rest, which saves time as well as memory.
    magnitude, spectra = np.abs(spectra), spectra[:, ::2].copy()
    magnitude[~np.isfinite(height)] = 0
    power = magnitude**2
    # Levelling the 1/f slope and taking magnitudes lets the weaker harmonics count.
    sums = tiled_product(magnitude * np.sqrt(frequencies), weights.reshape(-1, len(frequencies)).T.copy())
    sums = sums.reshape(len(windows), *weights.shape[:2])
    tiny = np.finfo(np.float32).tiny
    whole = (sums[:, 0] + sums[:, 1]) / (sums[:, 2] + sums[:, 3] + tiny)
    rows, best = np.arange(len(windows)), whole.argmax(axis=1)
    fit, chosen, ranges = whole[rows, best], sums[rows, :, best].T, weights[2:, best]
    lower, upper = chosen[:2] / (chosen[2:] + tiny)
    fundamental, harmonics = np.vecdot(power, ranges)
    floor = 1e-6 * (fundamental + harmonics) + tiny
    plausible = ramp(harmonics / (fundamental + floor), (0.3 * share, share))
    plausible *= ramp(fundamental / (harmonics + floor), _FUNDAMENTAL_SHARE)
    rhythm = np.maximum(np.minimum(fit, upper), 0)
    uneven = np.flatnonzero(
        (fit > _DOUBTFUL[0]) & (rhythm < np.minimum(lower - 0.1, _DOUBTFUL[1])) & (plausible > 0.3)
    )
    # Scaling keeps fourth powers within single precision.
    scaled = spectra[uneven] * (1 / np.sqrt(fundamental[uneven, None]))
    locked = ramp(_locking(scaled, ranges[:, uneven, ::2]), _LOCKING)
    rhythm[uneven] = np.maximum(rhythm[uneven], np.minimum(lower[uneven], locked))
    above = power[:, frequencies.searchsorted(2 * low) :].sum(axis=1)
    sharpness = np.sqrt(above * 2 / (length * np.sum(taper**2)))
    return np.column_stack([rhythm * plausible, candidates[best], sharpness, height]).astype(np.float32)
