"""A simulated rat ECoG: waking and sleeping background, spike-wave discharges, and what resembles them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, silent

DISCHARGE = "swd"

Range = tuple[float, float]


@dataclass(frozen=True)
class Scenario:
    """What to simulate. The defaults resemble a GAERS rat; each event draws its values from the ranges."""

    duration: float = 600.0
    rate: float = 200.0
    channels: int = 1
    quiet_start: float = 200.0
    """Seconds without discharges or artefacts. The first discharge comes 10 s later."""
    frequency: Range = (6.8, 8.0)
    length: Range = (2.0, 20.0)
    amplitude: Range = (430.0, 620.0)
    """Peak to peak, in µV, over a background of 35 µV RMS awake and 65 µV asleep."""
    pause: Range = (8.0, 40.0)
    """Seconds between one event and the next."""
    discharge_share: float = 0.35
    """The fraction of events that are discharges; the rest are theta, spindles and artefacts."""
    relief: Range = (0.0, 0.0)
    """When a drug acts: between these times, discharges are a fifth as frequent."""
    drift: float = 0.05
    """The fraction by which the gain wanders either way."""


@dataclass(frozen=True, eq=False)
class Simulated:
    """A simulated rat's signal, with the events that were put in it."""

    samples: np.ndarray
    """Shape (channels, samples), in µV."""
    discharges: tuple[Event, ...]
    distractors: tuple[Event, ...]
    """Labelled theta, spindle, movement or chewing."""


def simulate_rat(scenario: Scenario, seed: int = 0, progress: Progress = silent) -> Simulated:
    """A rat's signal and its true events. The same seed gives the same recording.

    It is made whole in memory, so keep it to hours.
    """
    rng = np.random.default_rng(seed)
    rate = scenario.rate
    times = np.arange(round(scenario.duration * rate)) / rate
    sleep = 0.5 + 0.5 * np.tanh(2.5 * _wander(rng, times, 90))
    shared = _background(rng, times, rate, sleep)
    samples = np.empty((scenario.channels, len(times)))
    for index, row in enumerate(samples):
        progress(index / scenario.channels)
        row[:] = 0.75 * shared + 0.66 * _background(rng, times, rate, sleep)

    reach = np.linspace(1.0, 0.6, scenario.channels)
    discharges: list[Event] = []
    distractors: list[Event] = []
    onset = scenario.quiet_start + 10
    while onset < scenario.duration - max(scenario.length[1], 12) - 1:
        first = round(onset * rate)
        share = scenario.discharge_share / (5 if scenario.relief[0] <= onset < scenario.relief[1] else 1)
        if not discharges or rng.random() < share:
            label = DISCHARGE
            wave = _discharge(rng, scenario)
            gains = reach * rng.uniform(0.95, 1.05, scenario.channels)
            # The discharge takes over the cortex, and the background gives way.
            samples[:, first : first + len(wave)] *= 1 - 0.3 * _taper(len(wave), 0.2 * rate)
        else:
            label = str(rng.choice(list(_DISTRACTORS)))
            wave = _DISTRACTORS[label](rng, rate)
            gains = rng.uniform(0.6, 1.0, scenario.channels)
        samples[:, first : first + len(wave)] += gains[:, None] * wave
        event = Event(first / rate, len(wave) / rate, label)
        if label == DISCHARGE:
            discharges.append(event)
        else:
            distractors.append(event)
        onset += len(wave) / rate + rng.uniform(*scenario.pause)
    samples *= 1 + scenario.drift * np.tanh(_wander(rng, times, 200))
    progress(1.0)
    return Simulated(samples, tuple(discharges), tuple(distractors))


def _wander(rng: np.random.Generator, times: np.ndarray, period: float) -> np.ndarray:
    """A random curve of about unit spread that turns every `period` seconds."""
    knots = np.arange(0, times[-1] + 2 * period, period)
    return np.interp(times, knots, rng.normal(0, 1.2, len(knots)))


def _noise(
    rng: np.random.Generator, count: int, rate: float, gain: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Noise of unit RMS with this amplitude spectrum."""
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * gain(np.fft.rfftfreq(count, 1 / rate)), count)
    return noise / noise.std()


def _background(rng: np.random.Generator, times: np.ndarray, rate: float, sleep: np.ndarray) -> np.ndarray:
    """Ongoing activity in µV, with more slow waves as `sleep` goes from 0 to 1."""

    def sloping(knee: float, slope: float) -> np.ndarray:
        return _noise(
            rng, len(times), rate, lambda f: f / np.hypot(f, 0.8) / np.sqrt(1 + (f / knee) ** slope)
        )

    level = np.exp(0.18 * _wander(rng, times, 1.0))
    return level * (33 * sloping(8, 2.2) + 55 * sleep * sloping(7, 3.2))


def _taper(count: int, ramp: float) -> np.ndarray:
    """`count` weights that rise from 0 to 1 over `ramp` samples, and fall likewise at the end."""
    edge = np.minimum(np.arange(count), np.arange(count)[::-1])
    return np.sin(np.pi / 2 * np.minimum(edge / ramp, 1)) ** 2


def _times(rng: np.random.Generator, length: Range, rate: float) -> np.ndarray:
    """Sample times of an event whose length is drawn evenly on a logarithmic scale."""
    return np.arange(round(np.exp(rng.uniform(*np.log(length))) * rate)) / rate


def _discharge(rng: np.random.Generator, scenario: Scenario) -> np.ndarray:
    """One spike-wave discharge, in µV."""
    rate = scenario.rate
    times = _times(rng, scenario.length, rate)
    # Discharges start fast and settle within a second.
    pace = rng.uniform(*scenario.frequency) * (
        1 + 0.2 * np.exp(-times / 0.6) + 0.02 * _wander(rng, times, 0.3)
    )
    cycles = np.cumsum(pace) / rate
    cycle_number = cycles.astype(int)
    phase = cycles - cycle_number

    def bump(centre: float, width: float, jitter: float) -> np.ndarray:
        height = 1 + jitter * rng.normal(size=cycle_number[-1] + 1)[cycle_number]
        return height * np.exp(-0.5 * ((phase - centre) / width) ** 2)

    # A broad trough, a brief rebound and a sharp spike, between rounded waves.
    wave = -0.75 * bump(0.44, 0.1, 0.12) + 0.45 * bump(0.51, 0.04, 0.6) - 0.6 * bump(0.6, 0.05, 0.2)
    envelope = (1 + 0.15 * np.exp(-times) + 0.1 * _wander(rng, times, 1.2)) * _taper(len(times), 0.08 * rate)
    return rng.uniform(*scenario.amplitude) * envelope * (wave - wave.mean())


def _theta(rng: np.random.Generator, rate: float) -> np.ndarray:
    times = _times(rng, (3, 12), rate)
    phase = 2 * np.pi * np.cumsum(rng.uniform(6, 8.5) + 0.3 * _wander(rng, times, 0.5)) / rate
    envelope = rng.uniform(60, 140) * (1 + 0.2 * _wander(rng, times, 0.7)) * _taper(len(times), 0.7 * rate)
    return envelope * (np.sin(phase) + 0.15 * np.sin(2 * phase))


def _spindle(rng: np.random.Generator, rate: float) -> np.ndarray:
    times = _times(rng, (0.7, 2.5), rate)
    return rng.uniform(120, 260) * np.hanning(len(times)) * np.sin(2 * np.pi * rng.uniform(9, 14) * times)


def _movement(rng: np.random.Generator, rate: float) -> np.ndarray:
    """A movement artefact in µV: a jolt, then a slow sway."""
    times = _times(rng, (1, 4), rate)
    jolt = rng.choice([-1, 1]) * (1 - np.exp(-times / 0.04)) * np.exp(-times / 0.35) * np.cos(4 * times)
    sway = _noise(rng, len(times), rate, lambda f: 1 / (1 + (f / 3) ** 1.5))
    return rng.uniform(600, 1500) * (jolt + 0.25 * sway) * _taper(len(times), 0.1 * rate)


def _chewing(rng: np.random.Generator, rate: float) -> np.ndarray:
    """A chewing artefact in µV: bursts of muscle at 4 to 6.5 Hz."""
    times = _times(rng, (2, 10), rate)
    phase = 2 * np.pi * np.cumsum(rng.uniform(4, 6.5) + 0.2 * _wander(rng, times, 0.5)) / rate
    muscle = (
        _noise(rng, len(times), rate, lambda f: f**2 / (f**2 + 25**2)) * np.maximum(np.sin(phase), 0) ** 2
    )
    return rng.uniform(150, 350) * (muscle + 0.25 * np.sin(phase)) * _taper(len(times), 0.3 * rate)


_DISTRACTORS = {"theta": _theta, "spindle": _spindle, "movement": _movement, "chewing": _chewing}
