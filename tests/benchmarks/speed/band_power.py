"""Detection over a day and over ten, whole process: `python -m tests.benchmarks.speed.band_power`.

The recordings take 11 GB in the temporary folder.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil

from tests.benchmarks.long_files import BASELINE, long_file

CHANNELS = 23


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: float
    megabytes: float


def measure(*words):
    """Wall time, CPU time, and the peak resident memory of a Python process with its children."""
    before, start, peak = psutil.Process().cpu_times(), time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", *map(str, words)], stderr=subprocess.PIPE, text=True)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
        time.sleep(0.05)
    seconds, after = time.perf_counter() - start, psutil.Process().cpu_times()
    if process.returncode:
        raise SystemExit(process.stderr.read())
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(seconds, cpu, peak / 1e6)


def ours(path, output, *options):
    return measure(
        "eegviewer",
        "detect",
        path,
        "--detector",
        "band-power",
        "--baseline",
        *BASELINE,
        "-o",
        output,
        *options,
    )


def row(name, cost):
    print(f"| {name} | {cost.seconds:.2f} | {cost.cpu:.2f} | {cost.megabytes:.0f} |", flush=True)
    return cost


def event_rows(path):
    table = pd.read_csv(path, sep="\t", usecols=["onset", "duration", "channel"])
    return sorted(table.itertuples(index=False, name=None))


def main(folder):
    day, own, other = long_file(24, CHANNELS), folder / "ours.tsv", folder / "peer.tsv"
    print(f"{CHANNELS} channels at 256 Hz, {psutil.cpu_count()} cores.\n")
    print("| Run | Wall, s | CPU, s | Peak memory, MB |\n|---|---|---|---|")
    ours(day, own)  # Brings the file into the system's cache, for the peer too.
    plain, peer = (
        row(
            f"pyedflib and scipy, 1 day, {name}",
            measure("tests.benchmarks.speed.band_power_peer", day, *BASELINE, other, count),
        )
        for name, count in (("one process", 1), ("a process for each core", psutil.cpu_count()))
    )
    one = row("band-power, 1 day", sorted((ours(day, own) for _ in range(3)), key=lambda c: c.seconds)[1])
    events = event_rows(own)
    same = events == event_rows(other)
    # A minimum length leaves few events, so that the scores are the only thing that should grow.
    short, long = (
        row(f"band-power, {name}, events of 2 s or more", ours(path, own, "--set", "min_duration=2"))
        for name, path in (("1 day", day), ("10 days", long_file(240, CHANNELS)))
    )
    scores = 8 * (CHANNELS + 1) * 2 * 86400 / 1e6
    rest = short.megabytes - scores, long.megabytes - 10 * scores
    print(
        f"\nAgainst the peer on all cores: {peer.seconds / one.seconds:.1f}x; "
        f"in one process: {plain.seconds / one.seconds:.1f}x."
    )
    print(f"Its {len(events):,} events are {'the same as' if same else 'NOT the same as'} the peer's.")
    print(
        f"Ten days take {long.seconds / short.seconds:.1f} times as long as one ({long.cpu / short.cpu:.1f} by CPU)."
    )
    print(f"Memory other than scores: {rest[0]:.0f} MB for one day, {rest[1]:.0f} MB for ten.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
