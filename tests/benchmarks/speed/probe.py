"""The probe on 30 min at 1 kHz, against plain numpy: `python -m tests.benchmarks.speed.probe`."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from eegviewer.simulation.stimulated import Protocol, simulate_animal
from tests.probe import known

SECONDS = 1800


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def main():
    animal = simulate_animal(Protocol(SECONDS))
    changing, times = known.changing_waveform(SECONDS)
    first = round(times[0] * 1000) - 125
    jobs = {
        "Seven measures, with pulse recovery": (
            lambda: known.probe(animal.recording(), stimulus="STIM"),
            lambda: known.plain_measures(animal.samples[0], animal.pulses[:-1]),
        ),
        "Tracking one template": (
            lambda: known.track(changing, {"one": (first / 1000, first / 1000 + 0.25)}),
            lambda: known.plain_tracking(changing.read(0), first, first + 250),
        ),
    }
    print("| Job | Wall, s | CPU, s | Times real time, by CPU | Plain numpy CPU, s | Ratio |")
    print("|---|---|---|---|---|---|")
    for name, (ours, plain) in jobs.items():
        ours()  # Imports and compiles.
        wall, cpu = np.median([timed(ours) for _ in range(3)], axis=0)
        with threadpool_limits(1):
            _, peer = timed(plain)
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {SECONDS / cpu:,.0f} | {peer:.1f} | {peer / cpu:.0f} |")


if __name__ == "__main__":
    main()
