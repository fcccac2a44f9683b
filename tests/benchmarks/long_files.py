"""Long EDF files for the speed benchmarks, made once and kept in the temporary folder."""

import shutil
import tempfile
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from eegviewer.core.files import replacing
from eegviewer.simulation.rat import Scenario, simulate_rat

FOLDER = Path(tempfile.gettempdir()) / "eegviewer-benchmarks"
BASELINE = (0, 60)
"""Seconds without discharges."""
_LOOP = 600
_START = datetime(2024, 1, 1, 9)
_STEP = 0.1
"""µV."""


def long_file(hours: float = 24, channels: int = 23, rate: int = 256, real: bool = False) -> Path:
    """Plain EDF with records of 1 s: ten minutes of the simulated rat, or of a `real` GAERS rat, over and over."""
    seconds = round(hours * 3600)
    path = FOLDER / f"{hours:g}h-{channels}ch-{rate}hz{'-real' if real else ''}.edf"
    header = _header(seconds, channels, rate)
    size = len(header) + 2 * seconds * channels * rate
    if path.exists() and path.stat().st_size == size:
        return path
    FOLDER.mkdir(exist_ok=True)
    if shutil.disk_usage(FOLDER).free < size + 2e9:
        raise SystemExit(f"{path} needs {size / 1e9:.1f} GB, which its disk cannot spare.")
    loop = _records(channels, rate, real)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(header)
        for done in range(0, seconds, _LOOP):
            file.write(loop[: seconds - done])
    return path


@cache
def _mouse_hour(rate: int) -> np.ndarray:
    """An hour of stored numbers, as (EEG or EMG, second, sample), with a simulated spike every 45 s."""
    from tests.detecting import altered
    from tests.spliced_mouse import spliced_mouse

    samples = altered(spliced_mouse(3600, spike_every=45)[0], rate).read_samples([0, 1], 0, 3600 * rate)
    return np.clip(np.rint(samples / _STEP), -32767, 32767).astype("<i2").reshape(2, 3600, rate)


def write_mouse(
    path: Path, hours: int, labels, seed: int = 0, start: datetime = _START, rate: int = 500
) -> None:
    """Plain EDF of one hour of a mouse's real waking and sleep, over and over, each time from another second."""
    rows = _mouse_hour(rate)[[int(label == "EMG") for label in labels]]
    records = np.stack([np.roll(row, index * rate // 100) for index, row in enumerate(rows)], axis=1)
    with path.open("wb") as file:
        file.write(_header(3600 * hours, len(labels), rate, labels, start))
        for shift in np.random.default_rng(seed).integers(3600, size=hours):
            file.write(np.roll(records, shift, axis=0))


def _real_rat(rate: int) -> np.ndarray:
    """One row of ten minutes that begins without a discharge, with an SD of 100 µV."""
    from eegviewer import open_recording
    from tests.detecting import altered
    from tests.real_data import DATA

    samples = altered(open_recording(DATA / "rat-absence" / "gaers.edf"), rate).read(0)
    samples = samples[600 * rate : (600 + _LOOP) * rate]
    return (100 * (samples - samples.mean()) / samples.std())[None]


def _records(channels: int, rate: int, real: bool) -> np.ndarray:
    if real:
        sources = _real_rat(rate)
    else:
        sources = simulate_rat(Scenario(_LOOP, rate, channels=4, quiet_start=BASELINE[1])).samples
    records = np.empty((_LOOP, channels, rate), "<i2")
    for index in range(channels):
        # A delay makes each channel differ from its source, so that no bipolar pair is flat.
        row = np.roll(sources[index % len(sources)], index * rate // 100)
        records[:, index] = np.clip(np.rint(row / _STEP), -32767, 32767).reshape(_LOOP, rate)
    return records


def _header(seconds: int, channels: int, rate: int, labels=(), start: datetime = _START) -> bytes:
    fields = [("0", 8), ("Simulated rat", 80), ("Benchmark", 80), (f"{start:%d.%m.%y%H.%M.%S}", 16)]
    fields += [(256 * (channels + 1), 8), ("", 44), (seconds, 8), (1, 8), (channels, 4)]
    fields += [(label, 16) for label in labels or (f"EEG{index + 1}" for index in range(channels))]
    limit = f"{32767 * _STEP:.1f}"
    each = [("", 80), ("uV", 8), (f"-{limit}", 8), (limit, 8), (-32767, 8), (32767, 8), ("", 80), (rate, 8)]
    for field in [*each, ("", 32)]:
        fields += [field] * channels
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
