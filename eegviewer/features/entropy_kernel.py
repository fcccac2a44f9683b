"""The compiled loop of approximate entropy (Pincus)."""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def approximate_entropy(rows: np.ndarray, order: int, tolerances: np.ndarray) -> np.ndarray:
    """Of each row, for templates of `order` samples that match within its tolerance, self-matches counted."""
    size = rows.shape[1]
    count = size - order + 1
    logs = np.zeros(count + 1)
    for matches in range(1, count + 1):
        logs[matches] = np.log(matches)
    # Whether two samples are close is the only comparison; a template's matches are a diagonal of these.
    # Its spare row and column of zeros keep the last template from matching at the greater length.
    close, match = np.zeros((size + 1, size + 1), np.uint8), np.empty(count, np.uint8)
    entropy = np.empty(len(rows))
    for row in range(len(rows)):
        samples, tolerance = rows[row], tolerances[row]
        for first in range(size):
            line, value = close[first], samples[first]
            for second in range(size):
                line[second] = abs(samples[second] - value) <= tolerance
        short = long = 0.0
        for first in range(count):
            for second in range(count):
                match[second] = 1
            for lag in range(order):
                line = close[first + lag, lag:]
                for second in range(count):
                    match[second] &= line[second]
            line, shorter, longer = close[first + order, order:], np.uint8(0), np.uint8(0)
            for second in range(count):
                shorter = np.uint8(shorter + match[second])
                longer = np.uint8(longer + (match[second] & line[second]))
            short += logs[shorter]
            long += logs[longer]
        entropy[row] = short / count - logs[count] - long / (count - 1) + logs[count - 1]
    return entropy
