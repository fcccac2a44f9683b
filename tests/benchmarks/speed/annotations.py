"""Writing and reading long lists of events: `python -m tests.benchmarks.speed.annotations [COUNT]`."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from eegviewer.core.events import Categories, EventTable
from eegviewer.formats.annotations.exchange import EXPORT_FORMATS, read_events, write_events

SLOW = {"xlsx": 10}
"""Formats that are measured on this fraction of the events."""


def timed(work):
    """CPU seconds, and the longest stretch of them in which the work could not have been cancelled."""
    marks = [time.process_time()]
    work(progress=lambda _: marks.append(time.process_time()))
    marks.append(time.process_time())
    return marks[-1] - marks[0], np.diff(marks).max()


def main(count):
    rng = np.random.default_rng(0)
    on = Categories(rng.integers(0, 4, count, dtype=np.int32), tuple((f"EEG{n}",) for n in range(4)))
    times = np.sort(rng.uniform(0, 86400, count)), rng.integers(1, 2000, count) / 200
    events = EventTable.from_arrays(*times, label="sz", channels=on, score=rng.random(count))
    print(
        "| Format | Events | Write, CPU s | Read, CPU s | Longest wait for Cancel, s |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for known in EXPORT_FORMATS[:-1]:
            path, some = (
                Path(folder, known.name + known.extension),
                events.take(slice(count // SLOW.get(known.name, 1))),
            )
            writing = timed(partial(write_events, path, some, format=known.name))
            reading = timed(partial(read_events, path))
            wait = max(writing[1], reading[1])
            print(
                f"| {known.name} | {len(some):,} | {writing[0]:.2f} | {reading[0]:.2f} | {wait:.2f} |",
                flush=True,
            )
        frame = pd.read_csv(Path(folder, "bids.tsv"), sep="\t")
        writing = timed(lambda progress: frame.to_csv(Path(folder, "peer.tsv"), sep="\t", index=False))
        reading = timed(lambda progress: pd.read_csv(Path(folder, "bids.tsv"), sep="\t"))
        print(f"| bids, by pandas | {count:,} | {writing[0]:.2f} | {reading[0]:.2f} | |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)
