"""The real recordings that the spike detectors are measured on, and waves planted in them."""

from functools import cache

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.intervals import as_spans
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.learning.describing import Subject
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.simulation.transients import random_spike
from tests.real_data import DATA

BONN_RATE, FIELD_RATE, BLINK_RATE = 173.61, 125.0, 255.0
FIELD_SPIKE_TIME = 4.0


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


def subject_of(name, recording, *, examples=(), baseline=(), **overrides):
    detector = get_detector(name)
    settings = detector.settings(None, overrides)
    request = Request(recording, settings, as_spans(baseline), EventTable.of(examples))
    return Subject(detector, settings, run_detector(detector, request), recording)


def score(name, recording, **options):
    subject = subject_of(name, recording, **options)
    return subject.scores, subject.events_at(subject.settings["threshold"])


def detect(name, samples, rate, **overrides):
    return score(name, ArrayRecording(samples, rate), **overrides)[1]
