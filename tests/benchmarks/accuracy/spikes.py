"""The spike detectors on real recordings: `python -m tests.benchmarks.accuracy.spikes`."""

import tempfile
from pathlib import Path

import numpy as np

from eegviewer.analysis.agreement.matching import match
from eegviewer.core.events import Event
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.spike_som.spike_map import SpikeMap
from tests.sleep_data import resampled
from tests.spike_data import (
    BLINK_RATE,
    BONN_RATE,
    FIELD_RATE,
    FIELD_SPIKE_TIME,
    blinks,
    bonn,
    detect,
    field_potentials,
    plant,
    score,
)

RATES = (100, 256, 1000)
ROWS = (
    "False a minute, healthy Bonn segments",
    "Planted at 6 SD, found (simulated)",
    "Planted at 4 SD, found (simulated)",
    "Planted at 15 SD, found (simulated)",
    "Field-potential spikes found",
    "Blinks taken for spikes",
    "Events a minute, interictal Bonn segments (unmarked)",
    "Largest change of count on resampling",
)


def own_map(folder):
    """Trained on waves planted in, and background from, every fourth healthy segment, and every fourth blink."""
    samples, spikes = plant(
        np.concatenate([row - row.mean() for row in bonn()[::4]]), BONN_RATE, 99, every=20
    )
    examples = [
        *spikes,
        *(Event(onset + shift, 1, "background") for onset in spikes.onset[:-1] for shift in (5, 11)),
    ]
    for trial in blinks()[::4][:18]:
        trial = resampled(ArrayRecording(trial - trial.mean(), BLINK_RATE), BONN_RATE).read(0)
        apex = np.convolve(trial, np.hanning(17), "same").argmin()
        examples.append(Event((len(samples) + apex) / BONN_RATE - 0.1, 0.2, "blink"))
        samples = np.concatenate([samples, trial])
    scores, _ = score("spike-som", ArrayRecording(samples, BONN_RATE), examples=examples)
    SpikeMap.from_arrays(scores.arrays).save(path := Path(folder) / "map.json")
    return path


def measure(name, held_out=False, **settings):
    def unseen(rows):
        return np.delete(rows, np.s_[::4], axis=0) if held_out else rows

    def per_minute(rows):
        count = sum(len(detect(name, row, BONN_RATE, **settings)) for row in rows)
        return f"{count / (rows.size / BONN_RATE / 60):.2f}"

    def planted(times_sd, repeats):
        hits = []
        for seed, row in enumerate([*unseen(bonn())] * repeats, start=1000):
            samples, marks = plant(row, BONN_RATE, seed, times_sd)
            hits += match(marks, detect(name, samples, BONN_RATE, **settings), 24).reference_hit.tolist()
        return hits

    def share(hits):
        return f"{100 * np.mean(hits):.1f} % of {len(hits)}"

    fields = [detect(name, row, FIELD_RATE, **settings).measure("peak_time") for row in field_potentials()]
    mixed = [*bonn("interictal"), *(plant(row, BONN_RATE, seed)[0] for seed, row in enumerate(bonn()))]
    joined = ArrayRecording(np.concatenate([row - row.mean() for row in mixed]), BONN_RATE)
    recordings = [joined, *(resampled(joined, rate) for rate in RATES)]
    counts = np.array([len(score(name, recording, **settings)[1]) for recording in recordings])
    return [
        per_minute(unseen(bonn())),
        share(planted(6, 3)),
        share(planted(4, 1)),
        share(planted(15, 1)),
        share([(np.abs(times - FIELD_SPIKE_TIME) < 0.1).any() for times in fields]),
        share([len(detect(name, row, BLINK_RATE, **settings)) > 0 for row in unseen(blinks())]),
        per_minute(bonn("interictal")),
        f"{100 * np.abs(counts / counts[0] - 1).max():.1f} % of {counts[0]}",
    ]


def main():
    with tempfile.TemporaryDirectory() as folder:
        columns = {
            "`spike`": measure("spike"),
            "`spike-som`, no examples": measure("spike-som"),
            "`spike-som`, preset `published`": measure("spike-som", normalisation="unit", overlap=False),
            "`spike-som`, with examples": measure("spike-som", held_out=True, map=own_map(folder)),
        }
    print(f"| Measure | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for cells in zip(ROWS, *columns.values(), strict=True):
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
