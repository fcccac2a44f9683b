"""The channels that lie on the scalp, known by their names, and how a wave spreads over them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegviewer.core.montages import electrode

FEWEST = 8
"""Electrodes of the 10-20 system, or pairs of them, that make a field."""
_CHAINS = ("fp1 f7 t7 p7 o1", "fp2 f8 t8 p8 o2", "fp1 f3 c3 p3 o1", "fp2 f4 c4 p4 o2", "fz cz pz")
_STANDARD = frozenset(" ".join(_CHAINS).split())
_SCALP = re.compile(r"(fp|af|f|fc|ft|c|t|cp|tp|p|po|o|i)([1-9]|10|z)")
_POLES = frozenset(("fp1", "fp2", "fpz", "af7", "af8"))


@dataclass(frozen=True, eq=False)
class Scalp:
    """Rows count within `channels`."""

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
        """Log of the activity by the eyes over that elsewhere, 0 to 2. `windows` is by standard row, wave, time."""
        first, second = np.searchsorted(self.standard, self.pairs.T)
        sizes = (windows[first] - windows[second] if self.reference else windows[first]).std(axis=2)
        by_eyes = self.on_pole[self.pairs].any(axis=1)
        ratio = _mean(sizes[by_eyes]) / (_mean(sizes[~by_eyes]) + 1e-20)
        # Where the eyes cannot be seen they are suspected.
        return np.nan_to_num(np.log(np.maximum(ratio, 1)).clip(max=2), nan=0.7)


def _mean(values: np.ndarray) -> np.ndarray:
    known = (values == values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(known, known, np.nan)


def find_scalp(names: Sequence[str], channels: Sequence[int]) -> Scalp | None:
    """Among these channels. None if they are too few, or none is by the eyes."""
    parts = {index: electrode(re.sub(r" \(\d+\)$", "", names[index])).split("-")[:2] for index in channels}
    chosen = [index for index in channels if _SCALP.fullmatch(parts[index][0])]
    named = [parts[index] for index in chosen]
    if len(_STANDARD.intersection(each[1] for each in named if len(each) > 1)) > 2:
        pairs = [(row, row) for row, each in enumerate(named) if _STANDARD.issuperset(each)]
        reference, count = [], len(pairs)
    else:
        named = [each[:1] for each in named]
        rows = {name: row for row, (name,) in enumerate(named) if name in _STANDARD}
        chains = [[rows[name] for name in chain.split() if name in rows] for chain in _CHAINS]
        pairs = [pair for chain in chains for pair in pairwise(chain)]
        # The poles stay out of the reference, or it would carry every blink to all channels.
        reference = [row for name, row in rows.items() if name not in _POLES]
        count = len(rows)
    on_pole = np.array([not _POLES.isdisjoint(each) for each in named])
    if count < FEWEST or len({on_pole[list(pair)].any() for pair in pairs}) < 2:
        return None
    return Scalp(chosen, on_pole, np.array(pairs), reference)
