"""Knowing a file by its signal, whatever its name, header or unit.

A print is a short text made from a few stretches of many channels. It says where the samples rise, which no
gain or offset changes. Prints are stored in time lines, reviews and batches, so the method must stay as it is.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import Recording

_MOST_CHANNELS = 32
_STRETCHES = 8
_STRETCH_SAMPLES = 512
_FEWEST_RISE_LENGTHS = 3
"""Flat lines, pulses and test tones rise for one or two lengths of time only."""
_FEWEST_LEVELS = 64
_FORETELLING_SAMPLES = 16
_BY_CHANCE = "~"
"""Ends the print of a signal that another file may well have too."""


def signal_print(recording: Recording, seconds: float | None = None) -> str:
    """Return the print of a recording, or of its first `seconds`. This reads a few thousand samples a channel.

    Files with the same samples have the same print. The reverse holds only if the print `identifies`.
    """
    seconds = float(recording.duration if seconds is None else seconds)
    rises = hashlib.sha256()
    values = hashlib.sha256()
    is_distinct = False
    groups = list(_stretches(recording, seconds))
    for samples in groups:
        rises.update(np.packbits(_rising(samples)).tobytes())
        if not is_distinct:
            is_distinct = is_irregular(samples)
            values.update(np.nan_to_num(samples).round(3).tobytes())
    if is_distinct:
        return f"{seconds!r}:{rises.hexdigest()[:16]}"
    # Regular signals rise alike, so only their values tell one from another.
    is_under_hum = any(_has_noise(stretches) for samples in groups for stretches in samples)
    return f"{seconds!r}:{values.hexdigest()[:16]}{'' if is_under_hum else _BY_CHANCE}"


def sampled_values(recording: Recording) -> str:
    """Return a digest of the samples that a print is made from. Unlike a print, it changes with their gain."""
    digest = hashlib.sha256()
    for samples in _stretches(recording, recording.duration):
        digest.update(samples.tobytes())
    return digest.hexdigest()


def identifies(signal: str) -> bool:
    """Return whether a print is one file's alone. That of zeros, pulses or a test tone is not, nor is ""."""
    return bool(signal) and not signal.endswith(_BY_CHANCE)


def printed_seconds(signal: str) -> float:
    """Return the seconds of signal that a print was made from; NaN if the text is no print."""
    try:
        return float(signal.partition(":")[0])
    except ValueError:
        return float("nan")


def has_signal(recording: Recording, signal: str) -> bool:
    """Return whether a recording begins with the signal of this print. It may have grown since."""
    seconds = printed_seconds(signal)
    if 0 <= seconds <= recording.duration + 1e-6:
        with suppress(EegViewerError, OSError):
            return signal_print(recording, seconds) == signal
    return False


def is_irregular(samples: np.ndarray) -> bool:
    """Return whether any channel varies as a living signal does. The shape is (channels, stretches, samples)."""
    for stretches in samples:
        edges = np.diff(_rising(stretches).astype(np.int8), prepend=0, append=0)
        starts = np.nonzero(edges > 0)[1]
        stops = np.nonzero(edges < 0)[1]
        is_whole = (starts > 0) & (stops < edges.shape[1] - 1)
        if len(np.unique((stops - starts)[is_whole])) >= _FEWEST_RISE_LENGTHS:
            return True
    return False


def _has_noise(stretches: np.ndarray) -> bool:
    """Return whether a channel's samples cannot be foretold from those before them, as EEG under strong hum."""
    for stretch in stretches[np.isfinite(stretches).all(axis=1)]:
        levels = np.unique(stretch)
        if len(levels) < _FEWEST_LEVELS:
            continue
        rounding = max(np.diff(levels).min(), 1e-5 * np.ptp(levels))
        runs = np.lib.stride_tricks.sliding_window_view(np.diff(stretch), _FORETELLING_SAMPLES + 1)
        weights = np.linalg.lstsq(runs[:, :-1], runs[:, -1], rcond=None)[0]
        surprise = np.median(abs(runs[:, -1] - runs[:, :-1] @ weights))
        # A counter that wraps round surprises only now and then, and is straight in between.
        if min(surprise, np.median(abs(np.diff(stretch, 2)))) > 2 * rounding:
            return True
    return False


def _rising(samples: np.ndarray) -> np.ndarray:
    return samples[..., 1:] > samples[..., :-1]


def _stretches(recording: Recording, seconds: float) -> Iterator[np.ndarray]:
    """Yield, for each sampling rate, samples from all over the recorded time, as (channels, stretches, samples)."""
    recorded = intervals.intersection(recording.segments, [(0.0, seconds)])
    if not len(recorded) or not recording.channels:
        return
    elapsed = np.cumsum(recorded[:, 1] - recorded[:, 0])
    wanted = (np.arange(_STRETCHES) + 0.5) / _STRETCHES * elapsed[-1]
    rows = np.searchsorted(elapsed, wanted)
    middles = recorded[rows, 1] - (elapsed[rows] - wanted)

    count = len(recording.channels)
    chosen = np.linspace(0, count - 1, min(count, _MOST_CHANNELS)).round().astype(int).tolist()
    for group in recording.rate_groups(chosen):
        channel = recording.channels[group[0]]
        total = channel.sample_at(seconds)
        length = min(_STRETCH_SAMPLES, total)
        firsts = [min(max(channel.sample_at(middle) - length // 2, 0), total - length) for middle in middles]
        if total <= 4 * _STRETCHES * _STRETCH_SAMPLES:
            # One read of a short file is quicker than several.
            whole = recording.read_samples(group, 0, total)
            yield np.stack([whole[:, first : first + length] for first in firsts], axis=1)
        else:
            yield np.stack([recording.read_samples(group, first, first + length) for first in firsts], axis=1)
