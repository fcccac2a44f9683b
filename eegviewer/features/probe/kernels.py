"""Compiled searches for neighbours in a delay embedding. Series are scaled to SD 1.

Every candidate is tried: in a few thousand points that vectorises better than a tree prunes.
"""

import numpy as np

from eegviewer.features.compiled import njit

_SAME = 1e-6
"""Points closer than this repeat one another, and say nothing about divergence."""
_FAR = 1e30
_PAIRS_PER_LOGARITHM = 20
"""Logarithms are slow, and a product of this many squared distances cannot yet underflow."""
_FAST = {"reassoc", "contract", "nnan", "nsz"}


@njit(cache=True, nogil=True, fastmath=_FAST)
def _add_squares(total: np.ndarray, values: np.ndarray, centre: float) -> None:
    """Add one more axis, in place, to the squared distances from a point."""
    for index in range(len(total)):
        total[index] += (values[index] - centre) * (values[index] - centre)


@njit(cache=True, nogil=True)
def _nearest(distances: np.ndarray, same: float) -> int:
    """The index of the least float32 distance above `same`, or -1."""
    # Positive floats sort as their bits do, and a minimum of integers vectorises.
    bits = distances.view(np.int32)
    floor = np.float32(same).view(np.int32)
    far = np.float32(_FAR).view(np.int32)
    least = far
    for index in range(len(bits)):
        least = min(least, bits[index] if bits[index] > floor else far)
    if least == far:
        return -1
    nearest = np.int32(0)
    for index in range(len(bits)):
        nearest = max(nearest, np.int32(index) if bits[index] == least else np.int32(0))
    return int(nearest)


@njit(cache=True, nogil=True)
def _find_neighbours(
    series: np.ndarray,
    initial: np.ndarray,
    references: np.ndarray,
    dimension: int,
    delay: int,
    exclude: int,
    distances: np.ndarray,
    neighbours: np.ndarray,
) -> None:
    """Write each reference's nearest points into its row of `neighbours`, or -1 where there is none.

    `initial` is 0 for a usable point and far for the others. `distances` is room to work in.
    """
    for row in range(len(references)):
        point = references[row]
        for index in range(len(initial)):
            distances[index] = initial[index]
        for axis in range(dimension):
            _add_squares(distances, series[axis * delay :], series[point + axis * delay])
        for index in range(max(point - exclude, 0), min(point + exclude + 1, len(initial))):
            distances[index] = _FAR
        for column in range(neighbours.shape[1]):
            neighbours[row, column] = _nearest(distances, _SAME * _SAME)
            if neighbours[row, column] >= 0:
                distances[neighbours[row, column]] = _FAR


@njit(cache=True, nogil=True, fastmath=_FAST)
def _multiply_distances(
    series: np.ndarray,
    pairs: np.ndarray,
    dimension: int,
    delay: int,
    scratch: np.ndarray,
    products: np.ndarray,
) -> None:
    """Multiply each pair's squared distance, at each step, into its row of `products`."""
    for row in range(len(pairs)):
        product = products[row // _PAIRS_PER_LOGARITHM]
        for step in range(len(scratch)):
            scratch[step] = _SAME * _SAME
        for axis in range(dimension):
            left = series[pairs[row, 0] + axis * delay :]
            right = series[pairs[row, 1] + axis * delay :]
            for step in range(len(scratch)):
                scratch[step] += (left[step] - right[step]) * (left[step] - right[step])
        for step in range(len(scratch)):
            product[step] *= scratch[step]


def divergence(
    series: np.ndarray,
    usable: np.ndarray,
    references: np.ndarray,
    dimension: int,
    delay: int,
    exclude: int,
    neighbours: int,
    steps: np.ndarray,
) -> np.ndarray:
    """Mean log2 distance between the references and their nearest neighbours, at consecutive `steps` later."""
    # Arrays are made here, not in the kernels, which then compile in a third of the time.
    initial = np.where(usable, 0.0, _FAR).astype(np.float32)
    nearest = np.empty((len(references), neighbours), int)
    _find_neighbours(
        series.astype(np.float32),
        initial=initial,
        references=references,
        dimension=dimension,
        delay=delay,
        exclude=exclude,
        distances=initial.copy(),
        neighbours=nearest,
    )
    pairs = (
        np.column_stack([np.repeat(references, neighbours), nearest.ravel()])[nearest.ravel() >= 0] + steps[0]
    )
    if not len(pairs):
        return np.full(len(steps), np.nan)
    products = np.ones((len(pairs) // _PAIRS_PER_LOGARITHM + 1, len(steps)))
    _multiply_distances(
        series, pairs, dimension=dimension, delay=delay, scratch=np.empty(len(steps)), products=products
    )
    return np.log2(products).sum(axis=0) / (2 * len(pairs))


@njit(cache=True, nogil=True, fastmath=_FAST)
def _widen(distances: np.ndarray, values: np.ndarray, centre: float) -> None:
    """Add one more axis, in place, to the distances from a point in the maximum norm."""
    for index in range(len(distances)):
        distances[index] = max(distances[index], abs(values[index] - centre))


@njit(cache=True, nogil=True, error_model="numpy")
def neighbour_growth(
    series: np.ndarray, usable: np.ndarray, references: np.ndarray, delay: int, dimensions: int
) -> np.ndarray:
    """Cao's E(d) for d from 1: how much one more axis moves nearest neighbours apart, in the maximum norm."""
    start = np.where(usable, 0.0, _FAR).astype(np.float32)
    total = np.zeros(dimensions)
    count = np.zeros(dimensions)
    for point in references:
        distances = start.copy()
        for axis in range(dimensions):
            _widen(distances, series[axis * delay :], series[point + axis * delay])
            other = _nearest(distances, _SAME)
            if other >= 0:
                further = abs(series[point + (axis + 1) * delay] - series[other + (axis + 1) * delay])
                total[axis] += max(1.0, further / distances[other])
                count[axis] += 1
    return total / count


@njit(cache=True, nogil=True)
def mutual_information(bins: np.ndarray, size: int, longest: int) -> np.ndarray:
    """The mutual information, in bits, between a binned series and itself 1 to `longest` samples later.

    There are `size` bins, and bin -1 is a missing sample.
    """
    information = np.zeros(longest)
    for lag in range(1, longest + 1):
        joint = np.zeros((size, size))
        for index in range(len(bins) - lag):
            if bins[index] >= 0 and bins[index + lag] >= 0:
                joint[bins[index], bins[index + lag]] += 1
        rows = np.zeros(size)
        columns = np.zeros(size)
        count = joint.sum()
        for row in range(size):
            rows[row] = joint[row].sum()
            columns[row] = joint[:, row].sum()
        for row in range(size):
            for column in range(size):
                cell = joint[row, column]
                if cell > 0:
                    information[lag - 1] += (
                        cell / count * np.log2(cell * count / (rows[row] * columns[column]))
                    )
    return information
