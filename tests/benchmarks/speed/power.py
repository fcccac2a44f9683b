"""Hourly power of a day of real signal, against a plain script: `python -m tests.benchmarks.speed.power [HOURS]`.

The day is a mouse's real waking and sleep, spliced, on 2 channels at 500 Hz. Each figure is the least of three
tries of a whole command. The script's epochs do not overlap either, which halves what `welch` does by default.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.long_files import write_mouse
from tests.benchmarks.speed.power_peer import BANDS

TRIES = 3


def timed(words, home):
    """The seconds on the clock and of CPU time that a Python module takes."""
    before, began = os.times(), time.perf_counter()
    environment = {**os.environ, "EEGVIEWER_HOME": str(home)}
    subprocess.run([sys.executable, "-m", *map(str, words)], env=environment, check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - began, cpu


def largest_difference(ours, peers):
    """The largest relative difference between the two tables, below the mains."""
    with ours.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["measure"] == "power"]
    bands = list(BANDS)[:-1]
    values = [[float(row["value"]) for row in rows if row["outcome"] == band] for band in bands]
    return np.abs(np.transpose(values) / np.loadtxt(peers)[:, : len(bands)] - 1).max()


def main():
    hours = int(sys.argv[1]) if len(sys.argv) > 1 else 24
    with tempfile.TemporaryDirectory() as name:
        place = Path(name)
        write_mouse(place / "day.edf", hours, ("EEG1", "EEG2"))
        (place / "animals.csv").write_text("recording,animal\nday.edf,mouse\n")
        results = ["eegviewer", "results", place / "animals.csv", "--power", "-o"]
        commands = {
            "pyedflib and welch": [
                "tests.benchmarks.speed.power_peer",
                place / "day.edf",
                place / "peer.txt",
            ],
            "At first": [*results, place / "first.csv", "--bin", 3600],
            "Another band": [*results, place / "band.csv", "--bin", 3600, "--band", "theta=6-9"],
            "Another bin": [*results, place / "bin.csv", "--bin", 600],
        }
        tries = [[timed(words, place / f"home{n}") for words in commands.values()] for n in range(TRIES)]
        least = np.min(tries, axis=0)
        print(f"{hours} h{'seconds':>26}{'CPU':>7}   times as fast, and by CPU time")
        for title, seconds in zip(commands, least, strict=True):
            ratios = least[0] / seconds
            print(f"{title:<22}{seconds[0]:8.2f}{seconds[1]:7.2f}{ratios[0]:10.1f}{ratios[1]:7.1f}")
        print(
            f"The values differ by {largest_difference(place / 'first.csv', place / 'peer.txt'):.1e} at most."
        )


if __name__ == "__main__":
    main()
