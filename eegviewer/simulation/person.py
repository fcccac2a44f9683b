"""A simulated adult's scalp EEG: alpha, blinks and the heart, with left temporal spikes and one seizure."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.electrode_positions import angles_between, position_of
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, silent
from eegviewer.simulation.transients import blink_wave, coloured_noise, spike_wave

ELECTRODES = tuple("Fp1 F3 C3 P3 O1 F7 T7 P7 Fz Cz Pz Fp2 F4 C4 P4 O2 F8 T8 P8".split())  # noqa: SIM905
CHANNELS = (*ELECTRODES, "ECG")
RATE = 256
SECONDS = 600
SEIZURE = Event(400.0, 45.0, "seizure")

_FOCUS = ("F7", "F7", "T7")
"""The spikes and the seizure are largest at the mean of these places."""
_EYES_OPEN = ((20.0, 60.0), (150.0, 210.0), (300.0, 340.0), (470.0, 540.0))
_SLOWING_SECONDS = 25.0
"""The time constant with which the slow waves after the seizure fade."""
_HEARTBEAT = (
    (-0.17, 0.025, 110),
    (-0.03, 0.008, -120),
    (0, 0.01, 1000),
    (0.03, 0.01, -260),
    (0.24, 0.045, 240),
)
"""The waves P, Q, R, S and T: seconds from the beat, width in seconds, and µV."""


@dataclass(frozen=True, eq=False)
class SimulatedPerson:
    """A simulated person's signal, with the events that were put in it."""

    samples: np.ndarray
    """Shape (channels, samples), in µV, in the order of `CHANNELS`."""
    spikes: tuple[Event, ...]
    blinks: tuple[Event, ...]
    notes: tuple[Event, ...]
    """What a technician would have typed."""


def simulate_person(seed: int = 0, progress: Progress = silent) -> SimulatedPerson:
    """Return ten minutes of a waking adult, against a distant reference. The same seed gives the same recording."""
    random = np.random.default_rng(seed)
    times = np.arange(SECONDS * RATE) / RATE
    eeg = _background(random, times, progress)
    eeg += _alpha(random, times)
    eeg += _seizure(random, times)
    spikes = _add_spikes(eeg, random)
    blinks = _add_blinks(eeg, random)

    ecg = _heart(random, times)
    # The heart's field runs from left to right, and is faint on the scalp.
    eeg += np.outer(0.004 * _places(ELECTRODES)[:, 0], ecg)
    notes = [Event(start, 0.0, "Eyes open") for start, _ in _EYES_OPEN]
    notes += [Event(stop, 0.0, "Eyes closed") for _, stop in _EYES_OPEN]
    notes.append(Event(SEIZURE.onset + 14, 0.0, "Stares, does not answer"))
    progress(1.0)
    return SimulatedPerson(np.vstack([eeg, ecg]), spikes=spikes, blinks=blinks, notes=tuple(notes))


def _places(names: tuple[str, ...]) -> np.ndarray:
    return np.array([position_of(name) for name in names])


def _field(around: tuple[str, ...], width: float) -> np.ndarray:
    """Return each electrode's share of a source under these electrodes, which fades over `width` radians."""
    centre = _places(around).mean(axis=0, keepdims=True)
    angles = angles_between(_places(ELECTRODES), centre / np.linalg.norm(centre))[:, 0]
    return np.exp(-0.5 * (angles / width) ** 2)


def _background(random: np.random.Generator, times: np.ndarray, progress: Progress) -> np.ndarray:
    """Return ongoing activity in µV, from a source under each electrode that its neighbours share."""
    sources = np.empty((len(ELECTRODES), len(times)))
    for index, source in enumerate(sources):
        progress(index / len(sources))
        source[:] = coloured_noise(random, len(times), RATE, high=45, slope=1.4)
    mixing = np.array([_field((name,), 0.5) for name in ELECTRODES])
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    return 10 * mixing @ sources + random.normal(0, 0.8, sources.shape)


def _alpha(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Return the posterior rhythm in µV, which open eyes and the seizure block."""
    strength = np.ones(len(times))
    for start, stop in (*_EYES_OPEN, (SEIZURE.onset, SEIZURE.end + _SLOWING_SECONDS)):
        strength *= np.interp(times, (start, start + 0.4, stop, stop + 0.6), (1, 0.2, 0.2, 1))
    shared = coloured_noise(random, len(times), RATE, 9.2, 10.8, slope=0)
    alpha = np.zeros((len(ELECTRODES), len(times)))
    for side in (("O1", "O1", "P3"), ("O2", "O2", "P4")):
        rhythm = shared + 0.6 * coloured_noise(random, len(times), RATE, 9, 11, slope=0)
        alpha += np.outer(_field(side, 0.5), 11 * strength * rhythm)
    return alpha


def _seizure(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Return the seizure in µV: a sharp rhythm that grows, slows from 8 to 3 Hz and spreads, then slow waves."""
    course = (times - SEIZURE.onset) / SEIZURE.duration
    pace = np.interp(course, (0, 0.3, 1), (8, 6, 3)) + 0.2 * coloured_noise(random, len(times), RATE, 0.1, 1)
    phase = 2 * np.pi * np.cumsum(pace) / RATE
    rhythm = -(np.cos(phase) + 0.4 * np.cos(2 * phase) + 0.18 * np.cos(3 * phase))
    rhythm *= 1 + 0.15 * coloured_noise(random, len(times), RATE, 0.3, 3)
    at_focus = np.interp(course, (0, 0.02, 0.3, 0.95, 1), (0, 28, 70, 85, 0))
    around_it = np.interp(course, (0.2, 0.6, 0.95, 1), (0, 30, 35, 0))

    since_end = times - SEIZURE.end
    fading = np.clip(since_end, 0, 1) * np.exp(-np.maximum(since_end, 0) / _SLOWING_SECONDS)
    slow_waves = 28 * fading * coloured_noise(random, len(times), RATE, 0.8, 2.5)
    focal = np.outer(_field(_FOCUS, 0.5), at_focus * rhythm + slow_waves)
    return focal + np.outer(_field(("T7", "C3"), 0.7), around_it * np.roll(rhythm, 5))


def _add_wave(eeg: np.ndarray, onset: float, field: np.ndarray, wave: np.ndarray) -> None:
    first = round(onset * RATE)
    eeg[:, first : first + len(wave)] += np.outer(field, wave)


def _add_spikes(eeg: np.ndarray, random: np.random.Generator) -> tuple[Event, ...]:
    """Add negative spikes, each with its slow wave, outside the seizure, and return them."""
    times = np.arange(RATE) / RATE
    field = _field(_FOCUS, 0.5) - 0.12 * _field(("C4", "P4"), 0.8)
    spikes = []
    for slot in range(3, SECONDS - 12, 12):
        onset = round((slot + random.uniform(0, 6)) * RATE) / RATE
        if SEIZURE.onset - 3 < onset < SEIZURE.end + _SLOWING_SECONDS:
            continue
        duration = round(random.uniform(0.05, 0.07), 3)
        wave = spike_wave(times, duration)
        wave -= 0.3 * spike_wave(times - duration, 0.07, profile="rounded")
        wave += 0.4 * spike_wave(times - duration - 0.07, 0.24, profile="rounded", apex=0.45)
        _add_wave(eeg, onset, field, random.uniform(100, 170) * wave)
        spikes.append(Event(onset, duration, "spike"))
    return tuple(spikes)


def _add_blinks(eeg: np.ndarray, random: np.random.Generator) -> tuple[Event, ...]:
    """Add blinks while the eyes are open, and return them."""
    times = np.arange(RATE) / RATE
    field = _field(("Fp1",), 0.45) + _field(("Fp2",), 0.45)
    blinks = []
    for start, stop in _EYES_OPEN:
        for slot in np.arange(start + 1, stop - 3, 4):
            onset = round((slot + random.uniform(0, 2.5)) * RATE) / RATE
            duration = round(random.uniform(0.3, 0.45), 3)
            _add_wave(eeg, onset, field, random.uniform(90, 140) * blink_wave(times, duration))
            blinks.append(Event(onset, duration, "blink"))
    return tuple(blinks)


def _heart(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Return the ECG in µV: 68 beats a minute, which follow the breath and rise to 115 in the seizure."""
    rise = (SEIZURE.onset, SEIZURE.onset + 15, SEIZURE.end, SEIZURE.end + 60)
    per_minute = np.interp(times, rise, (68, 115, 115, 68)) + 3 * np.sin(2 * np.pi * times / 4.3)
    beats = np.diff(np.floor(np.cumsum(per_minute) / 60 / RATE), prepend=0)
    around = np.arange(-RATE // 2, RATE // 2 + 1) / RATE
    waves = [height * np.exp(-0.5 * ((around - at) / width) ** 2) for at, width, height in _HEARTBEAT]
    shape = np.sum(waves, axis=0)
    return np.convolve(beats, shape, mode="same") + 12 * coloured_noise(random, len(times), RATE)
