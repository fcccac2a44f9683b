"""Simulated spikes, sharp waves, blinks and sleep, with the times at which each was put."""

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.recording import ArrayRecording

SPIKE_SHAPES = ("negative", "positive", "negative-positive", "positive-negative")
PROFILES = ("pointed", "rounded", "bell")
EPOCH_CLASSES = ("spike", "background", "alpha", "blink", "noise")


def coloured_noise(
    random: np.random.Generator,
    count: int,
    rate: float,
    low: float = 0.5,
    high: float = 40.0,
    slope: float = 1.5,
) -> np.ndarray:
    """Noise of unit SD between `low` and `high` Hz, whose power falls as frequency to the `slope`."""
    frequencies = np.fft.rfftfreq(count, 1 / rate)
    gain = ((frequencies >= low) & (frequencies <= high)) / np.maximum(frequencies, 1.0) ** (slope / 2)
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=count)) * gain, count)
    return noise / noise.std()


def _phase(position: np.ndarray, profile: str, apex: float) -> np.ndarray:
    """One phase of a wave: 0 outside positions 0 to 1, and 1 at `apex`, with one of PROFILES."""
    ramp = np.interp(position, (0, apex, 1), (0, 1, 0))
    if profile == "pointed":
        return ramp
    return np.sin(ramp * np.pi / 2) ** (1 if profile == "rounded" else 2)


def spike_wave(
    times: np.ndarray,
    duration: float,
    shape: str = "negative",
    profile: str = "pointed",
    *,
    apex: float = 0.4,
    slow_wave: float = 0.0,
) -> np.ndarray:
    """A wave of peak 1 from time 0 to `duration`, then a slow wave of height `slow_wave` for 0.25 s."""
    position = times / duration
    if "-" in shape:
        wave = _phase(2 * position, profile, apex) - 0.7 * _phase(2 * position - 1, profile, apex)
    else:
        wave = _phase(position, profile, apex)
    wave = wave - slow_wave * _phase((times - duration) / 0.25, "rounded", 0.5)
    return -wave if shape.startswith("negative") else wave


def random_spike(random: np.random.Generator, times: np.ndarray) -> tuple[np.ndarray, float]:
    """A spike (20-70 ms) or sharp wave (70-200 ms) of any shape, from time 0, and its duration."""
    duration = random.uniform(0.02, 0.07) if random.random() < 0.5 else random.uniform(0.07, 0.2)
    shape = str(random.choice(SPIKE_SHAPES))
    profile = str(random.choice(PROFILES))
    slow_wave = random.choice([0.0, 0.3])
    wave = spike_wave(times, duration, shape, profile, apex=random.uniform(0.3, 0.5), slow_wave=slow_wave)
    return wave, duration


def blink_wave(times: np.ndarray, duration: float = 0.35) -> np.ndarray:
    """A blink of peak 1 from time 0, with the undershoot that an amplifier's high-pass gives it."""
    return _phase(times / duration, "bell", 0.35) - 0.2 * _phase((times - 0.8 * duration) / 0.5, "bell", 0.3)


def spindle_wave(times: np.ndarray, duration: float, frequency: float) -> np.ndarray:
    """A spindle of peak 1 from time 0 to `duration` seconds, at `frequency` Hz."""
    return _phase(times / duration, "rounded", 0.5) * np.sin(2 * np.pi * frequency * times)


def k_complex_wave(times: np.ndarray, duration: float) -> np.ndarray:
    """A K-complex of 1 from peak to peak, from time 0: a sharp negative phase, then a slower positive one."""
    position = times / duration
    negative = _phase(position / 0.4, "rounded", 0.5)
    positive = _phase((position - 0.4) / 0.6, "rounded", 0.4)
    return 0.4 * positive - 0.6 * negative


def simulate_sleep(seconds: float = 300.0, rate: float = 200.0, seed: int = 0) -> ArrayRecording:
    """One channel of stage N2, annotated with its events: two spindles and a K-complex every 24 s."""
    random = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate)) / rate
    samples = 15 * coloured_noise(random, len(times), rate)
    events = []
    for index, slot in enumerate(np.arange(3, seconds - 6, 8)):
        onset = slot + random.uniform(0, 3)
        near = slice(int(onset * rate), int((onset + 2) * rate))
        if index % 3 == 2:
            label = "k-complex"
            duration = random.uniform(0.7, 1.1)
            samples[near] += random.uniform(150, 220) * k_complex_wave(times[near] - onset, duration)
        else:
            label = "spindle"
            duration = random.uniform(0.8, 1.6)
            wave = spindle_wave(times[near] - onset, duration, random.uniform(12, 14.5))
            samples[near] += random.uniform(22, 35) * wave
        events.append(Event(float(onset), float(duration), label))
    return ArrayRecording(samples, rate, ["C3-A2"], annotations=events)


def simulate_epochs(per_class: int = 18, rate: float = 100.0, seed: int = 0) -> ArrayRecording:
    """One channel with an annotated example of one of EPOCH_CLASSES every 3 s, on backgrounds of 8-60 µV."""
    random = np.random.default_rng(seed)
    times = np.arange(round(3 * rate)) / rate - 1.5
    pieces = []
    events = []
    for index, label in enumerate(EPOCH_CLASSES * per_class):
        spread = np.exp(random.uniform(np.log(8), np.log(60)))
        samples = spread * coloured_noise(random, len(times), rate, slope=random.uniform(0.7, 2.0))
        onset = -0.5
        duration = 1.0
        if label == "spike":
            onset = 0.0
            wave, duration = random_spike(random, times)
            samples += random.uniform(5, 9) * spread * wave
        elif label == "alpha":
            swell = 1 + 0.6 * np.sin(2 * np.pi * (random.uniform(0.3, 1.2) * times + random.random()))
            samples = 0.6 * samples + spread * swell * np.sin(2 * np.pi * random.uniform(8, 12) * times)
        elif label == "blink":
            onset = -0.1
            duration = random.uniform(0.25, 0.5)
            samples += random.uniform(5, 14) * spread * blink_wave(times - onset, duration)
        elif label == "noise":
            samples += random.uniform(0.7, 2) * spread * coloured_noise(random, len(times), rate, 15, slope=0)
        pieces.append(samples)
        events.append(Event(3 * index + 1.5 + onset, float(duration), label))
    return ArrayRecording(np.concatenate(pieces), rate, ["EEG"], annotations=events)
