"""Small EDF files for tests, written by edfio so that they owe nothing to our own code."""

from datetime import date, time

import edfio
import numpy as np


def write_edf(path, samples, rate, names=None, *, unit="uV", annotations=None):
    """`samples` is (channels, n) and lasts a whole number of seconds; annotations are (onset, duration, text)."""
    rows = np.atleast_2d(samples)
    names = names or [f"EEG{index + 1}" for index in range(len(rows))]
    edfio.Edf(
        [
            edfio.EdfSignal(row, rate, label=name, physical_dimension=unit)
            for row, name in zip(rows, names, strict=True)
        ],
        recording=edfio.Recording(startdate=date(2020, 1, 2)),
        starttime=time(3, 4, 5),
        annotations=None if annotations is None else [edfio.EdfAnnotation(*row) for row in annotations],
    ).write(path)
    return path


def noise_with_bursts(rate=200, seconds=120, bursts=((70, 75), (100, 103)), channels=1, seed=0):
    """White noise of 20 µV with 8 Hz bursts of 150 µV."""
    times = np.arange(round(seconds * rate)) / rate
    samples = np.random.default_rng(seed).normal(0, 20, (channels, len(times)))
    for start, stop in bursts:
        samples += 150 * np.sin(2 * np.pi * 8 * times) * ((times >= start) & (times < stop))
    return samples
