"""What the study's page does after a change, for 100 simulated animals: `python -m tests.benchmarks.speed.redraw`.

Each animal has 28 days with seizures and 2,000 spikes. The peer is drawing the same figure once more.
"""

import time
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.analysis.study.design import ExperimentDesign, Period
from eegviewer.analysis.study.tables import AnalysisPlan
from eegviewer.core.events import Event, EventTable
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.cohort.results import AnimalResult, ScoredRecording
from eegviewer.jobs.study.design import Outcome, OutcomeSetup, Study
from eegviewer.jobs.study.overview import overview_of
from eegviewer.jobs.study.results import OutcomeReadings
from eegviewer.jobs.study.shown_results import shown_results, shown_tables
from eegviewer.reports.figures import picture
from eegviewer.reports.study_options import FigureOptions
from tests.simulated_trials import DAY, seizures

ANIMALS, DAYS, SPIKES = 100, 28, 2000
GROUPS = ("vehicle", "low", "middle", "high")


def result_of(animal, onsets, label):
    events = replace(EventTable.of([Event(0.0, 1.0, label)]).take(np.zeros(len(onsets), int)), onset=onsets)
    whole = np.array([[0.0, DAYS * DAY]])
    course = EventTimeCourse(animal.name, animal.group, DAYS * DAY, whole, events, start=datetime(2024, 3, 1))
    recording = ScoredRecording(
        animal.files[0], source=label, events=events, layers={label: {label: len(events)}}
    )
    return AnimalResult(animal, (recording,), course)


def simulated():
    rng = np.random.default_rng(1)
    animals = tuple(
        Animal(
            f"m{number}",
            GROUPS[number % 4],
            (Member(Path(f"m{number}.edf")),),
            {"dosing": "2024-03-15 00:00"},
        )
        for number in range(ANIMALS)
    )
    by_outcome = (
        tuple(result_of(animal, seizures(rng, 2.0, 0.0, DAYS), "seizure") for animal in animals),
        tuple(
            result_of(animal, np.sort(rng.uniform(0, DAYS * DAY - 1, SPIKES)), "spike") for animal in animals
        ),
    )
    setups = [OutcomeSetup(Outcome(label, (label,))) for label in ("seizure", "spike")]
    study = Study(Path("trial.study"), animals, plan=AnalysisPlan(moment="dosing")).with_outcomes(setups)
    return study, OutcomeReadings(by_outcome)


def draw(plot):
    began = time.process_time()
    picture([plot], columns=1, dpi=100, inches=(10, 3.3), paper="#ffffff", ink="#000000")
    return time.process_time() - began


def main():
    study, readings = simulated()
    results = None
    print(
        f"{'Change':<10}{'Figure':<10}{'Counting':>9}{'Drawing':>9}{'Both / peer':>13}{'Tables':>9}   (seconds of CPU)"
    )
    for change, figure, days, options in (
        ("first", "ratios", 14, FigureOptions()),
        ("period", "ratios", 10, FigureOptions()),
        ("measure", "animals", 10, FigureOptions(measure="seconds")),
        ("bin", "course", 10, FigureOptions(bin=DAY)),
        ("bin", "course", 10, FigureOptions(bin=DAY / 4)),
        ("measure", "course", 10, FigureOptions(bin=DAY / 4, measure="seconds")),
        ("period", "baseline", 14, FigureOptions(bin=DAY)),
    ):
        began = time.process_time()
        if change in ("first", "period"):
            periods = (Period("baseline", -days * DAY, 0), Period("treated", 0, days * DAY))
            results = overview_of(replace(study, design=ExperimentDesign(periods=periods)), readings).results
        shown = shown_results(results, figure, options)
        counting = time.process_time() - began
        drawing = draw(shown.plot)
        began = time.process_time()
        shown_tables(shown)
        testing = time.process_time() - began
        ratio = (counting + drawing) / draw(shown.plot)
        print(f"{change:<10}{figure:<10}{counting:9.2f}{drawing:9.2f}{ratio:13.1f}{testing:9.2f}")


if __name__ == "__main__":
    main()
