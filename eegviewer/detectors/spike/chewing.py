"""Telling the bursts that chewing or scratching leave in the EEG from spikes.

An active EMG alone is no reason to doubt a spike: that would lose spikes in waking and keep them in sleep.
"""

import numpy as np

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
    """For each row of two seconds, the mean step between samples in each block, smoothed over three blocks."""
    steps = np.abs(np.diff(np.nan_to_num(samples)))
    edges = np.arange(_BLOCKS + 1) * steps.shape[1] // _BLOCKS
    means = np.add.reduceat(steps, edges[:-1], axis=1) / np.maximum(np.diff(edges), 1)
    padded = np.hstack([means[:, :1], means, means[:, -1:]])
    return padded[:, :-2] + means + padded[:, 2:]


def _in_step(eeg: np.ndarray, emg: np.ndarray) -> np.ndarray:
    """Whether each pair of rows of `_fast_activity` rises and falls together, apart from the wave itself."""
    eeg, emg = (np.delete(rows, _OWN_BLOCKS, axis=1) for rows in (eeg, emg))
    eeg, emg = (rows - rows.mean(axis=1, keepdims=True) for rows in (eeg, emg))
    return np.vecdot(eeg, emg) > _IN_STEP * np.sqrt(np.vecdot(eeg, eeg) * np.vecdot(emg, emg))


def _read_windows(recording: Recording, channel: int, firsts: np.ndarray, count: int) -> np.ndarray:
    """A row of `count` samples from each of `firsts`, which all lie in one stretch.

    A single read of their whole span is quicker than one for each.
    """
    begin = int(firsts.min())
    samples = recording.read_samples([channel], begin, int(firsts.max()) + count)[0]
    return np.lib.stride_tricks.sliding_window_view(samples, count)[firsts - begin]


def amid_chewing(waves: Waves, signals: Signals, emg: Recording) -> np.ndarray:
    """Whether each wave is one of several like bursts on its channel that come with those of an EMG."""
    amid = np.zeros(len(waves.times), bool)
    if not len(amid):
        return amid
    activity = _fast_activity(windows(signals.wide, waves.rows, waves.apexes, RATE))
    bursting = activity > activity[:, _OWN_BLOCKS].max(axis=1, keepdims=True) / 2
    bursts = bursting[:, 0] + (bursting[:, 1:] & ~bursting[:, :-1]).sum(axis=1)
    suspects = np.flatnonzero(bursts >= _FEWEST_BURSTS)
    if not len(suspects):
        return amid

    for index, channel in enumerate(emg.channels):
        count = round(2 * channel.rate) + 1
        if count <= _BLOCKS:
            continue
        firsts = np.array([channel.sample_at(time - 1) for time in waves.times[suspects]])
        muscle = _read_windows(emg, index, firsts, count)
        amid[suspects] |= _in_step(activity[suspects], _fast_activity(muscle))
    return amid
