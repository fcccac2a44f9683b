"""For compiled loops. They avoid array expressions and numpy's functions, which are slow to compile."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from eegviewer.core.files import user_folder


def njit(*, cache: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's decorator, for use in place of it. Where numba finds no folder for its cache, as in a read-only
    container, the data folder is used; without that, the function is compiled in each run.
    """

    def compiled(function: Callable[..., Any]) -> Any:
        with suppress(RuntimeError):
            return numba.njit(cache=cache, **options)(function)
        with suppress(RuntimeError, OSError):
            # In the environment too, since numba reads its settings again, and for worker processes.
            numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(user_folder("compiled"))
            return numba.njit(cache=cache, **options)(function)
        return numba.njit(**options)(function)

    return compiled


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
