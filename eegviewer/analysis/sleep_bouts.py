"""A hypnogram as bouts, which are unbroken runs of one stage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.stages import STAGES, spans_by_stage

_SEAM = 1.0 + 1e-6
"""Seconds. A break no longer than this is the rounding of two files' start times, and not a gap."""
_ROUNDING = 1e-6
"""Seconds. A shorter piece of a bout is left by rounding alone."""


@dataclass(frozen=True, eq=False)
class SleepBouts:
    """Bouts in order of time, which do not overlap. Times are seconds."""

    starts: np.ndarray
    stops: np.ndarray
    codes: np.ndarray
    """The place of each bout's stage in `STAGES`."""

    @classmethod
    def of(cls, hypnogram: EventTable, within: ArrayLike) -> "SleepBouts":
        """The hypnogram's bouts in these spans. A gap or an unscored epoch ends a bout."""
        pieces = [np.zeros((0, 3))]
        for stage, spans in spans_by_stage(hypnogram).items():
            inside = intervals.intersection(spans, within)
            pieces.append(np.column_stack([inside, np.full(len(inside), STAGES.index(stage))]))
        rows = np.concatenate(pieces)
        rows = rows[rows[:, 1] - rows[:, 0] > _ROUNDING]
        starts, stops, codes = rows[rows[:, 0].argsort()].T

        continues = (codes[1:] == codes[:-1]) & (starts[1:] - stops[:-1] <= _SEAM)
        is_first = np.append(True, ~continues)[: len(rows)]
        is_last = np.append(~continues, True)[: len(rows)]
        return cls(starts[is_first], stops[is_last], codes[is_first].astype(int))

    def __len__(self) -> int:
        return len(self.starts)

    def between(self, start: float, stop: float) -> "SleepBouts":
        """The parts of the bouts that lie between two times."""
        rows = slice(
            np.searchsorted(self.stops, start + _ROUNDING, side="right"),
            np.searchsorted(self.starts, stop - _ROUNDING) if stop > start else 0,
        )
        return SleepBouts(self.starts[rows].clip(start), self.stops[rows].clip(None, stop), self.codes[rows])

    @property
    def spans(self) -> np.ndarray:
        """The start and stop of each, with shape (n, 2)."""
        return np.column_stack([self.starts, self.stops])

    @property
    def lengths(self) -> np.ndarray:
        """The seconds that each lasts."""
        return (self.stops - self.starts).round(6)

    @property
    def ends_in_transition(self) -> np.ndarray:
        """Whether the next bout follows each at once, so that its true end is known."""
        return np.append(self.starts[1:] - self.stops[:-1] <= _SEAM, False)[: len(self)]

    @property
    def begins_in_transition(self) -> np.ndarray:
        """Whether each follows another bout at once, so that its true start is known."""
        return np.roll(self.ends_in_transition, 1)

    @property
    def is_cut(self) -> np.ndarray:
        """Whether each borders on time without a stage, and so may have lasted longer."""
        return ~(self.begins_in_transition & self.ends_in_transition)

    def in_stages(self, *stages: str) -> np.ndarray:
        """Whether each is of one of these stages."""
        return np.isin(self.codes, [STAGES.index(stage) for stage in stages])
