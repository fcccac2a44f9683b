"""The size of a channel in each second that was searched."""

from typing import NamedTuple

import numpy as np


class SecondSizes(NamedTuple):
    """One channel's peak-to-peak in each second, which here is `round(rate)` samples. Long gaps take few rows."""

    seconds: np.ndarray
    """The number of each row's second, ascending."""
    sizes: np.ndarray
    """NaN where the channel is already known to be unusable, and in gaps."""

    def spans(self, runs: np.ndarray) -> np.ndarray:
        """The first second of each of these ranges of rows, and the one after its last."""
        runs = np.asarray(runs, int).reshape(-1, 2)
        return np.column_stack([self.seconds[runs[:, 0]], self.seconds[runs[:, 1] - 1] + 1])
