"""Kappa of the proposed sleep stages on simulated mice: python -m tests.benchmarks.accuracy.staging"""

import numpy as np

from eegviewer.analysis.agreement.stage_agreement import compare_stages
from eegviewer.core.recording import ArrayRecording
from eegviewer.jobs.stage import StageRequest, stage
from tests.sleeping_mice import RATE, sleeping_mouse


def main():
    found = []
    for seed in range(100, 120):
        samples, truth = sleeping_mouse(seed)
        staging = stage(ArrayRecording(samples, RATE, ["EEG", "EMG"]), StageRequest())
        found.append(compare_stages(truth, staging.hypnogram))
    kappas = [agreement.kappa for agreement in found]
    print(
        f"20 simulated mice, an hour each: kappa {np.median(kappas):.2f} ({min(kappas):.2f}-{max(kappas):.2f})"
    )
    print("Seconds of W, NREM and REM (rows) by proposed stage:")
    print(sum(agreement.seconds for agreement in found if len(agreement.stages) == 3).round())


if __name__ == "__main__":
    main()
