"""A simulated drug study: six rats in two groups, in hourly files, four of them sharing a rack's files."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eegviewer.core.events import Event
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.simulation.rat import Scenario, simulate_rat
from eegviewer.simulation.writing import write_simulated

LIGHTS = "07:00-19:00"
SHEET = "animals.csv"
"""The lab's spreadsheet of groups and injections."""
FILES = 5
_RATE = 200
_LIGHTS_OFF = datetime(2024, 3, 4, 19)
_FOLDERS = {"rack": (1, 2, 3, 4), "rat5": (5,), "rat6": (6,)}
_MISSING = ("rat6", 3)
"""This file was never recorded."""


@dataclass(frozen=True)
class Rat:
    """Times are seconds from `start`."""

    name: str
    group: str
    start: datetime
    injection: float
    recorded: tuple[tuple[float, float], ...]
    discharges: tuple[Event, ...]


def write_study(folder: Path, progress: Progress = silent, *, file_seconds: int = 3600) -> list[Rat]:
    """Returns the truth, which the files also hold as annotations. The drug acts for two files' time.

    The injections come early in the second file, and the lights go off as the fourth begins.
    """
    start = _LIGHTS_OFF - timedelta(seconds=3 * file_seconds)
    rats = list[Rat]()
    for place, numbers in _FOLDERS.items():
        (folder / place).mkdir(parents=True, exist_ok=True)
        kept = [index for index in range(FILES) if (place, index) != _MISSING]
        recorded = tuple((float(index * file_seconds), float((index + 1) * file_seconds)) for index in kept)
        signals, marks = [], []
        for number in numbers:
            injection = float(file_seconds + file_seconds // 60 * number)
            treated = number % 2 == 0
            scenario = Scenario(
                duration=FILES * file_seconds,
                rate=_RATE,
                quiet_start=0.0,
                discharge_share=0.5 + 0.02 * (number % 3),
                relief=(injection, injection + 2 * file_seconds * treated),
            )
            rat = simulate_rat(scenario, number, part(progress, number - 1, 6))
            signals.append(rat.samples[0].astype(np.float32))
            seen = tuple(e for e in rat.discharges if any(a <= e.onset < b for a, b in recorded))
            rats.append(
                Rat(
                    name=f"rat{number}",
                    group="drug" if treated else "vehicle",
                    start=start,
                    injection=injection,
                    recorded=recorded,
                    discharges=seen,
                )
            )
            marks += [replace(e, label=f"{e.label}@@rat{number}") if len(numbers) > 1 else e for e in seen]
        names = [f"rat{number}" for number in numbers] if len(numbers) > 1 else ["EEG"]
        for begin, end in recorded:
            clock = start + timedelta(seconds=begin)
            samples = np.stack([signal[round(begin * _RATE) : round(end * _RATE)] for signal in signals])
            own = [replace(e, onset=e.onset - begin) for e in marks if begin <= e.onset < end]
            path = folder / place / f"{place}_{clock:%Y-%m-%d_%H-%M}.edf"
            write_simulated(
                path=path,
                samples=samples,
                rate=_RATE,
                names=names,
                events=own,
                progress=lambda _: progress(len(rats) / 6),
                start=clock,
            )
    rows = (
        f"{r.name},{r.group},{r.start + timedelta(seconds=r.injection):%Y-%m-%d %H:%M:%S}\n" for r in rats
    )
    with replacing(folder / SHEET) as scratch:
        scratch.write_text("animal,group,injection\n" + "".join(rows), encoding="utf-8")
    return rats
