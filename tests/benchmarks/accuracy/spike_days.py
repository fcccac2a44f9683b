"""`spike` and `swd` over whole days that are spliced: `python -m tests.benchmarks.accuracy.spike_days`."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.dates import DAY
from eegviewer.features.baseline import suggest_baseline
from tests.detecting import detect
from tests.spliced_mouse import spliced_mouse

DAYS = 3


def main():
    false = {("spike", "rodent"): 0, ("swd", "rat"): 0, ("swd", "mouse"): 0}
    vetoed = dict.fromkeys(false, 0.0)
    found = {"W": [], "NREM": []}
    for seed in range(DAYS):
        normal, _, _ = spliced_mouse(int(DAY), seed)
        baseline = suggest_baseline(normal, np.zeros((0, 2)))
        for name, preset in false:
            scores, events = detect(name, normal, baseline, preset)
            false[name, preset] += len(events)
            vetoed[name, preset] += DAY - intervals.total(scores.usable)

        spiking, stages, peaks = spliced_mouse(int(DAY), seed, spike_every=120)
        times = detect("spike", spiking, (), "rodent")[1].measure("peak_time")
        for peak in peaks:
            found[stages[peak]].append(np.abs(times - peak).min() < 0.1)

    print("| Detector | Preset | False a day | Seconds left out a day |\n|---|---|---|---|")
    for (name, preset), count in false.items():
        print(f"| `{name}` | `{preset}` | {count / DAYS:.1f} | {vetoed[name, preset] / DAYS:.0f} |")
    for stage, hits in found.items():
        print(f"Simulated spikes found in {stage}: {sum(hits)} of {len(hits)}")


if __name__ == "__main__":
    main()
