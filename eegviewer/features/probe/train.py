"""From the times of sharp edges to a regular train of pulses. Times are seconds, sorted."""

from dataclasses import dataclass

import numpy as np

SHORTEST_PERIOD = 0.05
"""Seconds."""
LONGEST_FILL = 30
"""Periods. A longer silence is the stimulator switched off, not pulses lost."""
MOST_JITTER = 0.05
"""The part of the period by which a pulse may be early or late."""
_NEIGHBOURS = 4
"""Periods on each side in which a pulse looks for others in step with it."""


@dataclass(frozen=True, eq=False)
class Train:
    """Pulses at `times`, about `period` apart, both in seconds."""

    times: np.ndarray
    filled: np.ndarray
    """Whether each pulse was put in where none was seen."""
    period: float


def estimate_period(times: np.ndarray, resolution: float) -> float:
    """The shortest common interval between the pulses, in seconds.

    Intervals that skip pulses count too, so spurious ones do no harm. `resolution` is the seconds between
    samples.
    """
    gaps = np.sort(np.concatenate([times[lag:] - times[:-lag] for lag in range(1, min(len(times), 13))]))
    gaps = gaps[gaps >= SHORTEST_PERIOD - resolution]
    if not len(gaps):
        return SHORTEST_PERIOD
    # One width for all, or long intervals would gather more by chance.
    width = max(1.5 * resolution, 0.02 * float(np.median(np.diff(times))))
    first = np.searchsorted(gaps, gaps - width)
    last = np.searchsorted(gaps, gaps + width, side="right")
    support = last - first
    shortest = gaps[np.argmax(support >= 0.6 * support.max())]
    best = int(np.argmax(np.where(gaps <= 1.2 * shortest, support, 0)))
    return float(np.median(gaps[first[best] : last[best]]))


def _misses(times: np.ndarray, shift: float) -> np.ndarray:
    """For each pulse, the signed distance from `shift` seconds later to the nearest pulse."""
    wanted = times + shift
    after = np.searchsorted(times, wanted).clip(1, len(times) - 1)
    early = times[after - 1] - wanted
    late = times[after] - wanted
    return np.where(np.abs(early) <= np.abs(late), early, late)


def _one_per_half_period(times: np.ndarray, support: np.ndarray, period: float) -> np.ndarray:
    """Of pulses within half a period, the first, unless a later one is clearly more in step."""
    kept_rows = [0]
    for row in range(1, len(times)):
        if times[row] - times[kept_rows[-1]] >= period / 2:
            kept_rows.append(row)
        elif support[row] > support[kept_rows[-1]] + 1:
            kept_rows[-1] = row
    return times[kept_rows]


def _fill(times: np.ndarray, steps: np.ndarray, period: float) -> Train:
    """The train with each interval divided into its number of `steps`."""
    places = np.concatenate([[0], np.cumsum(steps)]).astype(int)
    filled = np.ones(places[-1] + 1, dtype=bool)
    filled[places] = False
    return Train(np.interp(np.arange(len(filled)), places, times), filled, period)


def published_train(times: np.ndarray, period: float) -> Train:
    """The train by the published rule: drop a pulse within half a period of the last, and fill gaps longer
    than 1.5 periods.
    """
    kept_times = _one_per_half_period(times, np.zeros(len(times)), period)
    gaps = np.diff(kept_times) / period
    return _fill(kept_times, np.where(gaps > 1.5, np.rint(gaps), 1), period)


def regular_train(times: np.ndarray, period: float, resolution: float) -> Train | None:
    """The pulses in step with their neighbours, with the lost ones filled in; None if there is no train."""
    misses = _misses(times, period)
    near = misses[np.abs(misses) <= max(MOST_JITTER * period, 1.5 * resolution)]
    if len(near) < 2:
        return None
    jitter = float(np.median(np.abs(near - np.median(near))))
    tolerance = max(1.5 * resolution, min(6 * jitter, MOST_JITTER * period))
    period += float(near[np.abs(near - np.median(near)) <= tolerance].mean())

    shifts = [step * period for step in range(-_NEIGHBOURS, _NEIGHBOURS + 1) if step]
    support = np.sum([np.abs(_misses(times, shift)) <= tolerance for shift in shifts], axis=0)
    in_step = support >= 2
    by_chance = 2 * tolerance * len(times) / (times[-1] - times[0])
    if in_step.mean() < 0.2 or by_chance > 0.3:
        return None

    kept_times = _one_per_half_period(times[in_step], support[in_step], period)
    gaps = np.diff(kept_times)
    steps = np.rint(gaps / period)
    whole_periods = np.abs(gaps - steps * period) <= tolerance * np.sqrt(steps)
    if np.sum(whole_periods & (steps == 1)) < max(2, 0.45 * len(gaps)):
        return None
    return _fill(kept_times, np.where(whole_periods & (steps <= LONGEST_FILL), steps, 1), period)
