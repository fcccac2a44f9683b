"""A time line of 2,000 files against one file of the same samples.

python -m tests.benchmarks.speed.timeline
"""

import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

from eegviewer import open_recording
from eegviewer.jobs.join import JoinRequest, join
from tests.edf_files import RawSignal, raw_edf

FILES, SECONDS, RATE, CHANNELS = 2000, 60, 250, 4
FIRST_PAGE = """
import os, sys, time
began = time.perf_counter()
os.environ.update(QT_QPA_PLATFORM="offscreen", EEGVIEWER_HOME=sys.argv[2])
from PySide6.QtWidgets import QApplication
from eegviewer.gui import open_window
application = QApplication([])
window = open_window(sys.argv[1])
window.grab()
print(time.perf_counter() - began, flush=True)
os._exit(0)
"""


def write(folder):
    stored = np.random.default_rng(0).integers(-500, 500, (CHANNELS, SECONDS, RATE))
    signals = [RawSignal(rows, f"EEG {index}") for index, rows in enumerate(stored)]
    whole, size = raw_edf(signals, recording="", records=FILES * SECONDS), 256 * (CHANNELS + 1)
    head, body = raw_edf(signals, recording="")[:size], whole[size:]
    (folder / "files").mkdir()
    with (folder / "whole.edf").open("wb") as file:
        file.write(whole[:size])
        for index in range(FILES):
            file.write(body)
            start = f"{datetime(2020, 1, 2) + timedelta(seconds=index * SECONDS):%d.%m.%y%H.%M.%S}"
            (folder / f"files/{index}.edf").write_bytes(head[:168] + start.encode() + head[184:] + body)


def page_milliseconds(recording, starts):
    began = time.perf_counter()
    for start in starts:
        recording.read_samples(range(CHANNELS), start * RATE, (start + 10) * RATE)
    return 1000 * (time.perf_counter() - began) / len(starts)


def main():
    with tempfile.TemporaryDirectory() as name:
        write(folder := Path(name))
        request = JoinRequest((folder / "files",), folder / "rat.timeline")
        for title in ("Joining", "Joining again"):
            began = time.perf_counter()
            join(request)
            print(f"{title}: {time.perf_counter() - began:.2f} s")
        jumps, process = np.random.default_rng(0).integers(0, FILES * SECONDS - 10, 300), psutil.Process()
        for path in (request.output, folder / "whole.edf"):
            command = [sys.executable, "-c", FIRST_PAGE, path, folder / "home"]
            first = min(
                float(subprocess.run(command, capture_output=True, check=True).stdout) for _ in range(2)
            )
            recording = open_recording(path)
            turn, jump = page_milliseconds(recording, range(0, 3000, 10)), page_milliseconds(recording, jumps)
            memory, handles = process.memory_info().rss, len(process.open_files())
            page_milliseconds(recording, range(0, FILES * SECONDS, SECONDS))
            print(
                f"{path.name}: launch to first page {first:.2f} s; reading the next page {turn:.2f} ms, any page "
                f"{jump:.2f} ms; after visiting every file {(process.memory_info().rss - memory) / 1e6:+.1f} MB, "
                f"{len(process.open_files()) - handles:+} open files"
            )


if __name__ == "__main__":
    main()
