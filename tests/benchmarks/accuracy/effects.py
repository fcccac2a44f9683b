"""False positives, coverage and power of a study's tests: `python -m tests.benchmarks.accuracy.effects [TRIALS]`.

Trials are those of `tests.simulated_trials`, with 6, 8 and 10 animals for each condition in turn.
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np

from eegviewer.analysis import statistics
from eegviewer.analysis.study.design_tests import (
    anova_over_bins,
    anova_over_periods,
    dose_trend,
    proportion_tests,
    second_factor,
)
from eegviewer.analysis.study.effects import blocks_by_period, model_data, ratios
from eegviewer.analysis.study.long_table import MeasuredCells
from eegviewer.analysis.study.sessions import UNSPLIT, Split
from tests.simulated_trials import DAY, trial

SIZES = (6, 8, 10)
LEVEL = 0.05
CASES = {
    "Two groups": {"ratios": (1, 0.3)},
    "Two groups, rare seizures": {"ratios": (1, 0.3), "per_day": 0.5},
    "Vehicle and three doses": {"ratios": (1, 0.75, 0.5, 0.3)},
    "Crossover of three": {"ratios": (1, 0.6, 0.3), "crossover": True},
}


class CountRows:
    """Only the measures that are tested here, which is several times quicker than all of them."""

    def measure(self, session, cut):
        count = cut.cells.sums(cut.cells.at(session.course.events.onset))
        recorded = np.diff(cut.cells.edges)
        values = {"count": count, "per_hour": count * 3600 / recorded, "per_day": count * DAY / recorded}
        yield MeasuredCells("seizure", recorded, {**values, "free": 1.0 * (count == 0)})


def tests_of_differences(table):
    """The p of the tests that `burden` gives for two groups."""
    baseline, treated = (
        np.array([block.measured.values["count"][0] for block in blocks])
        for blocks in blocks_by_period(table, UNSPLIT, "seizure").values()
    )
    waits = []
    for session in table.sessions:
        later = session.course.events.onset[session.course.events.onset >= session.time] - session.time
        waits.append(statistics.Wait(np.array([[0, session.time]]), later[0] if len(later) else np.nan))
    half = len(waits) // 2
    changes = np.split(treated - baseline, 2)
    return {
        "Welch's t-test of the change": statistics.welch_test(*changes).p,
        "Mann-Whitney U test of the change": statistics.mann_whitney(*changes)[1],
        "Mann-Whitney U test of the count": statistics.mann_whitney(*np.split(treated, 2))[1],
        "Log-rank test": statistics.log_rank_test(waits[:half], waits[half:])[1],
        "Log-rank test by permutation": statistics.log_rank_permutation_p(waits[:half], waits[half:]),
    }


def results_of(table, true_ratios):
    """Each test's p, and whether each ratio's interval holds the truth."""
    _, data = model_data(table, measure="per_day")
    effects = ratios(data, table.conditions, "0")
    found = {
        "Top dose's ratio, Holm": effects[-1].p_adjusted,
        "Any ratio, Holm": min(row.p_adjusted for row in effects),
    }

    treated = table.design.periods[1]
    blocks = blocks_by_period(table, UNSPLIT, "seizure")[treated]
    rows = [*dose_trend(data, "0"), *second_factor(data, "sex", table.conditions, "0")]
    found |= {f"{row.test}: {row.term}": row.p for row in rows if "against" not in row.term}
    for measure in ("free", "responder"):
        row = proportion_tests(table, blocks, measure, "0")[-1]
        found[f"{row.test}: {measure}"] = row.p
    found |= {
        f"ANOVA of periods: {row.term}": row.p for row in anova_over_periods(table, "seizure", "per_day")
    }
    days = blocks_by_period(table, Split(bin=DAY), "seizure")[treated]
    found |= {f"ANOVA of days: {row.term}": row.p for row in anova_over_bins(table, days, "per_day")}
    if len(true_ratios) == 2:
        found |= tests_of_differences(table)
    return found, [row.low <= truth <= row.high for row, truth in zip(effects, true_ratios[1:], strict=True)]


def simulate(case, trials, seed):
    """Per cents by test or interval, and then by size."""
    rng = np.random.default_rng(seed)
    hits = defaultdict(lambda: defaultdict(list))
    for index in range(trials):
        size = SIZES[index % len(SIZES)]
        table = replace(trial(rng, animals=size, **case), sources=[CountRows()])
        found, held = results_of(table, case["ratios"])
        hits["Intervals that hold the ratio"][size] += held
        for name, p in found.items():
            hits[name][size].append(p < LEVEL)
    return {name: [100 * np.mean(by_size[size]) for size in SIZES] for name, by_size in hits.items()}


def main(trials=3000, *titles):
    def shown(percents):
        return f"{np.mean(percents):6.1f} ({' '.join(f'{percent:4.1f}' for percent in percents)})"

    for seed, (title, case) in enumerate(CASES.items()):
        if titles and title not in titles:
            continue
        null = simulate({**case, "ratios": (1,) * len(case["ratios"])}, int(trials), seed)
        effective = simulate(case, int(trials) // 2, seed)
        print(f"\n{title:<46}% without an effect (n = 6 8 10)   % with ratios {case['ratios']}")
        for name in null:
            print(f"  {name:<44}{shown(null[name]):<34}{shown(effective[name])}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
