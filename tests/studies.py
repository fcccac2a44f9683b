"""Small files with clock times, and marks in their reviews."""

import csv
from datetime import datetime, timedelta

import numpy as np
from scipy.signal import butter, sosfilt

from eegviewer.core.events import EventTable
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.review import layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from eegviewer.simulation.writing import write_simulated

START = datetime(2024, 3, 4, 18, 58)


def write_file(path, offset=0, seconds=60, names=("EEG",), dead=()):
    """Noise from `offset` seconds after START. `dead` is (channel, start, stop) of zeros."""
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.random.default_rng(abs(offset)).normal(0, 20, (len(names), seconds * 100))
    for channel, start, stop in dead:
        samples[channel, start * 100 : stop * 100] = 0
    write_simulated(path, samples, 100, names, (), start=START + timedelta(seconds=offset))
    return path


def add_marks(path, *events, layer="Seizures", **fields):
    with Review(open_recording(path)) as review:
        review.do(layer_edits.add_layer(review, layer, Kind.RATER, EventTable.of(events), **fields))


def read_rows(path, *columns):
    """Numbers as floats, and empty cells as None."""

    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell or None

    with path.open(encoding="utf-8", newline="") as file:
        return [[value(row[name]) for name in columns] for row in csv.DictReader(file)]


def write_sleeping_mouse(path, seed=0, offset=0):
    """Five minutes of fast EEG with a tense neck, and then five of slow waves with a slack one."""
    random = np.random.default_rng(seed)
    samples = random.normal(0, 20, (2, 600 * 100))
    slow_waves = sosfilt(
        butter(2, [1, 4], "bandpass", fs=100, output="sos"), random.normal(0, 400, 300 * 100)
    )
    samples[0, 300 * 100 :] += slow_waves
    samples[1, : 300 * 100] *= 5
    write_simulated(path, samples, 100, ("EEG", "EMG"), (), start=START + timedelta(seconds=offset))
