"""Spindles, K-complexes and similarity on DREAMS: `python -m tests.benchmarks.accuracy.sleep`."""

from importlib.util import find_spec

import numpy as np
from sklearn.linear_model import LogisticRegression

from eegviewer.analysis.agreement.matching import match
from eegviewer.core import intervals
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.spindle import PREDICTORS, Spindle, predictors
from tests import sleep_data as dreams
from tests.sleep_data import NIGHTS, counts, counts_after, excerpt, f1, marks_of, run

GIVEN = 20
UNFITTED = dict.fromkeys(PREDICTORS, 0.0) | {"constant": 2.0, "prominence": 0.5, "purity": 0.5, "share": 0.5}
"""Weights that owe nothing to the marks. They choose the candidates on which the real ones are fitted."""


def heading(title, *columns):
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")


def f1_heading(title):
    heading(title, *(f"Excerpt {number}" for number in NIGHTS), "Pooled F1", "Recall", "False an hour")


def f1_row(name, tallies, seconds):
    hits, false, missed = total = sum(tallies)
    cells = [f"{cell:.2f}" for cell in (*map(f1, tallies), f1(total), hits / (hits + missed))]
    print(f"| {name} | {' | '.join(cells)} | {false * 3600 / seconds:.0f} |")


def judged(name, events, strict=False):
    """A row for one table of events a night."""
    marks, ends = zip(*(marks_of(number, strict) for number in NIGHTS), strict=True)
    tallies = [
        counts(own, each.take(each.onset < end)) for own, each, end in zip(marks, events, ends, strict=True)
    ]
    f1_row(name, tallies, sum(ends))


def fit(numbers):
    rows, marked = [], []
    for number in numbers:
        (marks, end), found = marks_of(number), run(Spindle(UNFITTED), excerpt(number))[0].candidates
        found = found.take(found.onset < end)
        rows.append(predictors(found.measures, Spindle().settings()["low"]))
        marked.append(match(marks, found, dreams.SECONDS).test_hit)
    model = LogisticRegression(C=1, max_iter=1000).fit(np.vstack(rows), np.concatenate(marked))
    values = np.r_[model.intercept_, model.coef_[0]].round(2).tolist()
    return dict(zip(("constant", *PREDICTORS), values, strict=True))


def by_yasa(number):
    import yasa

    recording = excerpt(number)
    found = yasa.spindles_detect(recording.read(0), recording.channels[0].rate, verbose="critical")
    return dreams.table([] if found is None else found.summary()[["Start", "End"]])


def spindles():
    f1_heading("Spindles")
    unseen = [run(Spindle(fit(set(NIGHTS) - {number})), excerpt(number))[1] for number in NIGHTS]
    judged("`spindle`, weights from the other three", unseen)
    judged("The same, against the stricter expert", unseen, strict=True)
    judged("`spindle`, as shipped", [run("spindle", excerpt(number))[1] for number in NIGHTS])
    judged("The database's own detector", [dreams.scoring("Automatic_detection", n) for n in NIGHTS])
    if find_spec("yasa"):
        judged("YASA, defaults", list(map(by_yasa, NIGHTS)))
    print("\nWEIGHTS =", fit(NIGHTS))


def _after_examples(name, strict=False, **settings):
    """The first marks are the examples, at most GIVEN and half of all; the rest of the night is scored."""
    tallies, seconds = [], 0
    for number in NIGHTS:
        marks, end = marks_of(number, strict)
        given = min(GIVEN, len(marks) // 2)
        events = run("similarity", excerpt(number), marks.take(slice(given)), **settings)[1]
        tallies.append(counts_after(given, marks, events.take(events.onset < end)))
        seconds += end - marks.end[given - 1]
    f1_row(name, tallies, seconds)


def drawn(number, given, random, strict=False):
    marks, end = marks_of(number, strict)
    chosen = random.permutation(len(marks)) < min(given, len(marks) // 2)
    events = run("similarity", excerpt(number), marks.take(chosen))[1]
    on_example = intervals.contains(marks.take(chosen).spans, events.onset + events.duration / 2)
    return counts(marks.take(~chosen), events.take(~on_example & (events.onset < end)))


def similarity():
    f1_heading(f"`similarity` given the first {GIVEN}, on the rest")
    _after_examples("Default")
    _after_examples("Default, the stricter expert", strict=True)
    _after_examples("Preset `spindle`", grid="spindle")
    _after_examples("Preset `spindle`, `rule=published`", grid="spindle", rule="published")
    # The rule's constants were chosen with the first 20, so other examples are the fairer test.
    random, seconds = np.random.default_rng(0), 5 * sum(marks_of(number)[1] for number in NIGHTS)
    for given in (GIVEN, 5):
        tallies = [sum(drawn(number, given, random) for _ in range(5)) for number in NIGHTS]
        f1_row(f"Default, {given} drawn at random, 5 draws", tallies, seconds)


def k_complexes():
    heading("`k-complex` on five epochs", "Found", "Extra", "Missed")
    for name, gain, settings in (
        ("Default", 1, {}),
        ("Default, signal inverted and at a tenth of the gain", -0.1, {}),
        ("`polarity=negative`, `min_amplitude=75`", 1, {"polarity": "negative", "min_amplitude": 75}),
    ):
        tally = sum(
            counts(marks, run("k-complex", ArrayRecording(gain * epoch.read(0), 200), **settings)[1])
            for epoch, marks in dreams.k_complex_epochs()
        )
        print(f"| {name} | {' | '.join(map(str, tally))} |")


def resampling(rates=(50, 128, 256, 500)):
    heading(
        "Events in the four excerpts",
        "As recorded",
        *(f"{rate} Hz" for rate in rates),
        "Largest change in one",
    )
    versions = {n: [excerpt(n), *(dreams.resampled(excerpt(n), rate) for rate in rates)] for n in NIGHTS}
    for name in ("spindle", "k-complex", "similarity"):
        found = np.array(
            [
                [len(run(name, each, marks_of(n)[0].take(slice(GIVEN)))[1]) for each in versions[n]]
                for n in NIGHTS
            ]
        )
        change = np.abs(found / found[:, :1] - 1).max()
        print(f"| `{name}` | {' | '.join(map(str, found.sum(axis=0)))} | {change:.1%} |")


if __name__ == "__main__":
    spindles()
    similarity()
    k_complexes()
    resampling()
