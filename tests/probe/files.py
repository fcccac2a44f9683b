"""Small simulated animals as files."""

from eegviewer.simulation.stimulated import CHANNELS, Protocol, simulate_animal
from eegviewer.simulation.writing import write_simulated

RESPONDER = Protocol(
    200,
    250,
    missing=0.1,
    discharges_from=60,
    discharge_rate=0.8,
    discharge_size=700,
    locks_at=140,
    seizure=(185, 8),
)


def write_animal(path, protocol=RESPONDER, seed=0):
    animal = simulate_animal(protocol, seed)
    write_simulated(path, animal.samples, round(animal.rate), CHANNELS, animal.marks)
    return animal


def write_study(folder):
    """Five responders and five that had only the drug, with seizures at different times."""
    lines = ["recording,group,stimulus"]
    for seed in range(10):
        onset, locks = 50 + 3 * seed, seed < 5
        protocol = Protocol(
            onset + 10, 250, 2.0 if locks else None, locks_at=onset - 20, locked_share=1, seizure=(onset, 4)
        )
        write_animal(folder / f"rat{seed}.edf", protocol, seed)
        lines.append(f"rat{seed}.edf,{'responder' if locks else 'drug'},STIM")
    (folder / "study.csv").write_text("\n".join(lines))
    return folder / "study.csv"
