"""Hard cases for `swd`, built differently from the project's simulator so that neither is fitted alone.

The background is a power law, each recording has one family of waveforms, events start and stop abruptly,
and the look-alikes are as large as the discharges or larger.
"""

import numpy as np
from scipy import signal

from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.simulation.rat import Scenario, simulate_rat

RATE = 250
BASELINE = (0, 120)
WAVEFORMS = {
    "three harmonics": lambda p: np.sin(p) + 0.5 * np.sin(2 * p + 1) + 0.25 * np.sin(3 * p + 2),
    "spike and sine": lambda p: 0.4 * np.sin(p) - np.exp(12 * (np.cos(p) - 1)),
    "spike train": lambda p: np.exp(8 * (np.cos(p) - 1)) - 0.3 * np.exp(2 * (np.cos(p - 2.5) - 1)),
    "sawtooth": lambda p: sum(np.sin(k * p) / k for k in range(1, 7)),
}
OTHER_SPECIES = {
    "mouse": {"frequency": (5.5, 9), "length": (0.6, 5)},
    "human": {"frequency": (2.5, 4), "length": (2.5, 20)},
}


def _filtered(rng, count, band):
    noise = signal.sosfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), rng.normal(size=count))
    return noise / noise.std()


def _phase(rng, count, frequency, slowing=0.0):
    wobble = np.interp(
        np.arange(count), np.linspace(0, count, count // 60 + 2), rng.normal(size=count // 60 + 2)
    )
    return (
        2 * np.pi * np.cumsum(frequency * (1 + slowing * np.linspace(1, -1, count) + 0.025 * wobble)) / RATE
    )


def _jittered(rng, phase, jitter):
    """The length of each cycle varies on its own, with an SD of `jitter` times the usual length."""
    cycles = np.arange(2 * phase[-1] / (2 * np.pi) + 2)
    ends = np.cumsum(np.append(0, 1 + jitter * rng.normal(size=len(cycles) - 1)))
    return 2 * np.pi * np.interp(phase / (2 * np.pi), ends, cycles)


def _look_alike(rng, kind):
    """In units of the background's RMS."""
    count = round(RATE * rng.uniform(*[(3, 20), (0.5, 3), (0.3, 3), (2, 10), (2, 6), (3, 10)][kind]))
    taper = signal.windows.tukey(count, 0.3)
    if kind == 0:  # Theta, slightly saw-toothed.
        phase = _phase(rng, count, rng.uniform(6, 9))
        return rng.uniform(1.5, 4) * taper * (np.sin(phase) + rng.uniform(0, 0.2) * np.sin(2 * phase))
    if kind == 1:  # A spindle.
        return rng.uniform(2, 6) * np.hanning(count) * np.sin(_phase(rng, count, rng.uniform(9, 15)))
    if kind == 2:  # Movement, which may saturate the amplifier.
        return np.clip(rng.uniform(4, 15) * taper * _filtered(rng, count, (0.5, rng.uniform(3, 20))), -20, 20)
    if kind == 3:  # Chewing.
        phase = _phase(rng, count, rng.uniform(3, 7))
        return rng.uniform(3, 8) * (
            _filtered(rng, count, (15, 100)) * (np.sin(phase) > 0.3) + 0.3 * np.sin(phase)
        )
    if kind == 4:  # Electrode pops.
        return signal.lfilter([1], [1, -0.95], rng.normal(0, 12, count) * (rng.random(count) < 2 / RATE))
    return rng.uniform(2, 4) * taper * _filtered(rng, count, (1, 4))  # Slow waves.


def hard_rat(waveform, seed, duration=1800, size=(2.0, 4.0), frequency=(5, 11), length=(1, 30), jitter=0.0):
    """A recording and its discharges, whose RMS is `size` times the background's."""
    rng = np.random.default_rng(seed)
    times = np.arange(duration * RATE) / RATE
    slope = np.maximum(np.fft.rfftfreq(len(times), 1 / RATE), 1) ** -rng.uniform(0.5, 0.9)
    samples = np.fft.irfft(np.fft.rfft(rng.normal(size=len(times))) * slope)
    samples /= samples.std()
    at, found = (BASELINE[1] + 5) * RATE, []
    while at < len(times) - 35 * RATE:
        if rng.random() < 0.4:
            count = round(RATE * np.exp(rng.uniform(*np.log(length))))
            phase = _phase(rng, count, rng.uniform(*frequency), 0.06)
            wave = WAVEFORMS[waveform](_jittered(rng, phase, jitter) if jitter else phase)
            swell = 1 + 0.3 * np.sin(rng.uniform(0.5, 3) * times[:count] + rng.uniform(0, 6))
            wave = rng.uniform(*size) * swell * (wave - wave.mean()) / wave.std()
            found.append((at / RATE, count / RATE))
        else:
            wave = _look_alike(rng, rng.integers(6))
        samples[at : at + len(wave)] += wave
        at += len(wave) + round(RATE * rng.uniform(2, 15))
    gain = 40 * 1.5 ** np.sin(2 * np.pi * times / 900 + rng.uniform(0, 6))
    samples = gain * samples + 30 * np.sin(2 * np.pi * 50 * times) + 500
    return ArrayRecording(samples, RATE), EventTable.from_arrays(*np.transpose(found))


def hard_gaers(seed, duration=1800, channels=1):
    """The project's own simulator at its hardest."""
    scenario = Scenario(
        duration,
        channels=channels,
        quiet_start=BASELINE[1],
        frequency=(5, 11),
        length=(1, 30),
        amplitude=(350, 700),
        pause=(2, 15),
        drift=0.4,
    )
    simulated = simulate_rat(scenario, seed)
    return ArrayRecording(simulated.samples, scenario.rate), EventTable.of(simulated.discharges)
