"""Recomputing a study of 100 animals after a change of design: `python -m tests.benchmarks.speed.results`.

Each animal has 14 days, with 30 seizures and 7,000 spikes. The peer is pandas, grouping the same events by hour.
"""

import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.sessions import Split
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.events import EventTable
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.one_clock import time_course
from eegviewer.jobs.cohort.results import AnimalResult, ScoredRecording
from eegviewer.jobs.study.design import Outcome, OutcomeSetup, Study
from eegviewer.jobs.study.results import OutcomeReadings, results_of

DURATION = 14 * 86400.0
EVENTS = {"seizure": (30, 40.0), "spike": (7000, 0.1)}


def animal_result(animal, label, rng):
    count, seconds = EVENTS[label]
    events = EventTable.from_arrays(np.sort(rng.uniform(0, DURATION, count)), seconds, label=label)
    usable = np.arange(50)[:, None] * DURATION / 50 + [60, DURATION / 50]
    recording = ScoredRecording(
        animal.files[0],
        datetime(2025, 3, 3),
        DURATION,
        source=label,
        events=events,
        scored=usable,
        observed=usable,
    )
    return AnimalResult(animal, (recording,), time_course(animal, [recording])[0])


def seconds_of(work):
    """The least CPU seconds of three tries."""
    times = []
    for _ in range(3):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def main():
    rng = np.random.default_rng(0)
    cells = {"dosing": "2025-03-10 00:00", "sex": "F"}
    animals = tuple(
        Animal(f"m{n}", ("vehicle", "drug")[n % 2], (Member(Path(f"m{n}.edf")),), cells) for n in range(100)
    )
    design = ExperimentDesign(periods=(Period.parse("baseline=-7d..0"), Period.parse("treated=0..7d")))
    study = Study(Path("trial.study"), animals, plan=AnalysisPlan(moment="dosing"))
    study = replace(study, design=design).with_outcomes(
        [OutcomeSetup(Outcome(label, (label,))) for label in EVENTS]
    )
    readings = OutcomeReadings(
        tuple(tuple(animal_result(one, label, rng) for one in animals) for label in EVENTS)
    )
    results = results_of(study, readings)
    chosen = {"outcome": "spike", "measure": "per_day"}

    def new_periods():
        changed = results_of(study, readings)
        return changed.table.rows(**chosen), changed.effects(**chosen), changed.tests(**chosen)

    widths = iter([3600, 3601, 3602])
    frame = pd.concat(
        pd.DataFrame(
            {"animal": place, "outcome": index, "hour": result.course.events.onset // 3600, "seconds": 1.0}
        )
        for index, by_animal in enumerate(readings.by_outcome)
        for place, result in enumerate(by_animal)
    )
    peer = seconds_of(
        lambda: frame.groupby(["animal", "outcome", "hour"]).seconds.agg(["count", "sum", "mean"])
    )
    for title, work in {
        "Other periods, with a measure's rows and tests": new_periods,
        "Other bins, of an hour": lambda: results.table.rows(Split(bin=next(widths)), **chosen),
        "Another measure": lambda: (results.table.rows(**chosen), results.effects(**chosen)),
        "Every effect": results.effects,
    }.items():
        seconds = seconds_of(work)
        print(f"{title:<50}{seconds:6.2f} s{seconds / peer:7.1f} times the peer's")


if __name__ == "__main__":
    main()
