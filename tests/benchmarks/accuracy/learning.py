"""Replaying the first 30 decisions: `python -m tests.benchmarks.accuracy.learning`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from eegviewer.analysis.agreement.matching import match
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, Status
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.learning import teaching
from eegviewer.detectors.learning.describing import LEARNED
from tests import sleep_data
from tests.spike_data import BONN_RATE, bonn, plant, subject_of

DECISIONS = 30
STARTS = 12
RECALLS = np.arange(60, 100, 5) / 100


def false_left(values, real):
    """At the highest cut that keeps 90 % of the real events, and the mean over RECALLS."""
    cuts = [np.sort(values[real])[::-1][int(np.ceil(recall * real.sum())) - 1] for recall in RECALLS]
    left = np.array([(values[~real] >= cut).sum() for cut in cuts])
    return left[RECALLS == 0.9][0], left.mean()


def tally(events, real):
    pairs = zip(false_left(events.score, real), false_left(events.measure(LEARNED), real), strict=True)
    return np.array([real.sum(), (~real).sum(), *(count for pair in pairs for count in pair)])


def replay(subject, reference, start=0.0):
    """The model after decisions in time order, from this fraction of the events on, and the rest's tally."""
    events = subject.events_at(subject.settings["threshold"])
    real = match(reference, events, subject.recording.duration).test_hit
    decided = np.roll(np.arange(len(events)) < DECISIONS, int(start * len(events)))
    codes = np.where(decided, real, 2)
    layer = replace(events, status=Categories(codes, (Status.REJECTED, Status.ACCEPTED, Status.PROPOSED)))
    rescored = teaching.learn(subject, layer)
    return rescored.model, tally(rescored.proposals, real[~decided])


def from_other_starts(subject, reference):
    """One start gives counts so small that a few events decide. A start with too few rejections is skipped."""
    for start in np.arange(1, STARTS) / STARTS:
        with suppress(EegViewerError):
            yield replay(subject, reference, start)[1]


def carried_over(model, subject, reference):
    events = subject.events_at(subject.settings["threshold"])
    real = match(reference, events, subject.recording.duration).test_hit
    return tally(teaching.apply(model, subject, events).proposals, real)


def spindle_cases(name, expert=None, **settings):
    for number in sleep_data.EXCERPTS:
        marks = sleep_data.scoring(expert, number) if expert else sleep_data.both_experts(number)
        examples = marks.take(slice(0, 20 if name == "similarity" else 0))
        subject = subject_of(name, sleep_data.excerpt(number), examples=examples, **settings)
        if len(examples):
            later = subject.scores.candidates.onset > examples.end[-1]
            subject = replace(
                subject, scores=replace(subject.scores, candidates=subject.scores.candidates.take(later))
            )
        yield subject, marks


def planted_cases(name):
    for half, rows in enumerate((bonn()[::2], bonn()[1::2])):
        rows = np.random.default_rng(half).permutation(rows - rows.mean(axis=1, keepdims=True))
        samples, marks = plant(rows.ravel(), BONN_RATE, half, every=8)
        yield subject_of(name, ArrayRecording(samples, BONN_RATE)), marks


def heartbeat_cases():
    """Excerpt 2 carries the electrocardiogram, which `spike` takes for spikes."""
    for seed in range(2):
        samples, marks = plant(sleep_data.excerpt(2).read(0), 200, seed, every=20)
        yield subject_of("spike", ArrayRecording(samples, 200)), marks


def band_power_cases():
    for number in sleep_data.EXCERPTS:
        settings = {"low": 11, "high": 16, "threshold": 1.5}
        subject = subject_of("band-power", sleep_data.excerpt(number), baseline=[(0, 1800)], **settings)
        yield subject, sleep_data.both_experts(number)


def print_row(title, tallies):
    real, false, *left = np.sum(tallies, axis=0)
    pairs = np.reshape(left, (2, 2))
    cells = [
        f"{round(was, 1):g} → {round(now, 1):g}" + (f" ({now / was - 1:+.0%})" if was else "")
        for was, now in pairs
    ]
    print(f"| {title} | {real:.0f} | {false:.0f} | {' | '.join(cells)} |")


def marked_by_both(number):
    first, second = (sleep_data.scoring(f"Visual_scoring{n}", number) for n in (1, 2))
    return first.take(match(first, second, sleep_data.SECONDS).reference_hit), 1000


def strictness(rater, given=20):
    """Hits, false events and misses in the rest of each night, before and after the rater's first decisions."""
    tallies = np.zeros((2, 3))
    for number in sleep_data.EXCERPTS:
        (marks, end), subject = rater(number), subject_of("spindle", sleep_data.excerpt(number))
        events = subject.events_at(subject.settings["threshold"])
        codes = np.where(np.arange(len(events)) < given, match(marks, events, 1800).test_hit, 2)
        layer = replace(events, status=Categories(codes, (Status.REJECTED, Status.ACCEPTED, Status.PROPOSED)))
        kept = before = events.take(slice(given, None))
        with suppress(EegViewerError):
            kept = teaching.kept_events(teaching.learn(subject, layer))
        later = marks.take(marks.onset > events.end[given - 1])
        tallies += [sleep_data.counts(later, own.take(own.onset < end)) for own in (before, kept)]
    return tallies


def raters():
    print("\n| Rater | Spindles proposed → kept after 20 decisions | F1 |\n|---|---|---|")
    for title, rater in {
        "Either expert": sleep_data.marks_of,
        "Expert 1": lambda number: sleep_data.marks_of(number, strict=True),
        "Only what both marked": marked_by_both,
    }.items():
        before, after = strictness(rater)
        scores = f"{sleep_data.f1(before):.2f} → {sleep_data.f1(after):.2f}"
        print(f"| {title} | {before[:2].sum():.0f} → {after[:2].sum():.0f} | {scores} |")


def main():
    groups = {
        "`spindle`, DREAMS, both experts": spindle_cases("spindle"),
        "`spindle`, DREAMS, expert 2": spindle_cases("spindle", "Visual_scoring2"),
        "`spindle` at threshold -2, both experts": spindle_cases("spindle", threshold=-2),
        "`similarity`, DREAMS, both experts": spindle_cases("similarity"),
        "`band-power` at 11-16 Hz, DREAMS, both experts": band_power_cases(),
        "`spike`, waves planted in DREAMS 2 (simulated)": heartbeat_cases(),
        "`spike-som`, waves planted in Bonn (simulated)": planted_cases("spike-som"),
    }
    print(
        f"False events left after {DECISIONS} decisions: cut by the detector's score → by the learned one.\n"
    )
    print("| Run | Real | False | At 90 % recall | Mean over 60-95 % recall |\n|---|---|---|---|---|")
    for title, cases in groups.items():
        cases = list(cases)
        models, tallies = zip(*(replay(*case) for case in cases), strict=True)
        print_row(title, tallies)
        print_row(
            f"... from {STARTS - 1} later starts", [t for case in cases for t in from_other_starts(*case)]
        )
        following = zip(models, [*cases[1:], cases[0]], strict=True)
        print_row(
            "... saved and applied to the next recording", [carried_over(m, *case) for m, case in following]
        )


if __name__ == "__main__":
    main()
    raters()
