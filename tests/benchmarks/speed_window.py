"""The window against mne-qt-browser, each in a process of its own.

xvfb-run -a -s "-screen 0 1600x900x24" python -m tests.benchmarks.speed_window
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from eegviewer.review.storage.store import review_path
from tests.benchmarks.long_files import long_file


def trial(name, path, repeats=1):
    """The median of each figure."""
    results = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as home:
            command = [sys.executable, "-m", "tests.benchmarks.window_trials", name, str(path)]
            started = time.time()
            output = subprocess.run(
                command, env=os.environ | {"EEGVIEWER_HOME": home}, stdout=subprocess.PIPE, check=True
            )
        review_path(path).unlink(missing_ok=True)
        figures = json.loads(output.stdout.splitlines()[-1])
        results.append(figures | {"first_page": figures.get("first_page", started) - started})
    return {key: median(result[key] for result in results) for key in results[0]}


def main():
    day, dense, ten_days = long_file(24, 23, 256), long_file(0.5, 64, 2000), long_file(240, 23, 256)
    ours, peer = trial("paging", day, 3), trial("peer", day, 3)
    ours_dense, peer_dense = trial("paging", dense), trial("peer", dense)
    longer, events, running = (
        trial("paging", ten_days, 3),
        trial("many_events", day, 3),
        trial("during_a_run", day, 3),
    )
    reading = trial("reading_events", day, 3)
    print("| Measure | eegviewer | Against | Ratio |\n|---|---|---|---|")
    for title, own, other, unit in (
        ("Page turn, against mne-qt-browser", ours["turn"], peer["turn"], "ms"),
        (
            "The same with 1-70 Hz and notch filters (the peer unfiltered)",
            ours["filtered"],
            peer["turn"],
            "ms",
        ),
        ("The same at ten pages a second, which lets it read ahead", ours["reading"], peer["turn"], "ms"),
        (
            "Page turn with an event in the close-up, against none",
            reading["turn"],
            reading["unselected"],
            "ms",
        ),
        ("Going to the next seizure, against a page turn", reading["landing"], reading["turn"], "ms"),
        ("Page turn, 64 channels at 2 kHz", ours_dense["turn"], peer_dense["turn"], "ms"),
        ("Process start to first page", ours["first_page"], peer["first_page"], "s"),
        ("Resident memory while paging", ours["resident"], peer["resident"], "MB"),
        (f"Page turn with {events['count']:,.0f} events, against none", events["many"], events["none"], "ms"),
        ("Page turn at 10 days, against 1 day", longer["turn"], ours["turn"], "ms"),
        ("First page at 10 days, against 1 day", longer["first_page"], ours["first_page"], "s"),
        (
            "Memory while paging before any run, at 10 days against 1",
            longer["unscored"],
            ours["unscored"],
            "MB",
        ),
    ):
        print(f"| {title} | {own:.3g} {unit} | {other:.3g} {unit} | {other / own:.2f}× |")
    for title, value in (
        ("Relabel an event, among those events", events["edit"]),
        ("Reject one and turn to the next", events["decision"]),
        ("The same with the Compare tab open", events["comparing"]),
        ("One step of a threshold drag, among those events", events["drag"]),
        ("Apply a threshold and save its events", events["threshold"]),
        ("Longest wait for a page while a detector runs and delivers", running["stall"]),
        ("Longest wait while the probe's workspace first opens", trial("first_views", day, 3)["probe"]),
        ("Cancel", running["cancel"]),
    ):
        print(f"| {title} | {value:.3g} ms | | |")


if __name__ == "__main__":
    main()
