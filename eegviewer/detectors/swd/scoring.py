"""From the measures of each block to its likeness to a spike train, compiled."""

import numpy as np
from numba import njit

from eegviewer.detectors.swd.kernels import averaged

_RISE = (1.3, 3.0)
"""Harmonics this many times the background's lower quartile give no score, and the full score."""
_CHANCE = 0.2
"""Noise is this lopsided by chance, and a signal as far as it is noise."""
_HARMONICS = (0.7, 1.2)
"""Multiples of the harmonics asked for that give no score, as for theta, and the full score."""
MUSCLE = (0.1, 0.25)
"""Added power in that band, over the rhythm's own, that leaves the whole score and none of it: chewing."""
_GAIN = 2.25
_LASTING = 2.0
"""A score that holds over three windows counts this many times more."""
_FASTER = (0.6, 0.9)
"""A rhythm that repeats this well, relatively, at a half, third or quarter of its period is a faster one."""


@njit(cache=True, nogil=True, error_model="numpy")
def _ramp(value: float, limits: tuple[float, float]) -> float:
    return min(max((value - limits[0]) * (1 / (limits[1] - limits[0])), 0.0), 1.0)


@njit(cache=True, nogil=True, error_model="numpy")
def promise(
    rise: np.ndarray,
    weight: np.ndarray,
    muscle: np.ndarray,
    power: np.ndarray,
    moment: np.ndarray,
    window: np.ndarray,
    inset: int,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cheap factors of the score, the lopsidedness, and the runs of blocks in which the costly ones matter."""
    muscle = averaged(muscle, window)
    power = averaged(power, window)
    score = np.zeros(len(rise), np.float32)
    lopsided = np.zeros(len(rise), np.float32)
    runs, count = np.zeros((len(rise), 2), np.int64), 0
    for at in range(inset, len(rise) - inset):
        lopsided[at] = np.sqrt(moment[0, at] ** 2 + moment[1, at] ** 2)
        still = 1 - _ramp(muscle[at] / (power[at] + 1e-30), MUSCLE)
        score[at] = _GAIN * weight[at] * _ramp(rise[at], _RISE) * still
        if score[at] * (lopsided[at] - _CHANCE / 2) > floor:
            if not count or at - runs[count - 1, 1] > len(window):
                runs[count, 0] = at
                count += 1
            runs[count - 1, 1] = at + 1
    return score, lopsided, runs[:count]


@njit(cache=True, nogil=True, error_model="numpy")
def settle(
    promised: np.ndarray, lopsided: np.ndarray, repeats: np.ndarray, shares: np.ndarray, window: np.ndarray
) -> np.ndarray:
    """The score from 0 to 1, given the rows of `periodicity` and the harmonics' share needed at each period."""
    score = np.zeros(len(promised), np.float32)
    for at in range(len(score)):
        if repeats[0, at] <= 0:
            continue
        fit = min(repeats[0, at], 1.0)
        period = repeats[1, at]
        faster = repeats[2, at]
        half = repeats[3, at]
        beyond_chance = max(lopsided[at] - _CHANCE * np.sqrt(1 - fit**2), 0.0)
        # Half a period on, a sine is its own opposite and an even harmonic is itself.
        harmonics = _ramp((1 + half / fit) / 2 / shares[int(period)], _HARMONICS)
        score[at] = promised[at] * fit * beyond_chance * (1 - _ramp(faster / fit, _FASTER)) * harmonics
    lasting = averaged(score, window)
    for at in range(len(score)):
        if score[at]:
            score[at] = np.tanh(min(max(_LASTING * lasting[at], score[at]), _LASTING * score[at]))
    return score
