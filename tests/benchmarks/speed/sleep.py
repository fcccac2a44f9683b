"""The sleep detectors against YASA on a simulated night: `python -m tests.benchmarks.speed.sleep`."""

import time

import numpy as np
import yasa

from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.simulation.transients import simulate_sleep
from tests.sleep_data import run

RATE, HOURS = 256, 8


def timed(function):
    """Its count of events, and the best of three in wall and CPU seconds."""
    runs = []
    for _ in range(3):
        wall, cpu = time.perf_counter(), time.process_time()
        count = len(function())
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return count, *np.min(runs, axis=0)


def main():
    hour = simulate_sleep(3600, RATE)
    samples = np.tile(hour.read(0), HOURS)
    night = ArrayRecording(samples, RATE)
    examples = EventTable.of([event for event in hour.annotations if event.label == "spindle"][:20])
    results = {
        f"YASA {yasa.__version__} spindles": timed(lambda: yasa.spindles_detect(samples, RATE).summary()),
        "`spindle`": timed(lambda: run("spindle", night)[1]),
        "`k-complex`": timed(lambda: run("k-complex", night)[1]),
        "`similarity`": timed(lambda: run("similarity", night, examples)[1]),
    }
    _, peer_wall, peer_cpu = next(iter(results.values()))
    print(f"One simulated channel, {HOURS} h at {RATE} Hz, in memory.\n")
    print(
        "| Detector | Events | Wall, s | CPU, s | Times faster than YASA, wall | CPU |\n|---|---|---|---|---|---|"
    )
    for name, (count, wall, cpu) in results.items():
        print(
            f"| {name} | {count} | {wall:.2f} | {cpu:.2f} | {peer_wall / wall:.1f} | {peer_cpu / cpu:.1f} |"
        )


if __name__ == "__main__":
    main()
