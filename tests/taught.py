"""A recording on which an expert and `spike` disagree, for the tests of learning."""

from dataclasses import replace

import numpy as np

from eegviewer.core.events import Categories, Status
from eegviewer.simulation.transients import coloured_noise, spike_wave

RATE = 200
ONSETS = np.arange(3, 237, 3)


def two_kinds(seed=0):
    """Every 3 s a wave: by turns a negative one, which the expert wants, and a positive one of the same size."""
    random, times = np.random.default_rng(seed), np.arange(240 * RATE) / RATE
    samples = 20 * coloured_noise(random, len(times), RATE)
    for onset in ONSETS:
        wave = spike_wave(times - onset, random.uniform(0.04, 0.09), "negative" if onset % 6 else "positive")
        samples += random.uniform(170, 300) * wave
    return samples


def is_wanted(events):
    return np.abs((events.onset + events.duration / 2) % 6 - 3) < 0.5


def decided(events, count):
    codes = np.where(np.arange(len(events)) < count, is_wanted(events), 2)
    return replace(events, status=Categories(codes, (Status.REJECTED, Status.ACCEPTED, Status.PROPOSED)))
