"""The recordings that `eegviewer demo` opens."""

from pathlib import Path

from eegviewer.core.progress import Progress, part, silent
from eegviewer.simulation import person
from eegviewer.simulation.rat import Scenario, simulate_rat
from eegviewer.simulation.writing import write_simulated

CHANNELS = ("Frontal L", "Frontal R", "Parietal L", "Parietal R")
SCENARIO = Scenario(duration=4800.0, channels=len(CHANNELS), discharge_share=0.45, pause=(10.0, 70.0))
SEED = 1


def write_demo(path: Path, progress: Progress = silent) -> None:
    """Write 80 minutes of a simulated rat as EDF+, with its true discharges as annotations."""
    rat = simulate_rat(SCENARIO, SEED, part(progress, 0, 1.25))
    write_simulated(
        path=path,
        samples=rat.samples,
        rate=round(SCENARIO.rate),
        names=CHANNELS,
        events=rat.discharges,
        progress=part(progress, 4, 5),
    )


def write_demo_person(path: Path, progress: Progress = silent) -> None:
    """Write 10 minutes of a simulated scalp EEG as EDF+, with its spikes, seizure and notes as annotations."""
    simulated = person.simulate_person(SEED, part(progress, 0, 1.25))
    events = (*simulated.spikes, person.SEIZURE, *simulated.notes)
    write_simulated(
        path=path,
        samples=simulated.samples,
        rate=person.RATE,
        names=person.CHANNELS,
        events=sorted(events, key=lambda event: event.onset),
        progress=part(progress, 4, 5),
        subject="Simulated_person",
    )
