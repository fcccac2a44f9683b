"""When an EMG shows the animal chewing, scratching or moving."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import read_rows
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording

_SLOWEST = 50.0
"""Hz. A slower channel does not show the muscle's own activity."""
_BLOCK_SAMPLES = 1 << 20


def muscle_activity(emg: Recording | None, baseline: np.ndarray, progress: Progress) -> np.ndarray | None:
    """For each whole second, the most active EMG as a multiple of its resting level. None without an EMG.

    Rest is the median of the baseline or of the whole, whichever is higher: the baseline may be sleep.
    """
    if emg is None:
        return None
    highest = None
    for index, channel in enumerate(emg.channels):
        if channel.rate < _SLOWEST:
            continue
        levels = _levels(emg, index, progress)
        alive = levels > 0
        quiet = alive & intervals.contains(baseline, np.arange(len(levels)) + 0.5)
        # An EMG that is mostly dead has no resting level to go by.
        if alive.sum() > intervals.total(emg.segments) / 2:
            rest = max(np.median(levels[rows]) for rows in (alive, quiet) if rows.any())
            activity = np.nan_to_num(levels / rest)
            highest = activity if highest is None else np.maximum(highest, activity)
    return highest


def _levels(emg: Recording, index: int, progress: Progress) -> np.ndarray:
    """The mean step between samples, which slow potentials and the EEG's spikes hardly raise."""
    rate = emg.channels[index].rate
    seconds = int(np.ceil(emg.duration))
    count = max(1, int(_BLOCK_SAMPLES / rate))

    def of_block(start: int) -> np.ndarray:
        edges = np.rint(np.arange(start, min(start + count, seconds) + 1) * rate).astype(int)
        (samples,) = read_rows(emg, [index], edges[0], edges[-1] + 1, np.float32)
        steps = np.abs(np.diff(samples))
        return np.add.reduceat(steps, edges[:-1] - edges[0]) / np.diff(edges).astype(np.float32)

    return np.concatenate(list(parallel_map(of_block, range(0, seconds, count), progress)))
