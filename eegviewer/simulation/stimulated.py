"""A simulated rat under a convulsant and periodic stimulation, with every event known."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.recording import ArrayRecording

CHANNELS = ("EEG", "STIM")
KINDS = ("spike and wave", "polyspike", "biphasic")
_BACKGROUND = 40.0
"""The SD of the EEG, in µV."""
_PULSE = 2000.0
"""The largest pulse on the stimulus channel, in µV."""
_REACH = 0.25
"""Seconds on each side of a discharge's trough over which it is drawn."""


@dataclass(frozen=True)
class Protocol:
    """What happens to one simulated animal. Times are seconds and sizes µV, and None means never."""

    duration: float = 600.0
    rate: float = 1000.0
    period: float | None = 2.0
    missing: float = 0.0
    spurious: float = 0.0
    """Shares of the pulses lost from the stimulus channel, and added to it at random times."""
    polarity: int = 1
    evoked: float = 25.0
    discharges_from: float | None = 200.0
    discharge_rate: float = 0.4
    """Per second, at random times."""
    discharge_size: float = 450.0
    locks_at: float | None = None
    locked_share: float = 0.9
    locked_jitter: float = 0.005
    seizure: tuple[float, float] | None = None
    """Onset and duration."""


@dataclass(frozen=True, eq=False)
class SimulatedAnimal:
    """The samples of CHANNELS in µV, with the true times of the pulses and discharges in seconds."""

    samples: np.ndarray
    rate: float
    pulses: np.ndarray
    discharges: np.ndarray
    """The time of each trough."""
    kinds: np.ndarray
    marks: tuple[Event, ...]

    def recording(self) -> ArrayRecording:
        """The samples as a recording in memory, with the seizure as its annotation."""
        return ArrayRecording(self.samples, self.rate, CHANNELS, annotations=self.marks)


def _bump(times: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def waveform(kind: int, times: np.ndarray) -> np.ndarray:
    """One of `KINDS`, with its trough of about -1 at time 0."""
    if kind == 0:
        return 0.5 * _bump(times, 0.065, 0.025) - _bump(times, 0, 0.010)
    if kind == 1:
        return -_bump(times, 0, 0.035) * np.cos(2 * np.pi * 26 * times)
    return 0.9 * _bump(times, -0.04, 0.012) - _bump(times, 0, 0.014) - 0.3 * _bump(times, 0.06, 0.03)


def background(count: int, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Noise of SD 1 whose power falls as 1/f from 2 Hz and faster above 30 Hz."""
    length = 1 << count.bit_length()
    frequency = np.fft.rfftfreq(length, 1 / rate)
    shape = frequency / np.hypot(frequency, 2) ** 1.5 / np.hypot(1, frequency / 30)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=length)) * shape)[:count]
    return noise / noise.std()


def plant(signal: np.ndarray, rate: float, time: float, shape: np.ndarray) -> None:
    """Add `shape` with its middle at `time`, if it fits."""
    first = round(time * rate) - len(shape) // 2
    if 0 <= first <= len(signal) - len(shape):
        signal[first : first + len(shape)] += shape


def _discharges(
    protocol: Protocol, pulses: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The sorted times of the discharges, free and locked, and the index in KINDS of each."""
    end = (protocol.seizure[0] if protocol.seizure else protocol.duration) - _REACH
    times = np.zeros(0)
    if protocol.discharges_from is not None:
        count = round(2 * protocol.duration * protocol.discharge_rate) + 10
        waits = 0.35 + rng.exponential(max(1 / protocol.discharge_rate - 0.35, 0.1), count)
        times = protocol.discharges_from + np.cumsum(waits)
    kinds = rng.integers(len(KINDS), size=len(times))
    if protocol.locks_at is not None:
        answered = pulses[(pulses >= protocol.locks_at) & (rng.random(len(pulses)) < protocol.locked_share)]
        locked = answered + 0.12 + rng.normal(0, protocol.locked_jitter, len(answered))
        # Locking draws in most of the free discharges.
        free = (times < protocol.locks_at) | (rng.random(len(times)) < 0.3)
        free &= np.abs(times[:, None] - locked).min(axis=1, initial=np.inf) > 0.35
        times = np.concatenate([times[free], locked])
        kinds = np.concatenate([kinds[free], np.zeros(len(locked), dtype=int)])
    order = np.argsort(times)[: np.sum(times < end)]
    return times[order], kinds[order]


def simulate_animal(protocol: Protocol, seed: int = 0) -> SimulatedAnimal:
    """An animal's EEG and stimulus channel under this protocol. The same seed gives the same animal."""
    rng = np.random.default_rng(seed)
    rate = protocol.rate
    count = round(protocol.duration * rate)
    eeg = _BACKGROUND * background(count, rate, rng)
    stimulus = rng.normal(0, 10, count)
    around = np.arange(-round(_REACH * rate), round(_REACH * rate) + 1) / rate

    pulses = np.zeros(0)
    if protocol.period:
        pulses = np.arange(rng.uniform(0.6, 1.0), protocol.duration - 0.1, protocol.period)
    recorded = rng.random(len(pulses)) >= protocol.missing
    recorded[:1] = recorded[-1:] = True
    extra = rng.uniform(0, protocol.duration - 0.1, round(protocol.spurious * len(pulses)))
    pulse_samples = np.rint(np.concatenate([pulses[recorded], extra]) * rate).astype(int)
    stimulus[pulse_samples] += protocol.polarity * _PULSE * rng.uniform(0.6, 1.0, len(pulse_samples))
    response = protocol.evoked * (_bump(around, 0.09, 0.03) - _bump(around, 0.035, 0.01))
    for pulse in pulses:
        plant(eeg, rate, pulse, response + 600 * _bump(around, 0, 0.001))

    times, kinds = _discharges(protocol, pulses, rng)
    for time, kind in zip(times, kinds, strict=True):
        plant(eeg, rate, time, protocol.discharge_size * rng.uniform(0.85, 1.15) * waveform(kind, around))

    marks = []
    if protocol.seizure:
        onset, duration = protocol.seizure
        for time in onset + np.cumsum(rng.uniform(0.06, 0.09, round(duration / 0.075))):
            plant(eeg, rate, time, 2 * protocol.discharge_size * waveform(0, around))
        marks.append(Event(onset, duration, "seizure"))
    return SimulatedAnimal(
        samples=np.array([eeg, stimulus]),
        rate=rate,
        pulses=pulses,
        discharges=times,
        kinds=kinds,
        marks=tuple(marks),
    )
