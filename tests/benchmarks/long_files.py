"""Long EDF files for the speed benchmarks, made once and kept in the temporary folder."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from eegviewer.core.files import replacing
from eegviewer.simulation.rat import Scenario, simulate_rat

FOLDER = Path(tempfile.gettempdir()) / "eegviewer-benchmarks"
BASELINE = (0, 60)
"""Seconds without discharges."""
_LOOP = 600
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


def _header(seconds: int, channels: int, rate: int) -> bytes:
    fields = [("0", 8), ("Simulated rat", 80), ("Benchmark", 80), ("01.01.24", 8), ("09.00.00", 8)]
    fields += [(256 * (channels + 1), 8), ("", 44), (seconds, 8), (1, 8), (channels, 4)]
    fields += [(f"EEG{index + 1}", 16) for index in range(channels)]
    limit = f"{32767 * _STEP:.1f}"
    each = [("", 80), ("uV", 8), (f"-{limit}", 8), (limit, 8), (-32767, 8), (32767, 8), ("", 80), (rate, 8)]
    for field in [*each, ("", 32)]:
        fields += [field] * channels
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
