"""How often a sample's intervals hold the truth: `python -m tests.benchmarks.accuracy.sampling [DRAWS]`."""

import sys
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.core.scores import Scores
from eegviewer.jobs.detect import DetectRequest, detect
from eegviewer.simulation.rat import Scenario, simulate_rat
from tests import sleep_data
from tests.real_data import DATA
from tests.sampled_days import DAY, FIGURES, Known, coverage, day, draws, draws_until, quick_draws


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


def blinded(known, share):
    """The same day for a detector that loses a share of its proposals without a trace in its score."""
    seen = known.proposals.take(np.random.default_rng(0).random(len(known.proposals)) >= share)
    return replace(known, scores=Scores(()), proposals=seen)


def cases():
    if DATA.is_dir():
        yield "DREAMS, 2 h, either expert", dreams((1, 2, 5, 7), either_expert), (300, 900)
        yield "DREAMS, 67 min, expert 1", dreams((1, 2, 5, 7), first_expert, 1000), (900,)
        second = dreams(sleep_data.EXCERPTS, lambda number: sleep_data.scoring("Visual_scoring2", number))
        yield "DREAMS, 1.5 h, expert 2", second, (900,)
    gaers = gaers_day()
    yield "Simulated GAERS day, `swd`", gaers, (300, 900, 5400)
    yield "The same, blind to a tenth", blinded(gaers, 0.1), ()
    yield "Good detector", day(1200, 8, 0.95, 50), (300, 900, 3600)
    yield "Good detector, misses without trace", day(1200, 8, 0.9, 50, blind=1), (900, 3600)
    yield "Poor detector", day(1200, 5, 0.5, 900), (300, 900)
    yield "Nearly blind detector", day(1500, 2, 0.1, 100, blind=0.8), (900, 3600)
    yield "Clustered events", day(1500, 4, 0.8, 200, cluster=25), (300, 900)
    yield "Bursts of spikes", day(6000, 0.3, 0.7, 800, cluster=12, blind=0.7), (300, 900)
    yield "Long seizures", day(100, 60, 0.8, 20), (1800,)
    yield "Two seizures a week", day(2, 60, 0.5, 6, duration=7 * DAY, seed=1), (900,)


def report(name, known, size, estimates):
    truth, given = known.truth(), [estimate for estimate in estimates if estimate.bounded]
    cells = ["–"] * 5
    if len(given) >= 20:
        widths = [estimate["count"].high - estimate["count"].low for estimate in given]
        width = np.median(widths) / 2 / truth["count"]
        cells = [f"±{width:.1%}", *(f"{coverage(given, figure, truth[figure]):.1%}" for figure in FIGURES)]
    row = [name, f"{truth['count']:,}", size, f"{len(given) / len(estimates):.0%}", *cells]
    print(f"| {' | '.join(row)} |", flush=True)


def heading(title):
    print(f"\n{title}\n")
    print("| Case | Events | Size | Bounded | Count | " + " | ".join(f"Holds {f}" for f in FIGURES) + " |")
    print("|---" * 9 + "|")


def main():
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    known_cases = list(cases())

    heading("Stretches")
    for name, known, budgets in known_cases:
        for seconds in budgets:
            estimates, stretches = draws(known, seconds, count)
            report(name, known, f"{seconds / 60:g} min, {stretches:.0f} stretches", estimates)

    heading("The quick sample")
    for name, known, _ in known_cases:
        for effort in (120, 300, 900):
            estimates, (tiles, rows) = quick_draws(known, effort, count)
            report(name, known, f"{effort} s, {tiles:.0f} tiles, {rows:.0f} rows", estimates)

    heading("The quick sample, from 120 s on until the count is within 10 %")
    for name, known, _ in known_cases:
        if len(known.marks) >= 100:
            estimates, effort = draws_until(known, 120, 0.1, count)
            report(name, known, f"{effort:.0f} s", estimates)


if __name__ == "__main__":
    main()
