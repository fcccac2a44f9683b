"""Comparing two layers of 100,000 events: `python -m tests.benchmarks.speed.agreement`."""

import time

import numpy as np

from eegviewer.analysis.agreement.matching import RULES
from eegviewer.analysis.agreement.measures import compare
from eegviewer.core.events import EventTable

COUNT = 100_000
LAYOUTS = {
    "apart": lambda rng: (np.arange(COUNT) * 5 + rng.uniform(0, 1, COUNT), rng.uniform(1, 3, COUNT)),
    "overlapping": lambda rng: (rng.uniform(0, COUNT, COUNT), rng.uniform(0.1, 10, COUNT)),
    "nested": lambda rng: (1000 - (reach := rng.uniform(0, 1000, COUNT)), 2 * reach),
    "piled up": lambda rng: (rng.uniform(0, 100, COUNT), rng.lognormal(0.5, 1, COUNT)),
    "identical": lambda rng: (np.full(COUNT, 10.0), 5.0),
    "points": lambda rng: (rng.integers(0, COUNT, COUNT), 0.0),
}


def main():
    print(f"CPU seconds for {COUNT:,} events against {COUNT:,}.\n")
    print(f"| Layout | {' | '.join(RULES)} |\n|---|{'---|' * len(RULES)}")
    rng = np.random.default_rng(0)
    for name, layout in LAYOUTS.items():
        layers = [EventTable.from_arrays(*layout(rng)).sorted() for _ in range(2)]
        cells = []
        for rule in RULES:
            start = time.process_time()
            compare(*layers, 5 * COUNT, rule=rule)
            cells.append(f"{time.process_time() - start:.2f}")
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
