"""A mouse's day of any length, spliced from the real waking and the real sleep of two normal mice."""

from functools import cache

import numpy as np

from eegviewer import open_recording
from eegviewer.core.recording import ArrayRecording
from tests.detecting import altered
from tests.real_data import DATA

RATE = 200
_SLEEP = ((150, 520), (670, 1040), (1280, 1490), (1540, 1740))
"""Seconds that are clear of the stimulation and of the waking that it causes."""
_SIZES = {"W": (40, 30), "NREM": (70, 8)}
"""The SD of the EEG and of the EMG, in µV."""


@cache
def _sources():
    sources = {}
    for stage, name, spans in (("W", "mouse_awake", [(0, 600)]), ("NREM", "mouse_sleep", _SLEEP)):
        recording = altered(open_recording(DATA / "rodent-normal" / f"{name}.edf"), RATE)
        samples = np.hstack([recording.read_samples([0, 1], a * RATE, b * RATE) for a, b in spans])
        samples -= samples.mean(axis=1, keepdims=True)
        sources[stage] = samples * (_SIZES[stage] / samples.std(axis=1))[:, None]
    return sources


def spliced_mouse(seconds, seed=0, spike_every=0):
    """The recording (EEG, EMG), the stage of each second, and the times of simulated spikes of 500-900 µV."""
    random = np.random.default_rng(seed)
    pieces, stages = [], []
    while len(stages) < seconds:
        for stage, source in _sources().items():
            length = int(random.integers(150, 550))
            first = random.integers(source.shape[1])
            pieces.append(source.take(first + np.arange(length * RATE), axis=1, mode="wrap"))
            stages += [stage] * length
    samples = np.hstack(pieces)[:, : seconds * RATE]

    peaks = np.arange(spike_every, seconds - 1, spike_every) if spike_every else np.zeros(0, int)
    offsets = np.arange(-RATE // 10, RATE // 2)
    shape = np.interp(offsets / RATE, [-0.02, 0, 0.03, 0.1, 0.3], [0, -1, 0.05, 0.25, 0])
    for peak in peaks:
        samples[0, peak * RATE + offsets] += random.uniform(500, 900) * shape
    return ArrayRecording(samples, RATE, ["EEG", "EMG"]), np.array(stages[:seconds]), peaks
