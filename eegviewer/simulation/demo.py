"""The recording that `eegviewer demo` opens."""

from pathlib import Path

from eegviewer.core.progress import Progress, part, silent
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
