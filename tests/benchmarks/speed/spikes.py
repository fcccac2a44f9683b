"""`spike-som` against antropy, and learning: `python -m tests.benchmarks.speed.spikes`."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import antropy
import numpy as np

from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.scores import Scores
from eegviewer.detectors.learning import teaching
from eegviewer.detectors.learning.describing import RunToDescribe
from eegviewer.detectors.spike.detector import DETECTOR
from eegviewer.detectors.spike_som.entropy import approximate_entropy
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.review import event_edits, layer_edits
from eegviewer.review.review import Review
from eegviewer.review.state import Kind
from eegviewer.simulation.transients import coloured_noise
from tests.edf_files import write_edf
from tests.spike_data import score


def timed(function, *arguments, **options):
    """Elapsed and CPU seconds."""
    start = np.array([time.perf_counter(), time.process_time()])
    function(*arguments, **options)
    return np.array([time.perf_counter(), time.process_time()]) - start


def against_antropy(folder, random):
    samples = np.array([30 * coloured_noise(random, 180_000, 100) for _ in range(32)])
    path = write_edf(folder / "spikes.edf", samples, 100)
    epochs = samples.reshape(-1, 100)
    ours = approximate_entropy(epochs[:100], 2, 0.2 * epochs[:100].std(axis=1))
    np.testing.assert_allclose(ours, [antropy.app_entropy(epoch) for epoch in epochs[:100]])
    peer = 4 * timed(lambda: [antropy.app_entropy(epoch) for epoch in epochs[::4]])
    print("| 30 min x 32 channels at 100 Hz | Seconds | CPU seconds | Times faster |\n|---|---|---|---|")
    print(
        f"| antropy `app_entropy` alone, {len(epochs):,} epochs (a quarter timed) | {peer[0]:.1f} | {peer[1]:.1f} | 1 |"
    )
    for name in ("spike-som", "spike"):
        ours = timed(score, name, open_recording(path))
        print(f"| `{name}`, from the file | {ours[0]:.2f} | {ours[1]:.2f} | {peer[0] / ours[0]:.0f} |")
    words = ["-m", "eegviewer", "detect", path, "--detector", "spike-som", "-o", folder / "spikes.tsv"]
    whole = timed(subprocess.run, [sys.executable, *words], check=True, capture_output=True)[0]
    print(f"| `spike-som`, the whole command | {whole:.2f} | | {peer[0] / whole:.0f} |")


def learning(folder, random, hours, channels, count):
    samples = np.tile(30 * coloured_noise(random, 3600 * 256, 256).astype(np.float32), (channels, hours))
    recording = open_recording(write_edf(folder / f"{channels}.edf", samples, 256))
    names = tuple((channel.name,) for channel in recording.channels)
    events = EventTable.from_arrays(
        np.sort(random.uniform(0, recording.duration - 1, count)),
        random.uniform(0.02, 0.2, count),
        channels=Categories(random.integers(channels, size=count), names),
        score=6 + random.exponential(2, count),
        measures={"amplitude": random.uniform(20, 200, count)},
    )
    subject = RunToDescribe(DETECTOR, DETECTOR.settings(), Scores((), events), recording)
    codes = np.where(np.arange(count) < 300, events.score > 7.5, 2)
    decided = replace(events, status=Categories(codes, (Status.REJECTED, Status.ACCEPTED, Status.PROPOSED)))
    with Review(recording) as review:
        review.do(layer_edits.add_layer(review, "spike", Kind.IMPORTED, decided))
        layer = review.layers[-1].id

        def learn_and_save():
            rescored = teaching.learn(subject, review.state.events[layer])
            review.do(event_edits.rewrite(review, layer, "Learn", rescored.proposals))

        seconds = timed(learn_and_save)
    print(f"| {count:,} in {hours} h x {channels} at 256 Hz | {seconds[0]:.2f} | {seconds[1]:.2f} |")


def main():
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        against_antropy(Path(name), random)
        print(
            "\n| Candidates re-scored from 300 decisions, and saved | Seconds | CPU seconds |\n|---|---|---|"
        )
        for case in ((8, 1, 5_000), (8, 2, 50_000), (2, 20, 50_000), (8, 16, 50_000)):
            learning(Path(name), random, *case)


if __name__ == "__main__":
    main()
