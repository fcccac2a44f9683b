"""The recommended detectors' defaults on healthy subjects: `python -m tests.benchmarks.accuracy.quiet`."""

import warnings

import eegviewer
from tests.real_data import DATA

RUNS = {"swd": "auto", "seizure": "auto", "spike": None, "spindle": None, "k-complex": None}


def cell(name, recordings):
    options = {"baseline": RUNS[name]} if RUNS[name] else {}
    count = sum(len(eegviewer.detect(recording, name, **options).events) for recording in recordings)
    return f"{3600 * count / sum(recording.duration for recording in recordings):,.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    people, rodents = (
        [eegviewer.open_recording(path) for path in sorted((DATA / folder).rglob("*.edf"))]
        for folder in ("human-awake", "rodent-normal")
    )
    print("| Events an hour | Waking people, 19 channels | Normal rodents |\n|---|---|---|")
    for name in RUNS:
        print(f"| `{name}` | {cell(name, people)} | {cell(name, rodents)} |")
