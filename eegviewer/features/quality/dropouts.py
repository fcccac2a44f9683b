"""Samples that stop moving: dropouts, the rail and clipping."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.unusable import CLIPPED, FLAT, MISSING

CONTEXT = 2
"""Seconds on each side of a hold that decide what it is."""

_CERTAIN = 0.5
"""Seconds. No live signal holds a value so long, and no clipped peak of a seizure."""
_BRIEFEST = (0.03, 5)
"""Seconds and samples of the shortest hold that is looked at."""
_JUMP = 4.0
"""A dropout leaves the signal by a step this many times any that is near; a clipped peak does not."""
_NEAR = 8
"""Steps on each side that count as near."""
_RAIL_SHARE = 0.75
"""A second with this share of its samples at its two extremes is clipped. A large seizure has less."""


def briefest(rate: float) -> int:
    return max(round(_BRIEFEST[0] * rate), _BRIEFEST[1])


def may_have_dropout(rows: np.ndarray, rate: float) -> np.ndarray:
    """Whether each row of a contiguous array may have a hold. It errs only towards yes, and is quick."""
    # Any hold covers a whole word of these flags, so a word is tested at a time.
    width = next(width for width in (8, 4, 2) if 2 * width <= briefest(rate))
    moved = np.ones((len(rows), -(-rows.shape[1] // width) * width), bool)
    np.not_equal(rows[:, 1:], rows[:, :-1], out=moved[:, : rows.shape[1] - 1])
    return moved.view(f"u{width}").min(axis=1) == 0


def find_dropouts(samples: np.ndarray, rate: float) -> dict[str, np.ndarray]:
    """Index ranges (n, 2) by cause. `samples` begin on a whole multiple of `round(rate)`."""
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
        dropped[~dropped] = _are_dropouts(samples, holds[~dropped], size, low, high)
    flat = np.zeros(seconds.size, bool)
    flat[intervals.run_indices(holds[dropped, 0], np.diff(holds[dropped])[:, 0])] = True
    at_low, at_high = (
        ((seconds == limit[:, None]) & ~flat.reshape(-1, size)).sum(axis=1) for limit in (low, high)
    )
    # Suppression near the resolution of the file also keeps to two values, but they are neighbours.
    between = ((seconds > low[:, None]) & (seconds < high[:, None])).sum(axis=1)
    clipped = (at_low + at_high >= _RAIL_SHARE * size) & (between > 0) & (size >= 32)
    return {
        MISSING: intervals.true_runs(~finite),
        FLAT: holds[dropped],
        CLIPPED: np.minimum(intervals.true_runs(clipped) * size, len(samples)),
    }


def _are_dropouts(
    samples: np.ndarray, holds: np.ndarray, size: int, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Of brief holds, those that are neither a clipped peak nor a quiet signal at the file's resolution."""
    reach = np.arange(_NEAR + 2)
    sides = np.stack([holds[:, :1] - reach, holds[:, 1:] - 1 + reach])
    steps = np.nan_to_num(np.abs(np.diff(samples.take(sides, mode="clip"))))
    lively = (steps[..., 1:] > 0).mean(axis=(0, 2)) >= 0.75
    abrupt = steps[..., 0].max(axis=0) > _JUMP * steps[..., 1:].max(axis=(0, 2))
    around = holds[:, :1] // size + np.arange(-1, 2)
    value = samples[holds[:, 0]]
    inside = (value > np.fmin.reduce(low.take(around, mode="clip"), axis=1)) & (
        value < np.fmax.reduce(high.take(around, mode="clip"), axis=1)
    )
    # A smooth wave in coarse steps may rest on its crest, but for less than twice the briefest hold.
    coarse = np.count_nonzero(steps[..., 1:] == 0, axis=(0, 2)) > 1
    long = holds[:, 1] - holds[:, 0] >= 2 * briefest(size)
    return lively & (abrupt | (inside & long & ~coarse))
