"""A batch on one core and on two, and its memory by cohort size: `python -m tests.benchmarks.speed.batch`.

With the argument `resuming`, the time to run a finished batch again.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from eegviewer.core.progress import core_count
from tests.benchmarks.long_files import BASELINE, long_file
from tests.edf_files import noise_with_bursts, write_edf
from tests.real_data import ROOT

HOURS, CHANNELS, RATE = 4, 4, 256


def cohort(folder, recording, count):
    folder.mkdir()
    for number in range(count):
        os.link(recording, folder / f"rat{number}.edf")
    return folder


def start(folder, jobs, *, resume=False):
    output = folder.with_name("results")
    if not resume:
        shutil.rmtree(output, ignore_errors=True)
    words = ["batch", folder, "--detector", "swd", "--baseline", *BASELINE, "-o", output, "--jobs", jobs]
    return psutil.Popen(
        [sys.executable, "-m", "eegviewer", *map(str, words)], cwd=ROOT, stderr=subprocess.PIPE
    )


def finish(process):
    said = process.communicate()[1]
    if process.returncode:
        raise SystemExit(said.decode(errors="replace"))


def seconds(folder, jobs, *, resume=False):
    """Nothing watches it meanwhile, as that would take its time from the second worker."""
    began = time.perf_counter()
    finish(start(folder, jobs, resume=resume))
    return time.perf_counter() - began


def megabytes(folder):
    """The most that the main process and either of two workers held."""
    process, main, worker = start(folder, 2), 0, 0
    while process.poll() is None:
        with suppress(psutil.Error):
            main = max(main, process.memory_info().rss)
            worker = max([worker, *(child.memory_info().rss for child in process.children())])
        time.sleep(0.05)
    finish(process)
    return main / 1e6, worker / 1e6


def resuming():
    """Each recording should cost the same, however many there are."""
    print("| Finished recordings | Resuming, s |\n|---|---|")
    with tempfile.TemporaryDirectory() as place:
        samples = noise_with_bursts(seconds=BASELINE[1] + 10)
        for count in (250, 1000):
            folder = Path(place, str(count), "in")
            folder.mkdir(parents=True)
            for number in range(count):
                write_edf(folder / f"rat{number}.edf", samples, 200)
            seconds(folder, 1)
            print(f"| {count:,} | {seconds(folder, 1, resume=True):.1f} |")


def main():
    recording = long_file(HOURS, CHANNELS, RATE)
    print(
        f"swd on simulated recordings of {HOURS} h, {CHANNELS} channels and {RATE} Hz; {core_count()} cores.\n"
    )
    with tempfile.TemporaryDirectory(dir=recording.parent) as place:
        cohorts = {count: cohort(Path(place, str(count)), recording, count) for count in (4, 20, 40)}
        seconds(cohorts[4], 2)  # Fills the disk cache and the cache of compiled kernels.
        print("| 20 recordings | One worker, s | Two workers, s | Ratio |\n|---|---|---|---|")
        for trial in range(1, 6):
            one, two = seconds(cohorts[20], 1), seconds(cohorts[20], 2)
            print(f"| Trial {trial} | {one:.1f} | {two:.1f} | {one / two:.2f} |")
        print("\n| Recordings | Main process, MB | Largest worker, MB |\n|---|---|---|")
        for count in (4, 40):
            print("| {} | {:.0f} | {:.0f} |".format(count, *megabytes(cohorts[count])))
        print(f"\nRunning the finished batch of 40 again takes {seconds(cohorts[40], 2, resume=True):.1f} s.")


if __name__ == "__main__":
    resuming() if sys.argv[1:] == ["resuming"] else main()
