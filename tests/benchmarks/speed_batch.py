"""A batch on one core and on two, and its memory by cohort size: `python -m tests.benchmarks.speed_batch`."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from eegviewer.cohort.workers import core_count
from tests.benchmarks.long_files import BASELINE, long_file
from tests.real_data import ROOT

HOURS, CHANNELS, RATE = 4, 4, 256


def cohort(folder, recording, count):
    folder.mkdir()
    for number in range(count):
        os.link(recording, folder / f"rat{number}.edf")
    return folder


def batch(folder, jobs, *, resume=False):
    """Seconds, and the most memory in MB that the main process and any one worker held."""
    output = folder.with_name("results")
    if not resume:
        shutil.rmtree(output, ignore_errors=True)
    words = ["batch", folder, "--detector", "swd", "--baseline", *BASELINE, "-o", output, "--jobs", jobs]
    start, main, worker = time.perf_counter(), 0, 0
    process = psutil.Popen(
        [sys.executable, "-m", "eegviewer", *map(str, words)], cwd=ROOT, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            main = max(main, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        with suppress(psutil.TimeoutExpired):
            process.wait(0.05)
    if process.returncode:
        raise SystemExit(f"The batch failed with status {process.returncode}.")
    return time.perf_counter() - start, main / 1e6, worker / 1e6


def main():
    recording = long_file(HOURS, CHANNELS, RATE)
    print(
        f"swd on simulated recordings of {HOURS} h, {CHANNELS} channels and {RATE} Hz; {core_count()} cores.\n"
    )
    with tempfile.TemporaryDirectory(dir=recording.parent) as place:
        few, usual, many = (cohort(Path(place, str(count)), recording, count) for count in (4, 20, 60))
        batch(few, 2)  # Fills the disk cache and the cache of compiled kernels.
        runs = {
            (4, 2): batch(few, 2),
            (20, 1): batch(usual, 1),
            (20, 2): batch(usual, 2),
            (60, 2): batch(many, 2),
        }
        resumed = batch(many, 2, resume=True)[0]
    print("| Recordings | Workers | Seconds | Main process, MB | Largest worker, MB |\n|---|---|---|---|---|")
    for (count, jobs), (seconds, parent, worker) in runs.items():
        print(f"| {count} | {jobs} | {seconds:.1f} | {parent:.0f} | {worker:.0f} |")
    print(f"\nTwo workers are {runs[20, 1][0] / runs[20, 2][0]:.2f} times as fast as one; the target is 1.7.")
    print(f"A worker holds {runs[60, 2][2] / runs[4, 2][2]:.2f} times as much with 60 recordings as with 4.")
    print(f"Running the finished batch of 60 again takes {resumed:.1f} s.")


if __name__ == "__main__":
    main()
