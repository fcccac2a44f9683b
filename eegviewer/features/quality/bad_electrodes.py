"""A lead that has come off or turned to noise: its size departs from the usual, and its spectrum is flat."""

from functools import partial

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import NOISY, UNPLUGGED, Causes

_DEPARTURE = 2.5
"""Times larger or smaller than usual, from which a stretch gets a second look."""
_SHORTEST = {UNPLUGGED: 10, NOISY: 20}
_OPENING = 20
_DEAD = 0.03
"""Below this fraction of its usual size a lead is off whatever its spectrum."""
_SLOW, _FAST = (2, 8), (20, 40)
_FLAT = 2.0
"""Density in the slow band over that in the fast. Noise has 1, and EEG about 10 or more, with mains too."""
_EVEN = 0.45
"""Geometric over arithmetic mean of the spectrum. Noise has 0.56."""
_TAILS = 3.6
"""Kurtosis. Noise has 3."""
_STEADY = 1.35
"""Upper over lower quartile of the size. Noise is this steady; the muscle of a convulsion is not."""
_SUPPRESSION = 600
"""Seconds for which a collapse straight after large activity counts as post-ictal suppression."""
_PIECES = 9


def find_bad_electrodes(recording: Recording, channel: int, sizes: np.ndarray) -> Causes:
    """`sizes` has the peak-to-peak of each `round(rate)` samples: NaN where they are already unusable."""
    rate = recording.channels[channel].rate
    known = np.flatnonzero(sizes > 0)
    if len(known) < _OPENING or rate < 2 * _FAST[1]:
        return {}
    cell = round(rate) / rate
    usual = np.median(sizes[known[:: 1 + len(known) // 20_000]])
    opening = np.median(sizes[known[:_OPENING]])
    dead = _DEAD * usual
    # A lead that is off for most of the recording has its true size at the start.
    look = partial(_seconds, recording, channel)
    changed = max(usual / opening, opening / usual) > _DEPARTURE
    if changed and _is_noise(look(known), _slope(look(known[:_OPENING]))):
        usual = opening
    departed = {UNPLUGGED: sizes < usual / _DEPARTURE, NOISY: sizes > usual * _DEPARTURE}
    ordinary = known[~(departed[UNPLUGGED] | departed[NOISY])[known]]
    usual_slope, found = None, {}
    for cause, flags in departed.items():
        runs = intervals.union(intervals.true_runs(flags), 2).astype(int)
        spans = []
        for first, last in runs[runs[:, 1] - runs[:, 0] >= _SHORTEST[cause]]:
            rows = first + np.flatnonzero(flags[first:last])
            lower, middle, upper = np.quantile(sizes[rows], (0.25, 0.5, 0.75))
            if cause == NOISY and upper > _STEADY * lower:
                continue
            after_seizure = np.count_nonzero(sizes[max(first - 30, 0) : first] > 1.5 * usual) >= 8
            if cause == UNPLUGGED and after_seizure and last - first < _SUPPRESSION:
                continue
            if middle >= dead:
                usual_slope = usual_slope or _slope(look(ordinary if len(ordinary) else known))
                if not _is_noise(look(rows), usual_slope):
                    continue
            spans.append((first * cell, min(last * cell, recording.duration)))
        found[cause] = intervals.as_spans(spans)
    return found


def _seconds(recording: Recording, channel: int, rows: np.ndarray) -> np.ndarray:
    """A few of these seconds, a row each, without their means."""
    size = round(recording.channels[channel].rate)
    chosen = rows[((np.arange(_PIECES) + 0.5) * len(rows) / _PIECES).astype(int)]
    pieces = np.concatenate([recording.read_samples([channel], at * size, (at + 1) * size) for at in chosen])
    pieces = np.nan_to_num(pieces - pieces[:, :1])
    return pieces - pieces.mean(axis=1, keepdims=True)


def _power(seconds: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(seconds * np.hanning(seconds.shape[1]))) ** 2 + 1e-300


def _slope(seconds: np.ndarray) -> float:
    power = _power(seconds)
    slow, fast = (power[:, low : high + 1].mean(axis=1) for low, high in (_SLOW, _FAST))
    return float(np.median(slow / fast))


def _is_noise(seconds: np.ndarray, usual_slope: float) -> bool:
    """A train of spikes has no slope either, but its spectrum is a comb, or its samples have long tails."""
    if usual_slope < _FLAT or _slope(seconds) > min(_FLAT, usual_slope / 2):
        return False
    power = _power(seconds)[:, _SLOW[0] : _FAST[1] + 1]
    evenness = np.exp(np.log(power).mean(axis=1)) / power.mean(axis=1)
    kurtosis = (seconds**4).mean(axis=1) / ((seconds**2).mean(axis=1) ** 2 + 1e-300)
    return bool(np.median(evenness) > _EVEN and np.median(kurtosis) < _TAILS)
