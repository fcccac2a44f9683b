"""Band power as a lab would script it, with pyedflib and scipy, in one process or several."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyedflib

from tests.published import published


def channel_events(path, baseline, index):
    with pyedflib.EdfReader(path) as reader:
        samples, rate = reader.readSignal(index), reader.getSampleFrequency(index)
        name = reader.getLabel(index)
    times, _, _, flags = published(samples, rate, [baseline])
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    onsets, durations = times[runs[:, 0]] - 0.25, np.diff(runs)[:, 0] / 2
    return "".join(f"{a}\t{b}\t{name}\n" for a, b in zip(onsets.tolist(), durations.tolist(), strict=True))


def main(path, start, stop, output, processes):
    with pyedflib.EdfReader(path) as reader:
        count = reader.signals_in_file
    with ProcessPoolExecutor(int(processes)) as pool:
        rows = pool.map(partial(channel_events, path, (float(start), float(stop))), range(count))
        Path(output).write_text("onset\tduration\tchannel\n" + "".join(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
