"""Sets of time intervals, as arrays of shape (n, 2) holding starts and stops in seconds."""

import numpy as np
from numpy.typing import ArrayLike

_ROUNDING = 1e-9
"""Times this close count as equal."""


def as_spans(spans: ArrayLike) -> np.ndarray:
    """Pairs of a start and a stop, or one such pair, as a float array of shape (n, 2)."""
    return np.asarray(spans, dtype=float).reshape(-1, 2)


def clusters(starts: np.ndarray, stops: np.ndarray, gap: float = 0.0) -> np.ndarray:
    """Index of the first member of each chain of intervals at most `gap` apart. Starts must be sorted."""
    if not len(starts):
        return np.zeros(0, dtype=np.intp)
    apart = starts[1:] - np.maximum.accumulate(stops)[:-1] > gap + _ROUNDING
    return np.flatnonzero(np.concatenate([[True], apart]))


def union(spans: ArrayLike, gap: float = 0.0) -> np.ndarray:
    """Sorted, disjoint intervals; those at most `gap` apart are joined."""
    rows = as_spans(spans)
    if not len(rows):
        return rows
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    first = clusters(rows[:, 0], rows[:, 1], gap)
    return np.column_stack([rows[first, 0], np.maximum.reduceat(rows[:, 1], first)])


def complement(spans: ArrayLike, start: float, stop: float) -> np.ndarray:
    """What `spans` leave uncovered between `start` and `stop`."""
    rows = np.clip(np.concatenate([[start], union(spans).ravel(), [stop]]), start, stop).reshape(-1, 2)
    return rows[rows[:, 1] > rows[:, 0]]


def intersection(first: ArrayLike, second: ArrayLike) -> np.ndarray:
    """The time that both sets cover, as sorted, disjoint intervals."""
    outside = [complement(spans, -np.inf, np.inf) for spans in (first, second)]
    return complement(np.concatenate(outside), -np.inf, np.inf)


def difference(spans: ArrayLike, removed: ArrayLike) -> np.ndarray:
    """The time of `spans` that `removed` does not cover, as sorted, disjoint intervals."""
    return complement(
        np.concatenate([complement(spans, -np.inf, np.inf), as_spans(removed)]), -np.inf, np.inf
    )


def total(spans: ArrayLike) -> float:
    """Seconds covered, overlaps counted once."""
    return float(np.diff(union(spans)).sum())


def cover_curve(spans: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the seconds covered so far against time, for `np.interp`."""
    rows = union(spans)
    if not len(rows):
        return np.zeros(1), np.zeros(1)
    cumulative = np.concatenate([[0.0], np.cumsum(rows[:, 1] - rows[:, 0])])
    return rows.ravel(), np.repeat(cumulative, 2)[1:-1]


def covered_before(spans: ArrayLike, times: ArrayLike) -> np.ndarray:
    """Seconds covered up to each time. Its differences give the cover of any interval or bin."""
    return np.interp(np.asarray(times, dtype=float), *cover_curve(spans))


def seconds_per_bin(spans: ArrayLike, duration: float, width: float = 60.0) -> np.ndarray:
    """Seconds covered in each bin from time 0; the last bin may be partial."""
    count = max(1, int(np.ceil(duration / width - _ROUNDING)))
    return np.diff(covered_before(spans, np.minimum(np.arange(count + 1) * width, duration)))


def contains(spans: ArrayLike, times: np.ndarray) -> np.ndarray:
    """Whether each time lies in some interval, ends included."""
    rows = union(spans)
    if not len(rows):
        return np.zeros(len(times), dtype=bool)
    index = np.searchsorted(rows[:, 0], times + _ROUNDING, side="right") - 1
    return (index >= 0) & (times <= rows[index, 1] + _ROUNDING)


def true_runs(mask: np.ndarray) -> np.ndarray:
    """First index and one past the last of each run of True, shape (n, 2)."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def run_indices(firsts: np.ndarray | int, counts: np.ndarray) -> np.ndarray:
    """`counts` consecutive indices from each of `firsts`, end to end."""
    return np.arange(counts.sum()) + np.repeat(firsts - np.cumsum(counts) + counts, counts)


def reduce_runs(operation: np.ufunc, values: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """`operation` (np.fmax, np.add, ...) over `values` in each non-empty, ascending run of indices."""
    if not len(runs):
        return values[:0]
    edges = runs.ravel()
    return operation.reduceat(values, edges[:-1] if edges[-1] == len(values) else edges)[::2]


def spread(spans: ArrayLike, count: int, length: float = 0.0) -> np.ndarray:
    """Starts of `count` pieces spaced evenly through the covered time, each within its interval if it fits."""
    rows = union(spans)
    ends = np.cumsum(rows[:, 1] - rows[:, 0])
    places = (np.arange(count) + 0.5) / count * ends[-1]
    index = np.searchsorted(ends, places)
    return np.maximum(rows[index, 1] - np.maximum(ends[index] - places + length / 2, length), rows[index, 0])
