"""One-sided power spectral density of Hamming windows, in unit²/Hz."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

_TILE = 64


def fft_length(size: int) -> int:
    """The length to which a window of `size` samples is padded: a power of two, and at least 256."""
    return max(256, 1 << (size - 1).bit_length())


def frequencies(size: int, rate: float) -> np.ndarray:
    """The frequency in Hz of each bin of the spectrum of a window of `size` samples."""
    length = fft_length(size)
    return np.arange(length // 2 + 1) * rate / length


def _density_weights(size: int, rate: float) -> np.ndarray:
    """For each bin, the factor from a squared transform to a one-sided density."""
    weights = np.full(fft_length(size) // 2 + 1, 2 / (rate * np.sum(np.hamming(size) ** 2)))
    weights[[0, -1]] /= 2
    return weights


def power_spectra(windows: np.ndarray, rate: float) -> np.ndarray:
    """The density of each row at `frequencies`. Nothing is detrended."""
    size = windows.shape[-1]
    transform = np.fft.rfft(windows * np.hamming(size), fft_length(size))
    return (transform.real**2 + transform.imag**2) * _density_weights(size, rate)


@lru_cache(maxsize=8)
def band_bins(size: int, rate: float, low: float, high: float) -> np.ndarray:
    """The indices of the bins from `low` to `high` Hz inclusive, for windows of `size` samples."""
    grid = frequencies(size, rate)
    return np.flatnonzero((grid >= low - 1e-9) & (grid <= high + 1e-9))


@lru_cache(maxsize=8)
def _band_basis(size: int, rate: float, low: float, high: float, pieces: int) -> np.ndarray:
    """A row for each sample of a piece of the window; the pieces' columns lie side by side."""
    bins = band_bins(size, rate, low, high)
    phase = 2 * np.pi * np.outer(bins, np.arange(size)) / fft_length(size)
    weight = np.sqrt(_density_weights(size, rate)[bins, None]) * np.hamming(size)
    basis = np.concatenate([np.cos(phase) * weight, np.sin(phase) * weight])
    # BLAS is nearly twice as fast on small matrices that need no transposing.
    return np.ascontiguousarray(np.concatenate(np.split(basis, pieces, axis=1)).T)


def band_power(windows: np.ndarray, rate: float, low: float, high: float) -> np.ndarray:
    """The sum of the density's bins from `low` to `high` Hz inclusive, for each row."""
    size = windows.shape[-1]
    bins = band_bins(size, rate, low, high)
    if len(bins) > 32:
        return power_spectra(windows, rate)[:, bins].sum(axis=1)
    # A few bins are cheaper as a matrix product than by FFT.
    half = size // 2
    if size == 2 * half and windows.strides == (half * windows.itemsize, windows.itemsize):
        # Windows that share their halves in memory are read once, in place, for both roles of each half.
        halves = as_strided(windows, (len(windows) + 1, half), writeable=False)
        both = tiled_product(halves, _band_basis(size, rate, low, high, 2))
        parts = both[:-1, : 2 * len(bins)] + both[1:, 2 * len(bins) :]
    else:
        parts = tiled_product(np.ascontiguousarray(windows), _band_basis(size, rate, low, high, 1))
    return np.einsum("ij,ij->i", parts, parts)


def tiled_product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`rows @ matrix`, with each row's result the same to the bit however many rows there are.

    BLAS rounds differently for different shapes, so it is given tiles of one shape.
    """
    whole = len(rows) - len(rows) % _TILE
    product = np.empty((whole + _TILE, matrix.shape[1]), rows.dtype)
    tiles = product.reshape(-1, _TILE, matrix.shape[1])
    np.matmul(rows[:whole].reshape(-1, _TILE, rows.shape[1]), matrix, out=tiles[:-1])
    if whole < len(rows):
        rest = np.zeros((_TILE, rows.shape[1]), rows.dtype)
        rest[: len(rows) - whole] = rows[whole:]
        np.matmul(rest, matrix, out=tiles[-1])
    return product[: len(rows)]
