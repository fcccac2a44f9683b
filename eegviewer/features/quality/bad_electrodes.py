"""A lead that has come off or turned to noise: its size departs from the usual, and its spectrum is flat."""

from functools import cache

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import NOISY, UNPLUGGED, Causes
from eegviewer.features.quality.sizes import SecondSizes

_DEPARTURE = 2.5
"""Times larger or smaller than usual, from which a stretch gets a second look."""
_SHORTEST = {UNPLUGGED: 10, NOISY: 20}
"""Seconds for which the size must depart."""
_OPENING = 20
"""Seconds at the start that show the true size of a lead that comes off later."""
_LASTING = 600
"""Seconds of larger signal, anywhere, that show the true size of a lead that is off for the rest."""
_DEAD = 0.03
"""Below this fraction of its usual size a lead is off whatever its spectrum."""
_SLOW = (2, 8)
_FAST = (20, 40)
"""Two bands, in Hz."""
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
"""Seconds of a stretch whose spectra are looked at."""
_ONE_READ = 50_000
"""Up to so many samples, reading a whole stretch is quicker than reading its pieces."""
_MOST_FOR_MEDIAN = 20_000
_BRIDGED = 2
"""Seconds of ordinary size that do not end a departure."""
_SEIZURE_LOOKBACK = 30
_SEIZURE_SECONDS = 8
_SEIZURE_SIZE = 1.5
"""Large activity is `_SEIZURE_SECONDS` of the `_SEIZURE_LOOKBACK` before a collapse, at this many times the usual."""


def find_bad_electrodes(recording: Recording, channel: int, measured: SecondSizes) -> Causes:
    """The spans, in seconds, in which a channel is unplugged or noisy."""
    seconds, sizes = measured
    rate = recording.channels[channel].rate
    live = np.flatnonzero(sizes > 0)
    if len(live) < _OPENING or rate < 2 * _FAST[1]:
        return {}

    median_size = np.median(sizes[live[:: 1 + len(live) // _MOST_FOR_MEDIAN]])
    usual_size = _usual_size(recording, channel, measured, live=live, median_size=median_size)
    departed = {UNPLUGGED: sizes < usual_size / _DEPARTURE, NOISY: sizes > usual_size * _DEPARTURE}
    ordinary = live[~(departed[UNPLUGGED] | departed[NOISY])[live]]

    @cache
    def usual_slope() -> float:
        return _slope(_seconds(recording, channel, seconds[ordinary if len(ordinary) else live]))

    row_seconds = round(rate) / rate
    causes = {}
    for cause, flags in departed.items():
        runs = intervals.union(intervals.true_runs(flags), gap=_BRIDGED).astype(int)
        faulty = []
        for first, last in runs[runs[:, 1] - runs[:, 0] >= _SHORTEST[cause]]:
            rows = first + np.flatnonzero(flags[first:last])
            lower, middle, upper = np.quantile(sizes[rows], (0.25, 0.5, 0.75))
            if cause == NOISY and upper > _STEADY * lower:
                continue
            if cause == UNPLUGGED and _is_suppression(sizes, first, last, usual_size):
                continue
            is_dead = middle < _DEAD * median_size
            if is_dead or _is_noise(_seconds(recording, channel, seconds[rows]), usual_slope()):
                faulty.append((first, last))
        causes[cause] = np.minimum(measured.spans(np.array(faulty)) * row_seconds, recording.duration)
    return causes


def _usual_size(
    recording: Recording, channel: int, measured: SecondSizes, *, live: np.ndarray, median_size: float
) -> float:
    """The channel's median size or, for a lead that is off for most of the recording, its size while it was on.

    It is taken to have been on at the start, or in a lasting stretch of larger signal.
    """
    seconds, sizes = measured

    def is_noise_beside(alive: np.ndarray, judged: np.ndarray) -> bool:
        slope = _slope(_seconds(recording, channel, seconds[alive]))
        return _is_noise(_seconds(recording, channel, seconds[judged]), slope)

    # A few seconds may be a seizure, so they count only if the recording as a whole is noise.
    opening = live[:_OPENING]
    opening_size = np.median(sizes[opening])
    departs = max(median_size / opening_size, opening_size / median_size) > _DEPARTURE
    if departs and is_noise_beside(opening, live):
        return opening_size

    is_larger = sizes > median_size * _DEPARTURE
    runs = intervals.union(intervals.true_runs(is_larger), gap=_BRIDGED).astype(int)
    lengths = runs[:, 1] - runs[:, 0]
    if len(runs) and lengths.max() >= _LASTING:
        lasting = np.arange(*runs[lengths.argmax()])
        if is_noise_beside(lasting, live[~is_larger[live]]):
            return np.median(sizes[lasting])
    return median_size


def _is_suppression(sizes: np.ndarray, first: int, last: int, usual_size: float) -> bool:
    """Whether a collapse from second `first` up to `last` may be post-ictal: brief, and after large activity."""
    before = sizes[max(first - _SEIZURE_LOOKBACK, 0) : first]
    follows_seizure = np.count_nonzero(before > _SEIZURE_SIZE * usual_size) >= _SEIZURE_SECONDS
    return bool(follows_seizure and last - first < _SUPPRESSION)


def _seconds(recording: Recording, channel: int, rows: np.ndarray) -> np.ndarray:
    """A few of these seconds, a row each, without their means."""
    size = round(recording.channels[channel].rate)
    chosen = rows[((np.arange(_PIECES) + 0.5) * len(rows) / _PIECES).astype(int)]
    first, last = int(chosen[0]), int(chosen[-1]) + 1
    if (last - first) * size <= _ONE_READ:
        pieces = recording.read_samples([channel], first * size, last * size).reshape(-1, size)[
            chosen - first
        ]
    else:
        pieces = np.concatenate(
            [recording.read_samples([channel], at * size, (at + 1) * size) for at in chosen]
        )
    pieces = np.nan_to_num(pieces - pieces[:, :1])
    return pieces - pieces.mean(axis=1, keepdims=True)


def _power(seconds: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.rfft(seconds * np.hanning(seconds.shape[1]))) ** 2 + 1e-300


def _slope(seconds: np.ndarray) -> float:
    """The median ratio of the density in the slow band to that in the fast, over these seconds."""
    power = _power(seconds)
    slow = power[:, _SLOW[0] : _SLOW[1] + 1].mean(axis=1)
    fast = power[:, _FAST[0] : _FAST[1] + 1].mean(axis=1)
    return float(np.median(slow / fast))


def _is_noise(seconds: np.ndarray, usual_slope: float) -> bool:
    """Whether these seconds are white noise, on a channel whose EEG has `usual_slope`.

    A train of spikes has no slope either, but its spectrum is a comb, or its samples have long tails.
    """
    if usual_slope < _FLAT or _slope(seconds) > min(_FLAT, usual_slope / 2):
        return False
    power = _power(seconds)[:, _SLOW[0] : _FAST[1] + 1]
    evenness = np.exp(np.log(power).mean(axis=1)) / power.mean(axis=1)
    kurtosis = (seconds**4).mean(axis=1) / ((seconds**2).mean(axis=1) ** 2 + 1e-300)
    return bool(np.median(evenness) > _EVEN and np.median(kurtosis) < _TAILS)
