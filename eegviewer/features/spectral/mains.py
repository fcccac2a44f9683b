"""Taking the mains out of spectra, without losing the EEG at those frequencies."""

import math

import numpy as np

AUTOMATIC = "auto"
KEEP = "keep"
MAINS_CHOICES = (AUTOMATIC, "50", "60", KEEP)
REACH = 3.0
"""Hz on each side of a line that are looked at."""
_HALF_WIDTH = 1.0
"""Hz on each side of a line that are replaced."""
_FEWEST_BINS = 2
"""The bins on each side that a Hann window spreads a line over."""
_STANDS_OUT = 1.6
_BY_CHANCE = 5.0
"""A line stands out if it is `_STANDS_OUT` times its flanks, plus this over the root of the number of epochs."""


def _stands_out(line: np.ndarray, flanks: np.ndarray) -> bool:
    """Whether the density at a line exceeds that beside it. Each epoch has one vote, however large it is."""
    known = flanks > 0
    if not known.any():
        return False
    return float(np.mean(line[known] / flanks[known])) > _STANDS_OUT + _BY_CHANCE / math.sqrt(known.sum())


def remove_mains(density: np.ndarray, bin_width: float, mains: str) -> list[float]:
    """Replace, in place, the bins at the mains and its harmonics by each epoch's mean density on both sides.

    `density` has a row for each epoch. `mains` is one of the `MAINS_CHOICES`; with `auto`, only lines that stand
    out are replaced. Returns the frequencies, in Hz, of those that were.
    """
    if mains == KEEP:
        return []
    half_width = max(round(_HALF_WIDTH / bin_width), _FEWEST_BINS)
    reach = max(round(REACH / bin_width), half_width + _FEWEST_BINS)
    bin_count = density.shape[1]
    fundamentals = (50, 60) if mains == AUTOMATIC else (int(mains),)
    top = math.floor((bin_count - 1) * bin_width)
    lines = sorted({line for first in fundamentals for line in range(first, top + 1, first)})

    removed = []
    for line in lines:
        centre = round(line / bin_width)
        below = density[:, max(centre - reach, 0) : centre - half_width]
        above = density[:, centre + half_width + 1 : centre + reach + 1]
        flanks = np.hstack([below, above]).mean(axis=1)
        if mains != AUTOMATIC or _stands_out(density[:, centre - 1 : centre + 2].mean(axis=1), flanks):
            density[:, centre - half_width : centre + half_width + 1] = flanks[:, None]
            removed.append(float(line))
    return removed
