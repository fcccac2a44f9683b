import math

import numpy as np

from eegviewer.analysis.sampling.estimates import Interval
from eegviewer.analysis.study.corrected_effects import corrected_effects
from tests.simulated_trials import trial


def test_a_count_without_an_upper_limit_costs_only_the_ratios_that_rest_on_it_their_limits():
    table = trial(np.random.default_rng(0), [1, 0.5, 0.1], 6)
    baseline, treated = (period.name for period in table.design.periods)
    counts = {(dose, period): Interval(200, 180, 230) for dose in "012" for period in (baseline, treated)}

    def unbounded(condition, period):
        effects = corrected_effects(
            table, "seizure", "0", counts | {(condition, period): Interval(20, 10, math.inf)}
        )
        return {(effect.condition, effect.period) for effect in effects if math.isinf(effect.corrected.high)}

    assert unbounded("2", treated) == {("2", treated)}
    assert unbounded("2", baseline) == {("2", baseline), ("2", treated)}
    assert unbounded("0", treated) == {("1", treated), ("2", treated)}
