"""`seizure` on whole days spliced from real rodent signal: `python -m tests.benchmarks.accuracy.seizure_days`.

The pieces repeat and come from several animals, and each change of state is abrupt.
"""

import time

import numpy as np

from eegviewer import open_recording
from eegviewer.core import intervals
from eegviewer.core.recording import ArrayRecording
from eegviewer.formats.annotations.exchange import read_events
from tests.benchmarks.accuracy.seizure import suggested
from tests.detecting import altered, detect
from tests.real_data import DATA

RATE = 100
DAY = 86400
DAYS = 6
SEIZURES_A_DAY = 4
STATES = {"mouse_awake": (45, 30), "mouse_sleep": (70, 6), "rat_theta": (50, 4)}
"""The RMS of the EEG and of the EMG in each source's bouts, in µV."""


def first_lead(path):
    return altered(open_recording(path), RATE).read(0)


def spliced_day(seed, others, sources, kainate, marks):
    """A recording with EEG1, one more lead if `others` is healthy or dead, and an EMG; and its seizures."""
    rng = np.random.default_rng(seed)
    leads = np.empty((3, DAY * RATE), np.float32)
    first = 0
    while first < DAY * RATE:
        count = min(round(rng.uniform(60, 900) * RATE), DAY * RATE - first)
        state = rng.choice(list(STATES), p=(0.5, 0.4, 0.1))
        eeg_size, emg_size = STATES[state]
        for row in leads[:2]:
            rows = rng.integers(len(sources[state])) + np.arange(count)
            row[first : first + count] = eeg_size * sources[state].take(rows, mode="wrap")
        leads[2, first : first + count] = rng.normal(0, emg_size, count)
        first += count

    seizures = []
    for hour in rng.choice(24, SEIZURES_A_DAY, replace=False):
        start, stop = np.rint(marks[rng.integers(len(marks))] * RATE).astype(int)
        first = round((hour + rng.uniform(0.1, 0.9)) * 3600 * RATE)
        leads[0, first : first + stop - start] = kainate[start:stop]
        leads[2, first : first + stop - start] = rng.normal(0, 120, stop - start)
        seizures.append((first / RATE, (first + stop - start) / RATE))

    if others == "dead":
        leads[1] = rng.normal(0, 3, DAY * RATE)
    if others == "none":
        return ArrayRecording(leads[[0, 2]], RATE, ["EEG1", "EMG"]), intervals.union(seizures)
    return ArrayRecording(leads, RATE, ["EEG1", "EEG2", "EMG"]), intervals.union(seizures)


def main():
    sources = {name: first_lead(DATA / "rodent-normal" / f"{name}.edf") for name in STATES}
    sources = {name: (samples - samples.mean()) / samples.std() for name, samples in sources.items()}
    kainate = first_lead(DATA / "rodent-seizures" / "kainate.edf")
    kainate *= STATES["mouse_awake"][0] / kainate[: 60 * RATE].std()
    marks = read_events(DATA / "rodent-seizures" / "kainate_events.tsv").events.spans

    print("| Second lead | Days | Found | False a day | CPU seconds a day |\n" + "|---" * 5 + "|")
    for place, others in enumerate(("none", "healthy", "dead")):
        found = false = seconds = 0
        for day in range(DAYS):
            recording, seizures = spliced_day(place * DAYS + day, others, sources, kainate, marks)
            began = time.process_time()
            events = detect("seizure", recording, suggested(recording), "rodent")[1]
            seconds += time.process_time() - began
            overlaps = (events.onset[:, None] < seizures[:, 1]) & (events.end[:, None] > seizures[:, 0])
            found += overlaps.any(axis=0).sum()
            false += (~overlaps.any(axis=1)).sum()
        cells = f"{found} of {DAYS * SEIZURES_A_DAY} | {false / DAYS:.1f} | {seconds / DAYS:.1f}"
        print(f"| {others} | {DAYS} | {cells} |")


if __name__ == "__main__":
    if not DATA.is_dir():
        raise SystemExit(f"No real recordings at {DATA}; set EEGVIEWER_TEST_DATA.")
    main()
