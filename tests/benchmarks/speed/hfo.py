"""DFA against antropy and `hfo` against scipy's filtering: `python -m tests.benchmarks.speed.hfo [MINUTES]`."""

import multiprocessing
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from eegviewer import open_recording
from eegviewer.core.progress import thread_count
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.registry import get_feature

RATE, CHANNELS, SEGMENTS = 2000, 64, 2000
RUNS = {
    "`ripple`, no rejection": ("ripple", {"reject": "false"}),
    "`published`": ("published", {}),
    "default: two bands, rejection": (None, {}),
}


def timed(work):
    """Wall and CPU seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    work()
    return np.array([time.perf_counter(), time.process_time()]) - start


def dfa_table():
    import antropy

    samples = np.random.default_rng(0).normal(size=(SEGMENTS, 5000))
    feature = get_feature("dfa")
    request = FeatureRequest(ArrayRecording(samples.reshape(20, -1), 256), feature.settings())
    ours, theirs = (
        min((timed(work) for _ in range(3)), key=lambda pair: pair[0]) * 1000 / SEGMENTS
        for work in (
            lambda: run_feature(feature, request),
            lambda: list(map(antropy.detrended_fluctuation, samples)),
        )
    )
    print("| DFA of 5,000 samples | Wall, ms | CPU, ms |\n|---|---|---|")
    print(f"| antropy, 26 scales | {theirs[0]:.3f} | {theirs[1]:.3f} |")
    print(f"| `dfa`, 31 scales | {ours[0]:.3f} | {ours[1]:.3f} |")
    print(f"| Times faster | {theirs[0] / ours[0]:.1f} | {theirs[1] / ours[1]:.1f} |\n")


def write_long_edf(path, minutes):
    """One minute of noise with a ripple every 5 s, repeated."""
    from tests.edf_files import write_edf

    times = np.arange(60 * RATE) / RATE
    samples = np.random.default_rng(0).normal(0, 10, (CHANNELS, len(times)))
    samples += 30 * np.sin(2 * np.pi * 110 * times) * (np.abs(times % 5 - 2) < 0.025)
    whole, size = write_edf(path, samples, RATE).read_bytes(), 256 * (CHANNELS + 1)
    with path.open("wb") as file:
        file.write(whole[:236] + f"{60 * minutes:<8}".encode() + whole[244:size])
        for _ in range(minutes):
            file.write(whole[size:])


def run_hfo(path, preset, overrides):
    """Wall and CPU seconds from file to events, and the peak memory in MB. Runs in a process of its own."""
    import psutil

    detector, recording = get_detector("hfo"), open_recording(path)
    settings = detector.settings(preset, overrides)
    run_detector(detector, Request(ArrayRecording(recording.read(0, 0, 20), RATE), settings))
    done, resident = threading.Event(), []

    def watch():
        while not done.wait(0.02):
            resident.append(psutil.Process().memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    seconds = timed(lambda: detector.events(run_detector(detector, Request(recording, settings)), settings))
    done.set()
    return seconds, max(resident) / 1e6


def scipy_seconds(path, preset):
    """Overlap-add, scipy's fastest way with so many taps, on samples that are already in memory."""
    from scipy import signal

    recording, settings = open_recording(path), get_detector("hfo").settings(preset)
    taps = 2 * round(settings["filter_length"] * RATE / 2) + 1
    fir = signal.firwin(taps, get_detector("hfo").band(settings), pass_zero=False, fs=RATE)
    return sum(
        timed(lambda x=x: signal.oaconvolve(x, fir, "same")) for x in map(recording.read, range(CHANNELS))
    )


def hfo_table(minutes):
    print(
        f"| `hfo`, {minutes} min × {CHANNELS} channels × 2 kHz | Wall, s | CPU, s | scipy's FIR, s | ", end=""
    )
    print("Wall ratio | CPU ratio | Peak MB |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.edf"
        write_long_edf(path, minutes)
        for name, (preset, overrides) in RUNS.items():
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                ours, memory = pool.submit(run_hfo, path, preset, overrides).result()
            cells = ["–"] * 3
            if preset:
                theirs = scipy_seconds(path, preset)
                cells = [f"{theirs[0]:.1f}", *(f"{ratio:.2f}" for ratio in ours / theirs)]
            print(f"| {name} | {ours[0]:.1f} | {ours[1]:.1f} | {' | '.join(cells)} | {memory:.0f} |")


if __name__ == "__main__":
    print(f"{thread_count()} threads.\n")
    dfa_table()
    hfo_table(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
