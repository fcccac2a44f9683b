"""Telling the bursts that chewing or scratching leave in the EEG from spikes.

An active EMG alone is no reason to doubt a spike: that would lose spikes in waking and keep them in sleep.
"""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.recording import Recording
from eegviewer.detectors.spike.shapes import RATE, windows
from eegviewer.detectors.spike.waves import Signals, Waves

_BLOCK_RATE = 50
"""Hz at which the fast activity of the EEG and of the EMG are compared."""
_BLOCKS = 2 * _BLOCK_RATE
"""A second on each side of the wave."""
_OWN_BLOCKS = slice(_BLOCK_RATE - 5, _BLOCK_RATE + 5)
_FEWEST_BURSTS = 3
"""With the wave itself. One burst may be a spike and its own jerk."""
_IN_STEP = 0.5
"""The correlation from which the EEG's bursts are taken to be the EMG's."""


def _fast_activity(samples: np.ndarray) -> np.ndarray:
    """The size of the steps between these two seconds of samples, in each block, smoothed over three."""
    steps = np.abs(np.diff(np.nan_to_num(samples)))
    edges = np.linspace(0, len(steps), _BLOCKS + 1)
    totals = np.interp(edges, np.arange(len(steps) + 1), np.append(0, steps.cumsum()))
    return np.convolve(np.pad(np.diff(totals), 1, "edge"), np.ones(3), "valid")


def _in_step(eeg: np.ndarray, emg: np.ndarray) -> bool:
    """Whether two series of `_fast_activity` rise and fall together, apart from the wave itself."""
    eeg, emg = (np.delete(series, _OWN_BLOCKS) for series in (eeg, emg))
    return bool(eeg.std() and emg.std() and np.corrcoef(eeg, emg)[0, 1] > _IN_STEP)


def amid_chewing(waves: Waves, signals: Signals, emg: Recording) -> np.ndarray:
    """Whether each wave is one of several like bursts on its channel that come with those of an EMG."""
    amid = np.zeros(len(waves.times), bool)
    for row, samples in enumerate(windows(signals.wide, waves.rows, waves.apexes, RATE)):
        activity = _fast_activity(samples)
        bursts = intervals.true_runs(activity > activity[_OWN_BLOCKS].max() / 2)
        if len(bursts) < _FEWEST_BURSTS:
            continue
        for index, channel in enumerate(emg.channels):
            first = channel.sample_at(waves.times[row] - 1)
            (muscle,) = emg.read_samples([index], first, first + round(2 * channel.rate) + 1)
            amid[row] |= _in_step(activity, _fast_activity(muscle))
    return amid
