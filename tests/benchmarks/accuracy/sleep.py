"""Spindles, K-complexes and similarity on DREAMS: `python -m tests.benchmarks.accuracy.sleep`."""

from itertools import product

import numpy as np
import yasa
from sklearn.linear_model import LogisticRegression

from eegviewer.analysis.matching import match
from eegviewer.core import intervals
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.spindle import FLOOR, PREDICTORS, Spindle, predictors
from tests import sleep_data as dreams
from tests.sleep_data import EXCERPTS, both_experts, counts, counts_after, excerpt, f1, run

GIVEN = 20
UNFITTED = {"constant": 1.0, "prominence": 0.5, "purity": 0.5, "share": 0.5, "arousal": 0.0}
"""Weights that owe nothing to the marks. They choose the candidates on which the real ones are fitted."""
THRESHOLDS = np.arange(FLOOR, 4, 0.1)
YASA_GRID = [
    {"freq_sp": band, "thresh": {"rel_pow": power, "corr": correlation, "rms": rms}}
    for band, power, correlation, rms in product(
        [(12, 15), (11, 16)], [None, 0.1], [0.5, 0.6, 0.7], [1, 1.5, 2, 3]
    )
]


def heading(title, *columns):
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")


def f1_heading(title):
    heading(title, *(f"Excerpt {number}" for number in EXCERPTS), "Pooled F1", "Precision", "Recall")


def f1_row(name, tallies):
    hits, false, missed = total = sum(tallies)
    cells = [*map(f1, tallies), f1(total), hits / max(hits + false, 1), hits / (hits + missed)]
    print(f"| {name} | {' | '.join(f'{cell:.2f}' for cell in cells)} |")


def fit(numbers):
    found = [run(Spindle(UNFITTED), excerpt(number))[0].candidates for number in numbers]
    marked = [
        match(both_experts(n), each, dreams.SECONDS).test_hit for n, each in zip(numbers, found, strict=True)
    ]
    rows = [predictors(each.measures) for each in found]
    model = LogisticRegression(C=10, max_iter=1000).fit(np.vstack(rows), np.concatenate(marked))
    return {"constant": model.intercept_[0], **dict(zip(PREDICTORS, model.coef_[0], strict=True))}


def left_out(number):
    """The tally of one excerpt, with the weights and the threshold that suit the other two best."""
    others = [other for other in EXCERPTS if other != number]
    detector = Spindle(fit(others))

    def tallies(n):
        scores = run(detector, excerpt(n))[0]
        return np.array(
            [counts(both_experts(n), detector.events(scores, {"threshold": t})) for t in THRESHOLDS]
        )

    best = f1(sum(map(tallies, others)).T).argmax()
    return tallies(number)[best], THRESHOLDS[best]


def yasa_counts(number, **options):
    recording = excerpt(number)
    found = yasa.spindles_detect(recording.read(0), recording.channels[0].rate, verbose="critical", **options)
    return counts(
        both_experts(number), dreams.table([] if found is None else found.summary()[["Start", "End"]])
    )


def spindles():
    f1_heading("Spindles")
    tallies, thresholds = zip(*map(left_out, EXCERPTS), strict=True)
    f1_row("`spindle`, weights and threshold from the other two", tallies)
    f1_row(
        "`spindle`, as shipped", [counts(both_experts(n), run("spindle", excerpt(n))[1]) for n in EXCERPTS]
    )
    f1_row(f"YASA {yasa.__version__}, defaults", [yasa_counts(number) for number in EXCERPTS])
    grid = np.array([[yasa_counts(number, **options) for number in EXCERPTS] for options in YASA_GRID])
    best = [f1((grid.sum(axis=1) - grid[:, at]).T).argmax() for at in range(len(EXCERPTS))]
    f1_row(
        f"YASA, best of {len(grid)} settings on the other two", [grid[row, at] for at, row in enumerate(best)]
    )
    f1_row(
        "The database's own detector",
        [counts(both_experts(n), dreams.scoring("Automatic_detection", n)) for n in EXCERPTS],
    )
    print(
        "\nWeights fitted on all three:",
        ", ".join(f"{name} {value:.2f}" for name, value in fit(EXCERPTS).items()),
    )
    print("Thresholds chosen without each excerpt:", ", ".join(f"{value:.1f}" for value in thresholds))
    events = run("spindle", excerpt(7))[1]
    tally = counts(dreams.scoring("Visual_scoring1", 7), events.take(events.onset < 1000))
    print(
        f"Excerpt 7, never fitted, one expert, first 1,000 s: F1 {f1(tally):.2f} (hits, false, missed: {tally})."
    )


def similarity():
    f1_heading(f"`similarity` given the first {GIVEN}, on the rest")
    for name, settings in {
        "Default": {},
        "Preset `spindle`": {"grid": "spindle"},
        "Preset `spindle`, `rule=published`": {"grid": "spindle", "rule": "published"},
        "The same, `zero_pad=false`": {"grid": "spindle", "rule": "published", "zero_pad": False},
    }.items():
        tallies = []
        for number in EXCERPTS:
            marks = both_experts(number)
            events = run("similarity", excerpt(number), marks.take(slice(GIVEN)), **settings)[1]
            tallies.append(counts_after(GIVEN, marks, events))
        f1_row(name, tallies)
    # The rule's constants were chosen with the first 20, so other examples are the fairer test.
    random = np.random.default_rng(0)
    for given in (GIVEN, 5):
        f1_row(
            f"Default, {given} drawn at random, 5 draws",
            [sum(drawn(n, given, random) for _ in range(5)) for n in EXCERPTS],
        )


def drawn(number, given, random):
    marks = both_experts(number)
    chosen = random.permutation(len(marks)) < given
    events = run("similarity", excerpt(number), marks.take(chosen))[1]
    on_example = intervals.contains(marks.take(chosen).spans, events.onset + events.duration / 2)
    return counts(marks.take(~chosen), events.take(~on_example))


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
        "Events in the three excerpts",
        "As recorded",
        *(f"{rate} Hz" for rate in rates),
        "Largest change in one",
    )
    versions = {n: [excerpt(n), *(dreams.resampled(excerpt(n), rate) for rate in rates)] for n in EXCERPTS}
    for name in ("spindle", "k-complex", "similarity"):
        found = np.array(
            [
                [len(run(name, each, both_experts(n).take(slice(GIVEN)))[1]) for each in versions[n]]
                for n in EXCERPTS
            ]
        )
        change = np.abs(found / found[:, :1] - 1).max()
        print(f"| `{name}` | {' | '.join(map(str, found.sum(axis=0)))} | {change:.1%} |")


if __name__ == "__main__":
    spindles()
    similarity()
    k_complexes()
    resampling()
