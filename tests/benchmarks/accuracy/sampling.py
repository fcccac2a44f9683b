"""How often a sample's intervals hold the truth: `python -m tests.benchmarks.accuracy.sampling [DRAWS]`."""

import sys
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.simulation.rat import Scenario, simulate_rat
from tests import sleep_data
from tests.real_data import DATA
from tests.sampled_days import DAY, FIGURES, Known, coverage, day, draws


def detected(recording, request, marks, frame=None):
    found = detect(recording, request)
    frame = found.scores.usable if frame is None else intervals.intersection(found.scores.usable, frame)
    inside = (
        own.take(intervals.contains(frame, own.onset + own.duration / 2)) for own in (found.events, marks)
    )
    return Known(frame, found.scores, *inside)


def joined(tables, length):
    return EventTable.concatenate(replace(own, onset=own.onset + n * length) for n, own in enumerate(tables))


def dreams(numbers, rater, seconds=sleep_data.SECONDS):
    """The excerpts end to end, with the first `seconds` of each as the time to be scored."""
    samples = np.concatenate([sleep_data.resampled(sleep_data.excerpt(n), 200).read(0) for n in numbers])
    frame = np.arange(len(numbers))[:, None] * sleep_data.SECONDS + [0, seconds]
    marks = joined(map(rater, numbers), sleep_data.SECONDS)
    return detected(ArrayRecording(samples, 200), DetectRequest("spindle"), marks, frame)


def either_expert(number):
    return sleep_data.both_experts(number) if number in sleep_data.EXCERPTS else first_expert(number)


def first_expert(number):
    return sleep_data.scoring("Visual_scoring1", number)


def gaers_day():
    hours = [simulate_rat(Scenario(duration=3600, rate=100), seed) for seed in range(24)]
    recording = ArrayRecording(np.hstack([hour.samples for hour in hours]), 100)
    marks = joined((EventTable.of(hour.discharges) for hour in hours), 3600)
    return detected(recording, DetectRequest("swd", baseline=((0, 200),)), marks)


def cases():
    if DATA.is_dir():
        yield "DREAMS, 2 h, either expert", dreams((1, 2, 5, 7), either_expert), (300, 900)
        yield "DREAMS, 67 min, expert 1", dreams((1, 2, 5, 7), first_expert, 1000), (900,)
        second = dreams(sleep_data.EXCERPTS, lambda number: sleep_data.scoring("Visual_scoring2", number))
        yield "DREAMS, 1.5 h, expert 2", second, (900,)
    yield "Simulated GAERS day, `swd`", gaers_day(), (300, 900, 5400)
    yield "Good detector", day(1200, 8, 0.95, 50), (300, 900, 3600)
    yield "Good detector, misses without trace", day(1200, 8, 0.9, 50, blind=1), (900, 3600)
    yield "Poor detector", day(1200, 5, 0.5, 900), (300, 900)
    yield "Nearly blind detector", day(1500, 2, 0.1, 100, blind=0.8), (900, 3600)
    yield "Clustered events", day(1500, 4, 0.8, 200, cluster=25), (300, 900)
    yield "Bursts of spikes", day(6000, 0.3, 0.7, 800, cluster=12, blind=0.7), (300, 900)
    yield "Long seizures", day(100, 60, 0.8, 20), (1800,)
    yield "Two seizures a week", day(2, 60, 0.5, 6, duration=7 * DAY, seed=1), (900,)


def report(name, known, seconds, count):
    estimates, stretches = draws(known, seconds, count)
    truth, given = known.truth(), [own for own in estimates if own.bounded]
    cells = ["–"] * 5
    if len(given) >= 20:
        width = np.median([own["count"].high - own["count"].low for own in given]) / 2 / truth["count"]
        cells = [f"±{width:.1%}", *(f"{coverage(given, figure, truth[figure]):.1%}" for figure in FIGURES)]
    row = [
        name,
        f"{truth['count']:,}",
        f"{seconds / 60:g}",
        f"{stretches:.0f}",
        f"{len(given) / count:.0%}",
        *cells,
    ]
    print(f"| {' | '.join(row)} |", flush=True)


def main():
    print(
        "| Case | Events | Minutes | Stretches | Bounded | Count | "
        + " | ".join(f"Holds {f}" for f in FIGURES)
        + " |"
    )
    print("|---" * 10 + "|")
    for name, known, budgets in cases():
        for seconds in budgets:
            report(name, known, seconds, int(sys.argv[1]) if sys.argv[1:] else 1000)


if __name__ == "__main__":
    main()
