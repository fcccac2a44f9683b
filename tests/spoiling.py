"""Ways in which real recordings are untidy. Each takes samples (channels, n) and gives a spoilt copy."""

import numpy as np
from scipy import signal

from eegviewer.core.recording import ArrayRecording


def samples_of(recording):
    return recording.read_samples(range(len(recording.channels)), 0, recording.sample_count(0))


def spoilt(recording, spoil, *arguments, **options):
    """A recording in memory, after `spoil(samples, rate, ...)`."""
    rate, names = recording.channels[0].rate, [channel.name for channel in recording.channels]
    return ArrayRecording(spoil(samples_of(recording), rate, *arguments, **options), rate, names)


def _rows(rate, start, stop=None):
    return slice(round(start * rate), None if stop is None else round(stop * rate))


def spread(samples):
    """Each channel's robust SD, as a column."""
    return 1.48 * np.median(
        np.abs(samples - np.median(samples, axis=1, keepdims=True)), axis=1, keepdims=True
    )


def scattered(start, stop, every=20.0, lengths=(0.1, 2.0), seed=0):
    """Spans for `dropouts`: about one in each `every` seconds."""
    rng = np.random.default_rng(seed)
    starts = np.arange(start, stop - every, every)
    starts = starts + rng.uniform(0, every - lengths[1], len(starts))
    return np.column_stack([starts, starts + np.exp(rng.uniform(*np.log(lengths), len(starts)))])


def dropouts(samples, rate, spans, to="zero", channels=slice(None)):
    """`to` is zero, held, rail or nan."""
    out, rail = samples.copy(), 30 * spread(samples).max()
    for start, stop in spans:
        rows = _rows(rate, start, stop)
        held = out[channels, rows][..., :1]
        out[channels, rows] = {"zero": 0.0, "held": held, "rail": rail, "nan": np.nan}[to]
    return out


def clipping(samples, rate, at=4.0):
    """An amplifier whose range is `at` robust SD."""
    middle, limit = np.median(samples, axis=1, keepdims=True), at * spread(samples)
    return np.clip(samples, middle - limit, middle + limit)


def mains(samples, rate, start=0.0, stop=None, size=3.0, frequency=50.0):
    out, rows = samples.copy(), _rows(rate, start, stop)
    out[:, rows] += (
        size * spread(samples) * np.sin(2 * np.pi * frequency / rate * np.arange(out.shape[1]))[rows]
    )
    return out


def gain_step(samples, rate, start, gain=2.0, channels=slice(None)):
    out = samples.copy()
    out[channels, _rows(rate, start)] *= gain
    return out


def dying(samples, rate, start, channel=0, fade=0.0, noise=0.01, stop=None, seed=0):
    """The signal fades away over `fade` seconds and leaves white noise of `noise` robust SD."""
    out, rows = samples.copy(), _rows(rate, start, stop)
    count = len(out[channel, rows])
    left = np.clip(1 - (np.arange(count) + 1) / max(fade * rate, 1), 0, 1)
    hiss = noise * spread(samples)[channel] * np.random.default_rng(seed).normal(size=count)
    out[channel, rows] = out[channel, rows] * left + hiss
    return out


def chewing(samples, rate, spans, size=5.0, frequency=6.0, seed=0):
    """Rhythmic muscle bursts and jaw potentials on every channel. The last row of the result is an EMG."""
    rng, count = np.random.default_rng(seed), samples.shape[1]
    sos = signal.butter(2, (15, min(150, 0.45 * rate)), "band", fs=rate, output="sos")
    muscle = signal.sosfilt(sos, rng.normal(size=(len(samples) + 1, count)))
    muscle /= muscle.std()
    phase, active = 2 * np.pi * frequency / rate * np.arange(count), np.zeros(count)
    for start, stop in spans:
        active[_rows(rate, start, stop)] = 1
    bursts = active * np.exp(4 * (np.cos(phase) - 1))
    out = samples + size * spread(samples) * (bursts * (0.7 * muscle[:-1] + 1) - 0.2 * active)
    return np.vstack([out, 10 * muscle[-1] * (1 + 15 * bursts)])


def with_chewing(recording, spans, emg=True, **options):
    rate, names = recording.channels[0].rate, [channel.name for channel in recording.channels]
    samples = chewing(samples_of(recording), rate, spans, **options)
    return (
        ArrayRecording(samples, rate, [*names, "EMG"]) if emg else ArrayRecording(samples[:-1], rate, names)
    )
