"""Approximate entropy (Pincus) of many short epochs at once.

The samples within tolerance of one sample are a run in sorted order. Held as a set of bits, that run is the
difference of two running sums, and the matches of a template are those sets shifted and intersected. So the
pairs of samples are never gone through.
"""

import numpy as np

_ROWS = 128
"""Epochs at a time, which keeps the work in the processor's cache."""


def _close_sets(rows: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Shape (words, epochs, samples): bit j of a sample's words is set if sample j is close to it."""
    count, size = rows.shape
    order = rows.argsort(axis=1)
    flat = (order + size * np.arange(count)[:, None]).ravel()
    ranked = rows.ravel()[flat].reshape(count, size).astype(float)
    ranked = (ranked - ranked[:, :1]) / np.maximum(tolerances, 1e-30)[:, None]
    # Laid end to end, well apart, all epochs can be searched in one call.
    line = (ranked + (ranked[:, -1].max() + 3) * np.arange(count)[:, None]).ravel()
    high = np.searchsorted(line, line + 1, side="right")
    low = np.bincount(high, minlength=len(line) + 1).cumsum()[:-1]
    sets = np.empty(((size + 63) // 64, len(line)), dtype=np.uint64)
    sums = np.zeros(len(line) + 1, dtype=np.uint64)
    places = np.arange(size, dtype=np.uint64)
    for word, row in enumerate(sets):
        bits = (places // 64 == word).astype(np.uint64) << places % 64
        np.cumsum(bits[order.ravel()], out=sums[1:])
        row[flat] = sums[high] - sums[low]
    return sets.reshape(-1, count, size)


def _entropy(rows: np.ndarray, order: int, tolerances: np.ndarray) -> np.ndarray:
    """Pincus's phi(order) - phi(order + 1) for each of a few rows."""
    matches = following = _close_sets(rows, tolerances)
    logs = np.log(np.maximum(np.arange(rows.shape[1] + 1), 1))
    phi = []
    for length in range(1, order + 2):
        if length > 1:
            carried = following[1:, :, 1:] << 63
            following = following[:, :, 1:] >> 1
            following[:-1] |= carried
            matches = matches[:, :, :-1] & following
        if length >= order:
            counts = np.bitwise_count(matches).sum(axis=0, dtype=np.intp)
            phi.append(logs[counts].mean(axis=1) - logs[counts.shape[1]])
    return phi[0] - phi[1]


def approximate_entropy(rows: np.ndarray, order: int, tolerances: np.ndarray) -> np.ndarray:
    """The approximate entropy of each row, in nats.

    Templates of `order` samples match if they differ by at most the row's tolerance. Self-matches count.
    """
    pieces = [slice(at, at + _ROWS) for at in range(0, len(rows), _ROWS)]
    return np.concatenate(
        [np.zeros(0), *(_entropy(rows[piece], order, tolerances[piece]) for piece in pieces)]
    )
