"""Peaks of a series, and how far each one reaches."""

import numpy as np


def local_maxima(values: np.ndarray, reach: int = 1, least: float = -np.inf) -> np.ndarray:
    """Rows of `least` or more that exceed the `reach` values before them and are not exceeded by the `reach` after."""
    rows = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    rows = rows[values[rows] >= least]
    if reach == 1:
        return rows
    near = around(values, rows, reach)
    return rows[np.where(np.isnan(near), -np.inf, near).argmax(axis=1) == reach]


def around(values: np.ndarray, rows: np.ndarray, reach: int) -> np.ndarray:
    """For each row, the values from `reach` before it to `reach` after; the ends repeat."""
    padded = np.concatenate([values[:1].repeat(2 * reach), values, values[-1:].repeat(2 * reach)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1)
    return windows[np.clip(rows + reach, 0, len(windows) - 1)]


def reach_above(windows: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many samples, with fractions, each window stays above its level before and after its middle."""
    middle = windows.shape[1] // 2
    rows = np.arange(len(windows))

    def reach(side: np.ndarray) -> np.ndarray:
        below = side <= levels[:, None]
        first = below.argmax(axis=1)
        inside = side[rows, np.maximum(first - 1, 0)]
        outside = side[rows, first]
        crossing = first - (levels - outside) / np.where(inside > outside, inside - outside, 1)
        return np.where(below[rows, first], np.where(first > 0, crossing, 0), middle)

    return reach(windows[:, middle::-1]), reach(windows[:, middle:])


def sums_between(values: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The sum of `values[first:last]` for each pair."""
    totals = np.concatenate([[0], np.cumsum(values, dtype=np.result_type(values, np.float64))])
    return totals.take(last, mode="clip") - totals.take(first, mode="clip")
