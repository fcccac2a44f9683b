"""For compiled loops. They avoid array expressions and numpy's functions, which are slow to compile."""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def median_of_first(values: np.ndarray, count: int) -> float:
    """The median of the first `count` values, by Hoare's selection, which reorders them in place."""
    low = 0
    high = count - 1
    middle = count // 2
    while low < high:
        pivot = values[middle]
        left = low
        right = high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while pivot < values[right]:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left += 1
                right -= 1
        if right < middle:
            low = left
        if middle < left:
            high = right
    if count % 2:
        return values[middle]
    below = values[0]
    for at in range(middle):
        below = max(below, values[at])
    return (below + values[middle]) / 2
