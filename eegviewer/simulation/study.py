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
"""The lab's spreadsheet of groups, injections and sexes."""
FILES = 5
_RATE = 200
_RAT_COUNT = 6
_LIGHTS_OFF = datetime(2024, 3, 4, 19)
_FOLDERS = {"rack": (1, 2, 3, 4), "rat5": (5,), "rat6": (6,)}
_FEMALES = (3, 4, 5)
_MISSING = ("rat6", 3)
"""This file was never recorded."""


@dataclass(frozen=True)
class Rat:
    """The truth about one simulated rat. Times are seconds from `start`."""

    name: str
    group: str
    sex: str
    start: datetime
    injection: float
    recorded: tuple[tuple[float, float], ...]
    discharges: tuple[Event, ...]


def write_study(folder: Path, progress: Progress = silent, *, file_seconds: int = 3600) -> list[Rat]:
    """Write the recordings and the lab's spreadsheet, and return the truth, which the files also hold as annotations.

    The injections come early in the second file, the drug acts for two files' time, and the lights go off as
    the fourth file begins.
    """
    rats: list[Rat] = []
    for place, numbers in _FOLDERS.items():
        files = [index for index in range(FILES) if (place, index) != _MISSING]
        recorded = tuple((float(index * file_seconds), float((index + 1) * file_seconds)) for index in files)
        signals = []
        for number in numbers:
            rat, signal = _simulate(number, recorded, file_seconds, part(progress, number - 1, _RAT_COUNT))
            rats.append(rat)
            signals.append(signal)
        _write_files(
            folder / place, rats[-len(numbers) :], signals, lambda _: progress(len(rats) / _RAT_COUNT)
        )

    lines = ["animal,group,injection,sex\n"]
    for rat in rats:
        injected = rat.start + timedelta(seconds=rat.injection)
        lines.append(f"{rat.name},{rat.group},{injected:%Y-%m-%d %H:%M:%S},{rat.sex}\n")
    with replacing(folder / SHEET) as scratch:
        scratch.write_text("".join(lines), encoding="utf-8")
    return rats


def _simulate(
    number: int, recorded: tuple[tuple[float, float], ...], file_seconds: int, progress: Progress
) -> tuple[Rat, np.ndarray]:
    """The truth about rat `number`, and its signal in µV. Even numbers get the drug."""
    injection = float(file_seconds + file_seconds // 60 * number)
    treated = number % 2 == 0
    relief_seconds = 2 * file_seconds if treated else 0
    scenario = Scenario(
        duration=FILES * file_seconds,
        rate=_RATE,
        quiet_start=0.0,
        discharge_share=0.5 + 0.02 * (number % 3),
        relief=(injection, injection + relief_seconds),
    )
    simulated = simulate_rat(scenario, number, progress)
    discharges = [
        event for event in simulated.discharges if any(begin <= event.onset < end for begin, end in recorded)
    ]
    rat = Rat(
        name=f"rat{number}",
        group="drug" if treated else "vehicle",
        sex="F" if number in _FEMALES else "M",
        start=_LIGHTS_OFF - timedelta(seconds=3 * file_seconds),
        injection=injection,
        recorded=recorded,
        discharges=tuple(discharges),
    )
    return rat, simulated.samples[0].astype(np.float32)


def _write_files(folder: Path, rats: list[Rat], signals: list[np.ndarray], progress: Progress) -> None:
    """Write the files that these rats share, with a channel for each."""
    if len(rats) == 1:
        names = ["EEG"]
        marks = list(rats[0].discharges)
    else:
        names = [rat.name for rat in rats]
        marks = [
            replace(event, label=f"{event.label}@@{rat.name}") for rat in rats for event in rat.discharges
        ]

    folder.mkdir(parents=True, exist_ok=True)
    for begin, end in rats[0].recorded:
        clock = rats[0].start + timedelta(seconds=begin)
        write_simulated(
            path=folder / f"{folder.name}_{clock:%Y-%m-%d_%H-%M}.edf",
            samples=np.stack([signal[round(begin * _RATE) : round(end * _RATE)] for signal in signals]),
            rate=_RATE,
            names=names,
            events=[
                replace(event, onset=event.onset - begin) for event in marks if begin <= event.onset < end
            ],
            progress=progress,
            start=clock,
        )
