"""From the measures of each block to its likeness to a spike train, compiled."""

import numpy as np

from eegviewer.detectors.swd.kernels import moving_average
from eegviewer.features.compiled import njit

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
    """0 up to the first limit, 1 from the second, and a straight line between."""
    return min(max((value - limits[0]) * (1 / (limits[1] - limits[0])), 0.0), 1.0)


@njit(cache=True, nogil=True, error_model="numpy")
def cheap_factors(
    rise: np.ndarray,
    weight: np.ndarray,
    muscle: np.ndarray,
    power: np.ndarray,
    moment: np.ndarray,
    window: np.ndarray,
    inset: int,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each block the product of the score's cheap factors, and the lopsidedness; then the runs of blocks
    that might still pass `floor`, in which alone the costly factors are measured; then whether each block has
    the full rise, and no score because of muscle.

    `rise` is the size of the harmonics over the background's. `inset` blocks at each end are passed over.
    """
    muscle = moving_average(muscle, window)
    power = moving_average(power, window)
    score = np.zeros(len(rise), np.float32)
    lopsided = np.zeros(len(rise), np.float32)
    drowned = np.zeros(len(rise), np.bool_)
    runs = np.zeros((len(rise), 2), np.int64)
    count = 0
    for block in range(inset, len(rise) - inset):
        lopsided[block] = np.sqrt(moment[0, block] ** 2 + moment[1, block] ** 2)
        still = 1 - _ramp(muscle[block] / (power[block] + 1e-30), MUSCLE)
        drowned[block] = still == 0 and rise[block] >= _RISE[1] and weight[block] > 0
        score[block] = _GAIN * weight[block] * _ramp(rise[block], _RISE) * still
        if score[block] * (lopsided[block] - _CHANCE / 2) > floor:
            if not count or block - runs[count - 1, 1] > len(window):
                runs[count, 0] = block
                count += 1
            runs[count - 1, 1] = block + 1
    return score, lopsided, runs[:count], drowned


@njit(cache=True, nogil=True, error_model="numpy")
def final_score(
    cheap_score: np.ndarray, lopsided: np.ndarray, repeats: np.ndarray, shares: np.ndarray, window: np.ndarray
) -> np.ndarray:
    """Each block's score from 0 to 1.

    `repeats` are the rows of `periodicity`, and `shares` the harmonics' share that is needed at each period.
    """
    score = np.zeros(len(cheap_score), np.float32)
    for block in range(len(score)):
        if repeats[0, block] <= 0:
            continue
        fit = min(repeats[0, block], 1.0)
        period = repeats[1, block]
        faster = repeats[2, block]
        half = repeats[3, block]
        beyond_chance = max(lopsided[block] - _CHANCE * np.sqrt(1 - fit**2), 0.0)
        # Half a period on, a sine is its own opposite and an even harmonic is itself.
        harmonics = _ramp((1 + half / fit) / 2 / shares[int(period)], _HARMONICS)
        score[block] = (
            cheap_score[block] * fit * beyond_chance * (1 - _ramp(faster / fit, _FASTER)) * harmonics
        )
    lasting = moving_average(score, window)
    for block in range(len(score)):
        if score[block]:
            score[block] = np.tanh(min(max(_LASTING * lasting[block], score[block]), _LASTING * score[block]))
    return score
