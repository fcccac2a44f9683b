"""Compiled searches for neighbours in a delay embedding. Series are scaled to SD 1.

Every candidate is tried: in a few thousand points that vectorises better than a tree prunes.
"""

import numpy as np
from numba import njit

_SAME = 1e-6
"""Points closer than this repeat one another, and say nothing about divergence."""
_FAR = 1e30
_FAST = {"reassoc", "contract", "nnan", "nsz"}


@njit(cache=True, nogil=True, fastmath=_FAST)
def _add_squares(total: np.ndarray, values: np.ndarray, centre: float) -> None:
    for index in range(len(total)):
        total[index] += (values[index] - centre) * (values[index] - centre)


@njit(cache=True, nogil=True)
def _nearest(distances: np.ndarray, same: float) -> int:
    """The index of the least float32 distance above `same`, or -1."""
    # Positive floats sort as their bits do, and a minimum of integers vectorises.
    bits = distances.view(np.int32)
    floor, far = np.float32(same).view(np.int32), np.float32(_FAR).view(np.int32)
    least = far
    for index in range(len(bits)):
        least = min(least, bits[index] if bits[index] > floor else far)
    if least == far:
        return -1
    found = np.int32(0)
    for index in range(len(bits)):
        found = max(found, np.int32(index) if bits[index] == least else np.int32(0))
    return int(found)


@njit(cache=True, nogil=True, fastmath=_FAST)
def _multiply_by_distance(
    product: np.ndarray, one: np.ndarray, other: np.ndarray, dimension: int, delay: int, scratch: np.ndarray
) -> None:
    scratch[:] = _SAME * _SAME
    for axis in range(dimension):
        left, right = one[axis * delay :], other[axis * delay :]
        for step in range(len(scratch)):
            scratch[step] += (left[step] - right[step]) * (left[step] - right[step])
    for step in range(len(scratch)):
        product[step] *= scratch[step]


@njit(cache=True, nogil=True)
def divergence(
    series: np.ndarray,
    usable: np.ndarray,
    references: np.ndarray,
    dimension: int,
    delay: int,
    exclude: int,
    neighbours: int,
    first_step: int,
    steps: int,
) -> np.ndarray:
    """Mean log2 distance between the references and their nearest neighbours, from `first_step` on."""
    single = series.astype(np.float32)
    start = np.where(usable, 0.0, _FAR).astype(np.float32)
    distances = np.empty_like(start)
    total, product, scratch, pairs = np.zeros(steps), np.ones(steps), np.empty(steps), 0
    for point in references:
        for index in range(len(start)):
            distances[index] = start[index]
        for axis in range(dimension):
            _add_squares(distances, single[axis * delay :], single[point + axis * delay])
        distances[max(point - exclude, 0) : point + exclude + 1] = _FAR
        for _ in range(neighbours):
            other = _nearest(distances, _SAME * _SAME)
            if other < 0:
                break
            distances[other] = _FAR
            one, two = series[point + first_step :], series[other + first_step :]
            _multiply_by_distance(product, one, two, dimension, delay, scratch)
            pairs += 1
            # One logarithm serves twenty distances, whose product cannot yet underflow.
            if pairs % 20 == 0:
                total += np.log2(product)
                product[:] = 1.0
    return (total + np.log2(product)) / (2 * pairs) if pairs else np.full(steps, np.nan)


@njit(cache=True, nogil=True, fastmath=_FAST)
def _widen(distances: np.ndarray, values: np.ndarray, centre: float) -> None:
    for index in range(len(distances)):
        distances[index] = max(distances[index], abs(values[index] - centre))


@njit(cache=True, nogil=True, error_model="numpy")
def neighbour_growth(
    series: np.ndarray, usable: np.ndarray, references: np.ndarray, delay: int, dimensions: int
) -> np.ndarray:
    """Cao's E(d) for d from 1: how much one more axis moves nearest neighbours apart, in the maximum norm."""
    start = np.where(usable, 0.0, _FAR).astype(np.float32)
    total, count = np.zeros(dimensions), np.zeros(dimensions)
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
    """In bits, between a binned series and itself 1 to `longest` samples later. Bin -1 is missing."""
    information = np.zeros(longest)
    for lag in range(1, longest + 1):
        joint = np.zeros((size, size))
        for index in range(len(bins) - lag):
            if bins[index] >= 0 and bins[index + lag] >= 0:
                joint[bins[index], bins[index + lag]] += 1
        rows, columns, count = np.zeros(size), np.zeros(size), joint.sum()
        for row in range(size):
            rows[row], columns[row] = joint[row].sum(), joint[:, row].sum()
        for row in range(size):
            for column in range(size):
                cell = joint[row, column]
                if cell > 0:
                    information[lag - 1] += (
                        cell / count * np.log2(cell * count / (rows[row] * columns[column]))
                    )
    return information
