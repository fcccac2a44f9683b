"""Small EDF files for tests, written by edfio or byte by byte, so that they owe nothing to our own code."""

from dataclasses import dataclass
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


@dataclass
class RawSignal:
    """`digital` is (records, samples in a record). Header fields are text or bytes, written as they are."""

    digital: np.ndarray
    label: str | bytes = "EEG"
    unit: str | bytes = "uV"
    physical: tuple = ("-3276.8", "3276.7")
    limits: tuple = ("-32768", "32767")


def ramp(records=4, samples=10, **fields):
    """A signal whose stored numbers count from 0; with the default ranges each step is 0.1 µV."""
    return RawSignal(np.arange(records * samples).reshape(records, samples), **fields)


def time_stamps(times):
    """The time-keeping TAL of each record."""
    return [f"+{time}\x14\x14\0".encode() for time in times]


def raw_edf(signals, tals=(), *, bdf=False, **fields):
    """The bytes of a file, faults and all. `tals` has, for each annotation channel, the bytes of each record."""

    def padded(value, width):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(width)

    size = 3 if bdf else 2
    rows = [
        s.digital.astype("<i4")[..., None].view(np.uint8)[..., :size].reshape(len(s.digital), -1)
        for s in signals
    ]
    for records in tals:
        width = 6 * (max(map(len, records)) // 6 + 1)
        rows.append(np.array([list(record.ljust(width, b"\0")) for record in records], np.uint8))
    described = [
        *signals,
        *[RawSignal(None, "BDF Annotations" if bdf else "EDF Annotations", "")] * len(tals),
    ]
    header = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": ("X X X X", 80),
        "recording": ("Startdate 02-JAN-2020 X X X", 80),
        "date": ("02.01.20", 8),
        "time": ("03.04.05", 8),
        "size": (256 * (len(rows) + 1), 8),
        "reserved": (("BDF+C" if bdf else "EDF+C") if tals else "", 44),
        "records": (len(rows[0]), 8),
        "duration": (1, 8),
        "count": (len(rows), 4),
    }
    assert set(fields) <= set(header)
    columns = zip(
        *[
            (s.label, "", s.unit, *s.physical, *s.limits, "", row.shape[1] // size, "")
            for s, row in zip(described, rows, strict=True)
        ],
        strict=True,
    )
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    return b"".join(
        [
            *(padded(fields.get(name, value), width) for name, (value, width) in header.items()),
            *(
                padded(value, width)
                for column, width in zip(columns, widths, strict=True)
                for value in column
            ),
            np.hstack(rows).tobytes(),
        ]
    )
