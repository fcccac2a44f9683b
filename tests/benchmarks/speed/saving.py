"""What an edit costs to save, against one bare SQLite transaction at its default durability.

python -m tests.benchmarks.speed.saving [FOLDER]
"""

import os
import sqlite3
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from eegviewer.core.events import EventTable, Status
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.state import Kind
from tests.edf_files import noise_with_bursts, write_edf
from tests.reviews import opened

EDITS = 200


def bare(path, level):
    def write(number):
        with closing(sqlite3.connect(path, isolation_level=None)) as database:
            database.execute(f"PRAGMA synchronous = {level}")
            database.execute(f"PRAGMA fullfsync = {int(level == 'EXTRA')}")
            database.execute(f"PRAGMA user_version = {number + 1}")

    return write


def edit(stack, path, count):
    review = stack.enter_context(opened(write_edf(path, noise_with_bursts(), 200)))
    events = EventTable.from_arrays(np.linspace(0, 119, count), 0.1)
    review.do(layer_edits.add_layer(review, "Proposals", Kind.IMPORTED, events))
    layer = review.layers[-1].id
    ids = review.events(layer).id
    return lambda number: review.do(event_edits.decide(review, layer, [ids[number]], Status.ACCEPTED))


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=(sys.argv[1:] or [None])[0])))
        os.environ["EEGVIEWER_HOME"] = str(folder / "home")
        acts = {f"SQLite, {level}": bare(folder / f"{level}.db", level) for level in ("FULL", "EXTRA")}
        acts |= {f"An edit among {n:,} events": edit(stack, folder / f"{n}.edf", n) for n in (1000, 100_000)}
        times = {what: [] for what in acts}
        # In turns, because a disk's speed drifts.
        for number in range(EDITS):
            for what, act in acts.items():
                start = time.perf_counter()
                act(number)
                times[what].append(time.perf_counter() - start)
    costs = {what: 1000 * statistics.median(seconds) for what, seconds in times.items()}
    for what, cost in costs.items():
        print(f"{what:<32}{cost:6.2f} ms {cost / costs['SQLite, FULL']:5.1f} x")


if __name__ == "__main__":
    main()
