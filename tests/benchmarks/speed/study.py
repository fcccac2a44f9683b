"""One animal for 30 days, from the folder to the burden table: `python -m tests.benchmarks.speed.study [DAYS]`.

The hourly files are links to a few simulated hours, dated by their names, so the disk's speed does not count.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import psutil

from eegviewer.core.progress import core_count
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.jobs.cohort.animals import checked_animals
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.detect.incremental import detect_within
from eegviewer.jobs.study.burden import BurdenRequest, burden
from eegviewer.jobs.study.design import Outcome
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.proposing import propose, survey
from eegviewer.jobs.study.running import run_on_all
from eegviewer.jobs.study.storage import new_study
from eegviewer.jobs.study.study_file import save_study
from eegviewer.simulation.rat import Scenario, simulate_rat
from eegviewer.simulation.writing import write_simulated

RATE, CHANNELS, DISTINCT = 500, ("Left", "Right"), 2
UNDATED = datetime(1985, 1, 1)


def write_files(place, days):
    """Returns the number of discharges in them."""
    counts = []
    for seed in range(DISTINCT):
        rat = simulate_rat(Scenario(duration=3600, rate=RATE, channels=len(CHANNELS), quiet_start=0), seed)
        write_simulated(place / f"{seed}.edf", rat.samples, RATE, CHANNELS, (), start=UNDATED)
        counts.append(len(rat.discharges))
    (place / "study").mkdir()
    for hour in range(24 * days):
        name = f"rat1_{datetime(2024, 5, 1) + timedelta(hours=hour):%Y-%m-%d_%H-%M-%S}.edf"
        os.link(place / f"{hour % DISTINCT}.edf", place / "study" / name)
    return sum(counts) * 24 * days // DISTINCT


def work_through(folder):
    """In a process of its own, whose memory is the study's alone."""
    process, peak, began = psutil.Process(), [0], time.perf_counter()

    def watch():
        while True:
            peak[0] = max(peak[0], process.memory_info().rss)
            time.sleep(0.02)

    def reached(step):
        print(f"{step:<34}{time.perf_counter() - began:7.1f} s{peak[0] / 1e6:7.0f} MB", flush=True)

    threading.Thread(target=watch, daemon=True).start()
    study = join_animals(new_study(folder, checked_animals(propose(folder, survey(folder, {}).files))))[0]
    study = replace(study, detect=DetectRequest("swd"), outcome=Outcome("swd", ("swd",)))
    save_study(study)
    reached("Animal proposed and joined")
    first = detect_within(
        open_recording(study.animals[0].timeline), DetectRequest("swd", baseline_auto=True), [0, 3600]
    )
    reached(f"First hour's {len(first.events)} proposals")
    ran = run_on_all(study)
    assert ran.done == 1, ran.notes
    reached("All proposals, in the review")
    found = burden(BurdenRequest(study.path, table=folder / "hourly.csv", cut="bin"))
    reached(f"Burden table of {len(found.tables.courses[0].events):,} events")


def main():
    if len(sys.argv) > 1 and Path(sys.argv[1]).is_dir():
        work_through(Path(sys.argv[1]))
        return
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    with tempfile.TemporaryDirectory() as place:
        count = write_files(Path(place), days)
        print(
            f"swd on {days} simulated days with {count:,} discharges; {core_count()} cores. From the folder to:",
            flush=True,
        )
        home = {**os.environ, "EEGVIEWER_HOME": str(Path(place, "home"))}
        subprocess.run([sys.executable, "-m", __spec__.name, str(Path(place, "study"))], env=home, check=True)


if __name__ == "__main__":
    main()
