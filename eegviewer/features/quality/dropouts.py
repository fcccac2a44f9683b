"""Samples that stop moving: dropouts, the rail and clipping. A *hold* is a run of equal samples."""

import math

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.unusable import CLIPPED, FLAT, MISSING

CONTEXT = 2
"""Seconds on each side of a hold that decide what it is."""

_CERTAIN = 0.5
"""Seconds. No live signal holds a value so long, and no clipped peak of a seizure."""
_BRIEFEST_SECONDS = 0.03
_BRIEFEST_SAMPLES = 5
"""A hold is looked at only if it is at least as long as both of these."""
_JUMP = 4.0
"""A dropout leaves the signal by a step this many times any that is near; a clipped peak does not."""
_NEAR = 8
"""Steps on each side that count as near."""
_RAIL_SHARE = 0.75
"""A second with this share of its samples at its two extremes is clipped. A large seizure has less."""
_FEWEST_FOR_CLIPPING = 32
"""Samples that a second needs for that share to mean anything."""
_LIVELY = 0.75
"""The share of the steps near a hold that move, in a signal well above the file's resolution."""


def briefest(rate: float) -> int:
    """The samples, at `rate` Hz, of the shortest hold that is looked at."""
    return max(round(_BRIEFEST_SECONDS * rate), _BRIEFEST_SAMPLES)


def may_have_dropout(rows: np.ndarray, rate: float) -> np.ndarray:
    """Whether each row of a contiguous array may have a hold. It errs only towards yes, and is quick."""
    # Any hold covers a whole word of these flags, so a word is tested at a time.
    width = next(width for width in (8, 4, 2) if 2 * width <= briefest(rate))
    moved = np.ones((len(rows), math.ceil(rows.shape[1] / width) * width), bool)
    np.not_equal(rows[:, 1:], rows[:, :-1], out=moved[:, : rows.shape[1] - 1])
    return moved.view(f"u{width}").min(axis=1) == 0


def find_dropouts(samples: np.ndarray, rate: float) -> dict[str, np.ndarray]:
    """The missing, flat and clipped samples, as index ranges of shape (n, 2) by cause.

    `samples` begin on a whole multiple of `round(rate)`.
    """
    samples = samples.astype(np.float64)
    finite = np.isfinite(samples)
    samples[~finite] = np.nan
    holds = intervals.true_runs(samples[1:] == samples[:-1]) + np.array([0, 1])
    holds = holds[holds[:, 1] - holds[:, 0] >= briefest(rate)]
    dropped = holds[:, 1] - holds[:, 0] >= _CERTAIN * rate

    size = max(round(rate), 2)
    seconds = np.pad(samples, (0, -len(samples) % size), "edge").reshape(-1, size)
    low = np.fmin.reduce(seconds, axis=1)
    high = np.fmax.reduce(seconds, axis=1)
    if not dropped.all():
        dropped[~dropped] = _are_dropouts(samples, holds[~dropped], size=size, low=low, high=high)

    clipped = _clipped_seconds(seconds, holds[dropped], low, high)
    return {
        MISSING: intervals.true_runs(~finite),
        FLAT: holds[dropped],
        CLIPPED: np.minimum(intervals.true_runs(clipped) * size, len(samples)),
    }


def _clipped_seconds(
    seconds: np.ndarray, dropouts: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Whether each row of `seconds` lies mostly at its extremes `low` and `high`, apart from any dropouts."""
    size = seconds.shape[1]
    in_dropout = np.zeros(seconds.size, bool)
    in_dropout[intervals.run_indices(dropouts[:, 0], np.diff(dropouts)[:, 0])] = True
    live = ~in_dropout.reshape(-1, size)
    at_low = ((seconds == low[:, None]) & live).sum(axis=1)
    at_high = ((seconds == high[:, None]) & live).sum(axis=1)
    # Suppression near the resolution of the file also keeps to two values, but they are neighbours.
    between = ((seconds > low[:, None]) & (seconds < high[:, None])).sum(axis=1)
    return (at_low + at_high >= _RAIL_SHARE * size) & (between > 0) & (size >= _FEWEST_FOR_CLIPPING)


def _are_dropouts(
    samples: np.ndarray, holds: np.ndarray, *, size: int, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Whether each brief hold is a dropout, and so neither a clipped peak nor a quiet signal at the file's
    resolution.
    """
    # Steps are indexed by side, hold and distance. The first on each side is the step into or out of the hold.
    reach = np.arange(_NEAR + 2)
    sides = np.stack([holds[:, :1] - reach, holds[:, 1:] - 1 + reach])
    steps = np.nan_to_num(np.abs(np.diff(samples.take(sides, mode="clip"))))
    lively = (steps[..., 1:] > 0).mean(axis=(0, 2)) >= _LIVELY
    abrupt = steps[..., 0].max(axis=0) > _JUMP * steps[..., 1:].max(axis=(0, 2))

    seconds_around = holds[:, :1] // size + np.arange(-1, 2)
    lowest_around = np.fmin.reduce(low.take(seconds_around, mode="clip"), axis=1)
    highest_around = np.fmax.reduce(high.take(seconds_around, mode="clip"), axis=1)
    value = samples[holds[:, 0]]
    inside = (value > lowest_around) & (value < highest_around)

    # A smooth wave in coarse steps may rest on its crest, but for less than twice the briefest hold.
    coarse = np.count_nonzero(steps[..., 1:] == 0, axis=(0, 2)) > 1
    long = holds[:, 1] - holds[:, 0] >= 2 * briefest(size)
    return lively & (abrupt | (inside & long & ~coarse))
