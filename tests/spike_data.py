"""The real recordings that the spike detectors are measured on, and waves planted in them."""

from functools import cache

import numpy as np
from scipy import signal

from eegviewer.core.events import EventTable
from eegviewer.core.intervals import as_spans
from eegviewer.core.montages import electrode
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.learning.describing import RunToDescribe
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.simulation.transients import random_spike
from tests.real_data import DATA

BONN_RATE, FIELD_RATE, BLINK_RATE = 173.61, 125.0, 255.0
FIELD_SPIKE_TIME = 4.0
KAINATE_SPIKES = np.array(
    [
        178.6,
        187.7,
        191.2,
        193.1,
        196.9,
        198.9,
        203.2,
        210.2,
        211.9,
        409.5,
        440.2,
        442.7,
        445.2,
        448.6,
        455.3,
        457.2,
        463.4,
        470.7,
        480.3,
        483.6,
        488.4,
        491.7,
        497.7,
        512.2,
    ]
)
"""Seconds: the plain spikes with a slow wave between the kainate mouse's seizures. Model-labelled."""
_SIDES = {
    "fp1 fp2": (0.6, 1.9),
    "f7 f8": (1.6, 1.2),
    "t7 t8": (2, 0),
    "p7 p8": (1.6, -1.2),
    "o1 o2": (0.6, -1.9),
}
_SIDES |= {"f3 f4": (0.8, 1), "c3 c4": (1, 0), "p3 p4": (0.8, -1), "fz": (0, 1), "cz": (0, 0), "pz": (0, -1)}
POSITIONS = {
    name: (side * x, y)
    for pair, (x, y) in _SIDES.items()
    for name, side in zip(pair.split(), (-1, 1), strict=False)
}
"""In steps between neighbouring electrodes."""


@cache
def bonn(pattern="healthy-*"):
    return np.array([np.loadtxt(path) for path in sorted((DATA / "spikes").glob(f"{pattern}/*.txt"))])


@cache
def field_potentials():
    from scipy.io import loadmat

    return loadmat(DATA / "spikes" / "LFP_data_epoched_125_Hz.mat")["X"].T


def blinks():
    return np.load(DATA / "spikes" / "blinks.npy").astype(float)


def plant(samples, rate, seed, times_sd=6.0, every=4.0):
    """The samples with a wave about `every` seconds, peaking at `times_sd` the SD of the 4 s about it."""
    random = np.random.default_rng(seed)
    times, planted, marks = np.arange(len(samples)) / rate, np.array(samples, dtype=float), []
    for slot in np.arange(2, times[-1] - 2, every):
        onset = slot + random.uniform(0, 1)
        wave, duration = random_spike(random, times - onset)
        planted += times_sd * samples[np.abs(times - onset) < 2].std() * wave / np.abs(wave).max()
        marks.append((onset, duration))
    return planted, EventTable.from_arrays(*np.transpose(marks), label="spike")


@cache
def recordings(pattern):
    """By name, in memory, with only their EEG."""
    found = {}
    for path in sorted(DATA.glob(pattern)):
        opened = open_recording(path)
        rows = [row for row, channel in enumerate(opened.channels) if channel.name != "EMG"]
        samples = opened.read_samples(rows, 0, opened.sample_count(0)).astype(np.float32)
        names = [opened.channels[row].name for row in rows]
        found[path.stem] = ArrayRecording(samples, opened.channels[0].rate, names)
    return found


def healthy():
    return recordings("human-awake/*/*.edf")


def normal_rodents():
    return recordings("rodent-normal/*.edf")


def discharges():
    """Each clip by name, with the times that the expert marked in its second half."""
    for name, recording in recordings("human-discharges/*.edf").items():
        path = DATA / "human-discharges" / f"{name}_events.tsv"
        yield name, recording, np.loadtxt(path, skiprows=1, usecols=0, ndmin=1) + 0.05


def tally(marks, times):
    """Hits within 0.15 s, further events in the marked part of a clip, and misses."""
    left, hits = list(times), 0
    for mark in marks:
        nearest = min(left, key=lambda time: abs(time - mark), default=np.inf)
        if abs(nearest - mark) <= 0.15:
            left.remove(nearest)
            hits += 1
    return np.array([hits, sum(5.25 <= time <= 9.7 for time in left), len(marks) - hits])


def part_of(recording, start, stop):
    rate, names = recording.channels[0].rate, [channel.name for channel in recording.channels]
    last = min(round(stop * rate), recording.sample_count(0))
    return ArrayRecording(recording.read_samples(range(len(names)), round(start * rate), last), rate, names)


def spike_and_wave(random, times):
    """As in a textbook: a spike of 50-80 ms, then a slow wave of either sign and 30-70 % of its height."""
    duration, slow = random.uniform(0.05, 0.08), random.uniform(0.2, 0.4)
    spike = np.interp(times / duration, [0, 0.4, 1, 1.4], [0, -1, random.uniform(0, 0.4), 0])
    wave = np.sin(np.pi * np.clip((times - 1.2 * duration) / slow, 0, 1))
    return spike + random.choice([-1, 1]) * random.uniform(0.3, 0.7) * wave, duration


def electrode_pop(random, times):
    """A jump that the amplifier's high-pass lets fade."""
    return random.choice([-1, 1]) * (times >= 0) * np.exp(-times.clip(0) / random.uniform(0.05, 0.4)), 0.0


def _field(random, names):
    """The focus and each channel's share: mostly a patch of scalp, sometimes one electrode or the whole head."""
    focus, kind = random.integers(len(names)), random.random()
    if kind < 0.1 or not all(name in POSITIONS for name in names):
        return focus, np.eye(len(names))[focus]
    focus, reach = (names.index("fz"), 1.6) if kind < 0.25 else (focus, random.uniform(0.6, 1.2))
    places = np.array([POSITIONS[name] for name in names])
    return focus, np.exp(-((places - places[focus]) ** 2).sum(axis=1) / 2 / reach**2)


def with_spikes(recording, seed, draw=spike_and_wave, times_sd=6.0):
    """A wave about every 4 s, peaking at `times_sd` the SD of the 4 s about it; and the times of the waves."""
    random, rate = np.random.default_rng(seed), recording.channels[0].rate
    names, marks = [channel.name for channel in recording.channels], []
    samples = recording.read_samples(range(len(names)), 0, recording.sample_count(0))
    steady = signal.sosfiltfilt(signal.butter(2, 0.3, "high", fs=rate, output="sos"), samples)
    for slot in np.arange(2, recording.duration - 3, 4):
        onset = slot + random.uniform(0, 1)
        rows = int((onset - 2) * rate) + np.arange(int(4 * rate))
        wave, duration = draw(random, rows / rate - onset)
        focus, shares = _field(random, [electrode(name) for name in names])
        samples[:, rows] += times_sd * steady[focus, rows].std() * shares[:, None] * wave / np.abs(wave).max()
        marks.append(onset + 0.35 * duration)
    return ArrayRecording(samples, rate, names), np.array(marks)


def with_runs(recording, seed, times_sd=8.0):
    """One channel with a run of 3 to 8 like spikes, 2 to 4 a second, every 10 s; and the times of the spikes."""
    random, samples, marks = np.random.default_rng(seed), recording.read(0).copy(), []
    times, size = np.arange(len(samples)) / recording.channels[0].rate, times_sd * samples.std()
    for start in np.arange(2, recording.duration - 7, 10):
        shape = random.integers(1 << 30)
        for onset in start + np.cumsum(random.uniform(0.9, 1.1, random.integers(3, 9))) / random.uniform(
            2, 4
        ):
            wave, duration = spike_and_wave(np.random.default_rng(shape), times - onset)
            samples += size * wave / np.abs(wave).max()
            marks.append(onset + 0.35 * duration)
    return ArrayRecording(samples, recording.channels[0].rate), np.array(marks)


def subject_of(name, recording, *, examples=(), baseline=(), **overrides):
    detector = get_detector(name)
    settings = detector.settings(None, overrides)
    request = Request(recording, settings, as_spans(baseline), EventTable.of(examples))
    return RunToDescribe(detector, settings, run_detector(detector, request), recording)


def score(name, recording, **options):
    subject = subject_of(name, recording, **options)
    return subject.scores, subject.events_at(subject.settings["threshold"])


def detect(name, samples, rate, **overrides):
    return score(name, ArrayRecording(samples, rate), **overrides)[1]
