"""Running means and quantiles of a series."""

from functools import lru_cache

import numpy as np

_QUICK_TAPS = 11
"""numpy correlates several times faster with a window no longer than this."""
_MAX_SAMPLES = 1 << 21
"""Values that are sorted at a time, which bounds the memory."""


@lru_cache(maxsize=16)
def _hann(size: int) -> np.ndarray:
    window = np.hanning(size + 2)[1:-1]
    return window / window.sum()


def smooth(values: np.ndarray, size: int) -> np.ndarray:
    """A centred Hann average over `size` values, which must be odd."""
    window = _hann(size).astype(values.dtype)
    padded = np.zeros(len(values) + size - 1, values.dtype)
    padded[size // 2 : size // 2 + len(values)] = values
    if size > 4 * _QUICK_TAPS:
        return np.correlate(padded, window)
    smoothed = np.correlate(padded, window[:_QUICK_TAPS])[: len(values)]
    for at in range(_QUICK_TAPS, size, _QUICK_TAPS):
        smoothed += np.correlate(padded[at:], window[at : at + _QUICK_TAPS])[: len(values)]
    return smoothed


def hopping_quantile(values: np.ndarray, reach: int, hop: int, quantile: float = 0.5) -> np.ndarray:
    """Along the last axis, a quantile of the values within `reach` of every `hop`-th. NaN is left out."""
    margins = [(0, 0)] * (values.ndim - 1) + [(reach, reach + hop)]
    padded = np.pad(values, margins, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)[..., ::hop, :]
    known = np.zeros((*padded.shape[:-1], padded.shape[-1] + 1), np.int32)
    np.cumsum(~np.isnan(padded), axis=-1, out=known[..., 1:])
    counts = (known[..., 2 * reach + 1 :] - known[..., : -2 * reach - 1])[..., ::hop]
    ranks = (np.maximum(counts - 1, 0) * quantile).round().astype(np.intp)[..., None]
    levels = np.empty(counts.shape, values.dtype)
    step = max(1, _MAX_SAMPLES // windows[..., 0, :].size)
    for at in range(0, levels.shape[-1], step):
        batch = slice(at, at + step)
        ranked = windows[..., batch, :].copy(order="C")
        ranked.sort()
        levels[..., batch] = np.take_along_axis(ranked, ranks[..., batch, :], -1)[..., 0]
    return levels


def running_quantile(values: np.ndarray, reach: int, hop: int, quantile: float = 0.5) -> np.ndarray:
    """`hopping_quantile` of one series, interpolated to every row."""
    levels = hopping_quantile(values, reach, hop, quantile)
    known = np.flatnonzero(~np.isnan(levels))
    if not len(known):
        return np.full_like(values, np.nan)
    return np.interp(np.arange(len(values)), known * hop, levels[known]).astype(values.dtype)
