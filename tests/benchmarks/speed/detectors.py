"""Every detector's whole command against a plain script: `python -m tests.benchmarks.speed.detectors`.

With `--real` the day is a real rat's signal repeated.
With `--large` it runs each at ten times the length and ten times the channels instead, which takes 6 GB of disk.
"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.long_files import BASELINE, long_file
from tests.benchmarks.speed.band_power import CHANNELS, measure

DETECTORS = ("swd", "seizure", "spindle", "k-complex", "spike", "band-power")


def detect(name, path, folder):
    baseline = ("--baseline", *BASELINE) if name in ("swd", "seizure", "band-power") else ()
    return measure("eegviewer", "detect", path, "--detector", name, *baseline, "-o", folder / "events.tsv")


def against_the_script(names, folder):
    day = long_file(24, CHANNELS, real="--real" in sys.argv)
    peer = measure("tests.benchmarks.speed.band_power_peer", day, *BASELINE, folder / "peer.tsv", 1)
    print("| Run | Seconds | CPU seconds | Peak MB | Times as fast as the script |\n|---|---|---|---|---|")
    print(f"| pyedflib and scipy | {peer.seconds:.1f} | {peer.cpu:.1f} | {peer.megabytes:.0f} | 1 |")
    for name in names:
        detect(name, long_file(1, CHANNELS), folder)  # Compiles its kernels.
        cost = detect(name, day, folder)
        cells = (
            f"{cost.seconds:.1f} | {cost.cpu:.1f} | {cost.megabytes:.0f} | {peer.seconds / cost.seconds:.1f}"
        )
        print(f"| `{name}` | {cells} |", flush=True)


def at_ten_times(names, folder):
    print(
        "\n| Seconds; peak MB | 6 h, 23 channels | 60 h, 23 channels | 6 h, 230 channels |\n|---|---|---|---|"
    )
    for name in names:
        costs = [detect(name, long_file(*size), folder) for size in ((6, 23), (60, 23), (6, 230))]
        cells = " | ".join(f"{cost.seconds:.1f}; {cost.megabytes:.0f}" for cost in costs)
        print(f"| `{name}` | {cells} |", flush=True)


if __name__ == "__main__":
    chosen = [name for name in DETECTORS if name in sys.argv] or DETECTORS
    with tempfile.TemporaryDirectory() as scratch:
        (at_ten_times if "--large" in sys.argv else against_the_script)(chosen, Path(scratch))
