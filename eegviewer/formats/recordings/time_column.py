"""The sampling rate and the gaps that a column of rounded times implies."""

from dataclasses import dataclass

import numpy as np

from eegviewer.formats.recordings.limits import MAX_GAPS

_DAY = 86400.0
_LONGEST_GAP = 1e9
"""In samples. A longer step between times is damage, not a gap."""
_LONGEST_STEP = 0.05
"""Unlabelled times with a longer step may be milliseconds or sample numbers, so they give no rate."""


def steps_between(times: np.ndarray, *, wraps: bool = False) -> np.ndarray:
    """The step from each time to the next. Times of day, in seconds, start again at midnight if `wraps` is
    set.
    """
    with np.errstate(all="ignore"):
        steps = np.diff(times.astype(float))
    return np.where(steps < -_DAY / 2, steps + _DAY, steps) if wraps else steps


@dataclass(frozen=True)
class TimeSteps:
    """The usual step between times, how far rounding moves one, and the longest step that is no gap."""

    step: float
    jitter: float
    limit: float
    coarse: bool
    """Whether several samples have the same time."""

    @classmethod
    def of(cls, steps: np.ndarray) -> "TimeSteps | None":
        """The pace of these steps, or None unless the times rise steadily."""
        if not len(steps) or not (steps.min() >= 0 and 1e-12 < steps.max() < 1e15):
            return None
        limit = 1.5 * max(float(np.quantile(steps, 0.9, method="lower")), float(steps[steps > 0].min()))
        usual = steps[steps <= limit]
        # Rounded times step by one of two neighbouring amounts; anything else is a signal that happens to rise.
        if np.ptp(usual) > usual.mean() and len(np.unique(np.round(usual / usual.max(), 2))) > 2:
            return None
        return cls(float(usual.mean()), float(np.ptp(usual)), limit, bool(steps.min() == 0))

    @property
    def must_be_seconds(self) -> bool:
        """Whether the step is too short for the times to be milliseconds or sample numbers."""
        return self.step <= _LONGEST_STEP


def plainest_rate(steps: int, seconds: float, doubt: float) -> float:
    """The rate with the fewest decimals that fits `steps` in `seconds`, give or take `doubt` seconds."""
    rate = steps / seconds
    tolerance = rate * max(doubt / seconds, 1e-9)
    for digits in range(10):
        rounded = round(rate, digits)
        if rounded and abs(rounded - rate) <= tolerance:
            return rounded
    return rate


def rate_of_times(times: np.ndarray) -> float | None:
    """The rate of unbroken, unlabelled times, if they can only be seconds."""
    steps = steps_between(times)
    pace = TimeSteps.of(steps)
    if not pace or not pace.must_be_seconds or steps.max() > pace.limit:
        return None
    return plainest_rate(len(times) - 1, float(times[-1]) - float(times[0]), pace.jitter)


class TimeColumnScanner:
    """Follows a column of times block by block, noting where it jumps."""

    def __init__(self, pace: TimeSteps, *, wraps: bool) -> None:
        """A time of day `wraps` at midnight."""
        self._pace = pace
        self._wraps = wraps
        self._last = np.zeros(0)
        self._rows = 0
        self._steps = 0
        self._seconds = 0.0
        self._tick: int | None = None
        self._jumps: list[tuple[int, float]] = []
        self.broken_at: int | None = None
        """The first sample whose time is missing, earlier than the one before, or absurdly late."""

    def add(self, times: np.ndarray) -> None:
        """Take in the next block of times."""
        first = self._rows + 1 - len(self._last)
        steps = steps_between(np.concatenate([self._last, times]), wraps=self._wraps)
        self._last = times[-1:]
        self._rows += len(times)
        if self.broken_at is not None:
            return
        late = steps > self._pace.limit
        bad = ~((steps >= 0) & (steps < _LONGEST_GAP * self._pace.step))
        bad |= np.cumsum(late) + len(self._jumps) > MAX_GAPS
        if bad.any():
            self.broken_at = first + int(bad.argmax())
            return
        self._jumps += zip((first + np.flatnonzero(late)).tolist(), steps[late].tolist(), strict=True)
        if self._pace.coarse:
            self._add_ticks(first, steps, late)
        else:
            self._steps += int((~late).sum())
            self._seconds += float(steps[~late].sum())

    def _add_ticks(self, first: int, steps: np.ndarray, late: np.ndarray) -> None:
        """Count the whole ticks of a coarse clock, which is exact only where it changes."""
        if not len(changes := np.flatnonzero(steps)):
            return
        rows = np.diff(first + changes, prepend=self._tick or 0)
        whole = ~late[changes] & np.concatenate([[self._tick is not None], ~late[changes[:-1]]])
        self._steps += int(rows[whole].sum())
        self._seconds += float(steps[changes][whole].sum())
        self._tick = None if late[changes[-1]] else first + int(changes[-1])

    def result(self, seconds_per_unit: float) -> tuple[float | None, list[tuple[int, int]]]:
        """The rate in Hz, if the times give one, and each jump as its row and the samples left out before it."""
        if self.broken_at is not None or not self._seconds:
            return None, []
        steps = self._steps
        doubt_per_stretch = 2 * self._seconds / steps if self._pace.coarse else self._pace.jitter
        doubt = doubt_per_stretch * (len(self._jumps) + 1)
        rate = plainest_rate(steps, self._seconds * seconds_per_unit, doubt * seconds_per_unit)
        return rate, [(row, max(round(step * seconds_per_unit * rate) - 1, 0)) for row, step in self._jumps]
