"""`spike` on people and rodents: `python -m tests.benchmarks.accuracy.spike_subjects`.

Each fold is judged with weights fitted on the others, and again with those that are shipped.
"""

from collections import defaultdict

import numpy as np

from eegviewer.detectors.contract import Request
from eegviewer.detectors.running import run_detector
from eegviewer.detectors.spike.detector import Spike
from tests.benchmarks.accuracy.spike_weights import FOLDS, cases, fit_all
from tests.spike_data import tally

FALSE = {
    "healthy": "Healthy, awake, 19 channels",
    "bipolar": "Half of them in the longitudinal montage",
    "bonn": "Healthy, awake, one channel",
    "sleep": "Asleep, one channel",
    "rodents": "Normal rodents, preset `rodent`",
}
FOUND = {
    "planted": "Spike and slow wave at 6 SD, 19 channels (simulated)",
    "other shapes": "Other shapes of 20-200 ms, 19 channels (simulated)",
    "bipolar planted": "Spike and slow wave, longitudinal montage (simulated)",
    "lone planted": "All those shapes on one channel (simulated)",
    "runs": "Runs of 2-4 spikes a second on one channel (simulated)",
    "kainate": "The kainate mouse's spikes, preset `rodent` (model-labelled)",
    "rodent planted": "Spike and slow wave at 6 SD, preset `rodent` (simulated)",
}


def peaks(detector, case):
    settings = detector.settings("rodent" if "rodent" in case.kind or case.kind == "kainate" else None)
    return detector.events(run_detector(detector, Request(case.recording, settings)), settings).measure(
        "peak_time"
    )


def column(detectors):
    """`detectors` has one for each fold."""
    sums = defaultdict(float)
    for case in cases():
        if case.kind in FALSE:
            sums[case.kind] += np.array([len(peaks(detectors[case.fold], case)), case.recording.duration])
        elif case.kind in FOUND:
            near = np.abs(peaks(detectors[case.fold], case) - case.marks[:, None]) < 0.15
            sums[case.kind] += np.array([near.any(axis=1).sum(), len(case.marks)])
        elif case.kind == "discharges":
            sums[case.kind] += tally(case.marks, peaks(detectors[case.fold], case))
    hits, extra, missed = sums["discharges"]
    return [
        *(f"{3600 * sums[kind][0] / sums[kind][1]:.0f}" for kind in FALSE),
        f"{2 * hits / (2 * hits + extra + missed):.2f}",
        *(f"{100 * sums[kind][0] / sums[kind][1]:.0f} % of {sums[kind][1]:.0f}" for kind in FOUND),
    ]


if __name__ == "__main__":
    rows = [
        *(f"False an hour: {title}" for title in FALSE.values()),
        "F1: discharges marked by an expert",
        *(f"Found: {title}" for title in FOUND.values()),
    ]
    columns = column([Spike(fit_all(fold)) for fold in range(FOLDS)]), column([Spike()] * FOLDS)
    print("| Measure | Held out | As shipped |\n|---|---|---|")
    for cells in zip(rows, *columns, strict=True):
        print(f"| {' | '.join(cells)} |")
    print("\nWEIGHTS =", fit_all())
