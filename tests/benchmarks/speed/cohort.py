"""Seizures, spikes, stages and power of a cohort in one command, and then with one more day.

`python -m tests.benchmarks.speed.cohort [--animals 12] [--days 7] [--hours 24] [--jobs N | --scheduler ADDRESS]`

Each animal has a file a day of two EEG channels and an EMG at 500 Hz: a mouse's real waking and sleep, spliced,
with simulated spikes. Memory is that of the command and its workers together. It takes 0.35 GB of disk for each
animal and day.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import psutil

from eegviewer.jobs.join import JoinRequest, join
from tests.benchmarks.long_files import write_mouse

START = datetime(2025, 3, 3)
OUTCOMES = ("--events", "seizure:seizure", "--events", "spike:spike", "--sleep", "--power", "--by", "day")


def add_day(folder, animals, day, hours):
    folder.mkdir(exist_ok=True)
    for animal in range(animals):
        path = folder / f"m{animal}_{day}.edf"
        start = START + timedelta(days=day)
        write_mouse(path, hours, ("EEG1", "EEG2", "EMG"), seed=1000 * animal + day, start=start)
        join(JoinRequest((path,), folder / f"m{animal}.timeline"))
    rows = [f"m{animal}.timeline,m{animal},{('vehicle', 'drug')[animal % 2]}" for animal in range(animals)]
    (folder / "animals.csv").write_text("\n".join(["recording,animal,group", *rows]))


def measured(folder, options):
    """The command's seconds on the clock, its CPU seconds, and its peak in MB."""
    words = [
        "results",
        folder / "animals.csv",
        "--run",
        "--kind=mouse",
        *OUTCOMES,
        *options,
        "-o",
        folder / "results.csv",
    ]
    began, peak, cpu = time.perf_counter(), 0, {}
    with tempfile.TemporaryFile() as errors:
        process = psutil.Popen(
            [sys.executable, "-m", "eegviewer", *map(str, words)], stderr=errors, stdin=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            time.sleep(0.1)
        errors.seek(0)
        messages = errors.read().decode()
    assert process.returncode == 0, messages
    assert "Not run" not in messages, messages
    assert "Not staged" not in messages, messages
    return time.perf_counter() - began, sum(cpu.values()), peak / 1e6


def total(folder, outcome, measure):
    with (folder / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if (row["outcome"], row["measure"]) == (outcome, measure)]
    return sum(float(row["value"] or 0) for row in rows)


def main():
    parser = argparse.ArgumentParser()
    for name, default in (("animals", 12), ("days", 7), ("hours", 24)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--jobs")
    parser.add_argument("--scheduler", help="its workers need this command's TMPDIR and EEGVIEWER_HOME")
    given = parser.parse_args()
    options = [f"--{name}={value}" for name in ("jobs", "scheduler") if (value := getattr(given, name))]

    with tempfile.TemporaryDirectory() as name:
        if not given.scheduler:
            os.environ["EEGVIEWER_HOME"] = str(Path(name, "home"))
        add_day(Path(name, "compiling"), 1, 0, 1)
        measured(Path(name, "compiling"), options)

        folder = Path(name, "study")
        print(f"{given.animals} animals, {given.days} days of {given.hours} h")
        print(
            f"{'':<14}{'seconds':>9}{'CPU':>8}{'MB':>7}{'spikes':>9}   for each new animal-day: seconds, CPU"
        )
        for title, days in (
            ("All days", range(given.days)),
            ("Nothing new", ()),
            ("One more day", [given.days]),
        ):
            for day in days:
                add_day(folder, given.animals, day, given.hours)
            seconds, cpu, peak = measured(folder, options)
            animal_days = given.animals * len(days) * given.hours / 24
            each = f"{seconds / animal_days:10.1f}{cpu / animal_days:7.1f}" if days else ""
            spikes = total(folder, "spike", "count")
            print(f"{title:<14}{seconds:9.1f}{cpu:8.1f}{peak:7.0f}{spikes:9.0f}{each}", flush=True)


if __name__ == "__main__":
    main()
