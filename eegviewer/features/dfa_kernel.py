"""The compiled loop of DFA."""

import numpy as np

from eegviewer.features.compiled import njit


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _mean_square_residual(walk: np.ndarray, box: int, ramp: np.ndarray) -> float:
    """The mean square left in the walk once a straight line is taken from each box of `box` samples."""
    count = len(walk) // box
    middle = (box - 1) / 2
    per_level = 1 / box
    per_slope = 12 / (box * (box * box - 1.0))
    residual = 0.0
    for index in range(count):
        piece = walk[index * box : (index + 1) * box]
        # Sums about the box's own first value keep their precision however far the walk has strayed.
        origin = piece[0]
        total = 0.0
        moment = 0.0
        squares = 0.0
        for at in range(box):
            value = piece[at] - origin
            total += value
            moment += value * ramp[at]
            squares += value * value
        moment -= middle * total
        residual += squares - total * total * per_level - moment * moment * per_slope
    return residual / (count * box)


@njit(cache=True, nogil=True)
def fluctuation_rows(rows: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """F(L), in the samples' unit, for each row and each box length; NaN for a row that is flat or has NaN."""
    size = rows.shape[1]
    fluctuation = np.full((len(rows), len(boxes)), np.nan)
    walk = np.empty(size)
    ramp = np.arange(size).astype(np.float64)
    for row in range(len(rows)):
        samples = rows[row]
        # Taken about the first sample, the mean of a flat row is exact and its walk is zero.
        mean = 0.0
        for at in range(size):
            mean += samples[at] - samples[0]
        mean /= size
        position = 0.0
        for at in range(size):
            position += samples[at] - samples[0] - mean
            walk[at] = position
        for column in range(len(boxes)):
            square = _mean_square_residual(walk, boxes[column], ramp)
            if 0 < square < np.inf:
                fluctuation[row, column] = np.sqrt(square)
    return fluctuation
