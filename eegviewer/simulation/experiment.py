"""A simulated experiment with the four groups of the published one, in a third of its time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, part, silent
from eegviewer.simulation.stimulated import CHANNELS, Protocol, simulate_animal
from eegviewer.simulation.writing import write_simulated

TABLE = "simulated-study.tsv"
BASELINE = (0.0, 200.0)
"""Seconds. No animal has a discharge before its end."""
GROUPS = {"responder": 6, "non-responder": 9, "drug only": 6, "stimulation only": 6}


def protocols() -> Iterator[tuple[str, str, Protocol]]:
    """The file name, group and protocol of each animal. The first is a responder."""
    rng = np.random.default_rng(2013)
    for group, count in GROUPS.items():
        for number in range(1, count + 1):
            onset = round(rng.uniform(440, 560))
            duration = round(rng.lognormal(1.8, 0.35), 1)
            protocol = Protocol(
                duration=onset + 45,
                missing=0.03,
                spurious=0.02,
                evoked=rng.uniform(15, 35),
                discharges_from=BASELINE[1] + rng.uniform(0, 30),
                discharge_rate=rng.uniform(0.3, 0.7),
                seizure=(onset, duration),
            )
            if group == "responder":
                protocol = replace(protocol, locks_at=onset - rng.uniform(60, 160))
            elif group == "drug only":
                protocol = replace(protocol, period=None)
            elif group == "stimulation only":
                protocol = replace(protocol, duration=560, discharges_from=None, seizure=None)
            yield f"simulated-{group.replace(' ', '-')}-{number}.edf", group, protocol


def write_experiment(folder: Path, progress: Progress = silent) -> tuple[Path, Path]:
    """Write the files that are not yet in `folder`, and return the paths of the study's table and of a
    responder's recording.
    """
    animals = list(protocols())
    lines = ["recording\tgroup\ttreatment\tchannel\tstimulus"]
    for seed, (name, group, protocol) in enumerate(animals):
        progress(seed / len(animals))
        if not (folder / name).exists():
            animal = simulate_animal(protocol, seed)
            step = part(progress, seed, len(animals))
            write_simulated(
                path=folder / name,
                samples=animal.samples,
                rate=round(animal.rate),
                names=CHANNELS,
                events=animal.marks,
                progress=step,
            )
        treatment = "drug and stimulation" if group.endswith("responder") else group
        lines.append("\t".join([name, group, treatment, *CHANNELS]))
    if not (folder / TABLE).exists():
        with replacing(folder / TABLE) as scratch:
            scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / TABLE, folder / animals[0][0]
