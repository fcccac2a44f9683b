"""The channels that lie on the scalp, known by their names, and how a wave spreads over them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegviewer.core.montages import electrode

FEWEST_ELECTRODES = 8
"""Electrodes of the 10-20 system, or pairs of them, that make a field."""
_CHAINS = ("fp1 f7 t7 p7 o1", "fp2 f8 t8 p8 o2", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")
_STANDARD = frozenset(" ".join(_CHAINS).split())
_SCALP = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o|i)([1-9]|10|z)")
_POLES = frozenset(("fp1", "fp2", "fpz", "af7", "af8"))


@dataclass(frozen=True, eq=False)
class Scalp:
    """The layout of the channels that lie on the scalp.

    `channels` are indices in the recording; a row is a place in that list.
    """

    channels: list[int]
    on_pole: np.ndarray
    """Whether each row has an electrode just above the eyes."""
    pairs: np.ndarray
    """The two rows of each step from front to back; in a bipolar montage, its own row twice."""
    reference: list[int]
    """The rows whose mean is taken from all; none in a bipolar montage."""

    @property
    def standard(self) -> np.ndarray:
        """The rows of the 10-20 system. They alone are asked about a field, so more channels add no cost."""
        return np.unique(self.pairs)

    def pole_excess(self, windows: np.ndarray) -> np.ndarray:
        """For each wave, the logarithm of the activity by the eyes over that elsewhere, from 0 to 2.

        `windows` has the axes standard row, wave and time.
        """
        first, second = np.searchsorted(self.standard, self.pairs.T)
        sizes = (windows[first] - windows[second] if self.reference else windows[first]).std(axis=2)
        by_eyes = self.on_pole[self.pairs].any(axis=1)
        ratio = _mean_of_known(sizes[by_eyes]) / (_mean_of_known(sizes[~by_eyes]) + 1e-20)
        # Where the eyes cannot be seen they are suspected.
        return np.nan_to_num(np.log(np.maximum(ratio, 1)).clip(max=2), nan=0.7)


def _mean_of_known(values: np.ndarray) -> np.ndarray:
    known = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(known, known, np.nan)


def find_scalp(names: Sequence[str], channels: Sequence[int]) -> Scalp | None:
    """The scalp that these channels cover, or None if they are too few or none is by the eyes.

    `names` are those of all the recording's channels, and `channels` the indices to consider.
    """
    electrodes_by_channel = {
        index: electrode(re.sub(r" \(\d+\)$", "", names[index])).split("-")[:2] for index in channels
    }
    chosen = [index for index in channels if _SCALP.fullmatch(electrodes_by_channel[index][0])]
    electrodes_by_row = [electrodes_by_channel[index] for index in chosen]

    second_electrodes = {electrodes[1] for electrodes in electrodes_by_row if len(electrodes) > 1}
    bipolar = len(_STANDARD & second_electrodes) > 2
    if bipolar:
        pairs = [
            (row, row) for row, electrodes in enumerate(electrodes_by_row) if _STANDARD.issuperset(electrodes)
        ]
        reference = []
        count = len(pairs)
    else:
        electrodes_by_row = [electrodes[:1] for electrodes in electrodes_by_row]
        rows = {name: row for row, (name,) in enumerate(electrodes_by_row) if name in _STANDARD}
        chains = [[rows[name] for name in chain.split() if name in rows] for chain in _CHAINS]
        pairs = [pair for chain in chains for pair in pairwise(chain)]
        # The poles stay out of the reference, or it would carry every blink to all channels.
        reference = [row for name, row in rows.items() if name not in _POLES]
        count = len(rows)

    on_pole = np.array([not _POLES.isdisjoint(electrodes) for electrodes in electrodes_by_row])
    pairs_by_eyes = [on_pole[list(pair)].any() for pair in pairs]
    if count < FEWEST_ELECTRODES or all(pairs_by_eyes) or not any(pairs_by_eyes):
        return None
    return Scalp(channels=chosen, on_pole=on_pole, pairs=np.array(pairs), reference=reference)
