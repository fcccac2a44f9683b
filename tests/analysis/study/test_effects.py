"""The ratios and further tests, against statsmodels and scipy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.contingency_tables import mcnemar
from statsmodels.stats.multitest import multipletests

from eegviewer.analysis.linear_models import anova_between_groups, anova_within_animals
from eegviewer.analysis.study.design_tests import design_tests
from eegviewer.analysis.study.effects import effects, notes_on_zeros
from eegviewer.analysis.study.sessions import Split
from tests.simulated_trials import DAY, trial

# statsmodels is given a term for each animal, of which some repeat a group's.
pytestmark = pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")


def simulated(crossover=False, **options):
    table = trial(np.random.default_rng(4), (1, 0.6, 0.2), 7, crossover=crossover, **options)
    return replace(table, sessions=table.sessions[:-2])  # Unbalanced.


def sessions_frame(table, measure="count"):
    rows = pd.DataFrame(table.rows(measure=measure))
    rows["y"] = np.log(
        (rows.value + 0.5) / rows.recorded if measure == "count" else rows.value.where(rows.value > 0)
    )
    treated = rows[rows.period == "treated"].reset_index()
    return treated.assign(baseline=rows[rows.period == "baseline"].y.to_numpy()).dropna(
        subset=["y", "baseline"]
    )


def rows_by_term(table, test, measure="per_day", period="treated", **options):
    rows = design_tests(table, "0", measure=measure, **options)
    return {row.term: row for row in rows if row.test.startswith(test) and row.period == period}


@pytest.mark.parametrize("crossover", [False, True])
@pytest.mark.parametrize(("measure", "modelled"), [("per_day", "count"), ("seconds", "seconds")])
def test_ratios_are_those_of_least_squares(crossover, measure, modelled):
    table = simulated(crossover)
    fit = smf.ols("y ~ condition + baseline" + " + animal" * crossover, sessions_frame(table, modelled)).fit()
    terms = ["condition[T.1]", "condition[T.2]"]
    found = [row for row in effects(table, "0", measure=measure) if row.period == "treated"]
    assert [row.ratio for row in found] == pytest.approx(np.exp(fit.params[terms]).tolist())
    assert np.array([[row.low, row.high] for row in found]) == pytest.approx(
        np.exp(fit.conf_int().loc[terms].to_numpy())
    )
    assert [row.p_adjusted for row in found] == pytest.approx(
        multipletests(fit.pvalues[terms], method="holm")[1]
    )
    assert found[0].n == fit.nobs and ("animal" in found[0].method) == crossover


def test_zeros_stay_in_a_rate_and_are_named_where_they_cannot():
    table = simulated(per_day=0.2)
    rate, seconds = (effects(table, "0", measure=measure)[-1] for measure in ("per_hour", "seconds"))
    assert (rate.n, rate.left_out) == (19, "")
    assert seconds.n < 19 and seconds.left_out.startswith("no value above 0: m")
    assert "seconds" in notes_on_zeros(table)[0]


def test_an_animal_dosed_twice_alike_is_one_animal():
    table = simulated()
    twice = replace(
        table, sessions=[*table.sessions, *(replace(session, number=2) for session in table.sessions)]
    )
    once, repeated = (effects(each, "0", measure="count")[-1] for each in (table, twice))
    assert (repeated.n, repeated.p) == (once.n, pytest.approx(once.p))


def test_without_the_control_there_is_no_ratio():
    table = simulated()
    table = replace(table, sessions=[session for session in table.sessions if session.condition != "0"])
    assert all(np.isnan(row.ratio) and np.isnan(row.p) for row in effects(table, "0"))


@pytest.mark.parametrize("crossover", [False, True])
def test_dose_trend_and_second_factor(crossover):
    table = simulated(crossover)
    frame = sessions_frame(table)
    others = " + baseline" + " + animal" * crossover
    fit = smf.ols("y ~ dose" + others, frame).fit()
    trend = rows_by_term(table, "Dose trend")["each step of dose"]
    assert (trend.ratio, trend.p) == pytest.approx((np.exp(fit.params.dose), fit.pvalues.dose))

    found = rows_by_term(table, "Second factor")
    additive, full = (smf.ols(f"y ~ condition {sign} sex" + others, frame).fit() for sign in "+*")
    assert found["condition by sex"].p == pytest.approx(anova_lm(additive, full)["Pr(>F)"][1])
    female = found["2 against 0, sex F"]
    assert (np.log(female.ratio), female.p) == pytest.approx(
        (full.params["condition[T.2]"], full.pvalues["condition[T.2]"])
    )
    if not crossover:
        assert found["sex"].p == pytest.approx(additive.pvalues["sex[T.M]"])


def test_responders_are_tested_by_fisher_or_in_pairs_by_mcnemar():
    def answers(table):
        rows = (
            pd.DataFrame(table.rows(measure="per_day"))
            .query("period == 'treated'")
            .dropna(subset="of_baseline")
        )
        return rows[rows.condition != "1"].assign(responds=rows.of_baseline <= 50)

    parallel = answers(simulated())
    row = rows_by_term(simulated(), "Fisher", "responder")["2 against 0"]
    assert row.p == pytest.approx(
        stats.fisher_exact(pd.crosstab(parallel.condition, parallel.responds)).pvalue
    )

    pairs = answers(simulated(True)).pivot(index="animal", columns="condition", values="responds").dropna()
    counts = [[((pairs["0"] == a) & (pairs["2"] == b)).sum() for a in (False, True)] for b in (False, True)]
    row = rows_by_term(simulated(True), "McNemar", "responder")["2 against 0"]
    assert (row.p, row.n) == (pytest.approx(mcnemar(counts).pvalue), len(pairs)) and row.p < 1


def epsilon_of(covariance):
    """Box's formula, which needs no contrasts."""
    centred = covariance - covariance.mean(0) - covariance.mean(1)[:, None] + covariance.mean()
    return np.trace(centred) ** 2 / ((len(centred) - 1) * (centred**2).sum())


def test_anova_within_animals():
    values = np.random.default_rng(1).normal(size=(7, 3, 4)).cumsum(axis=2)
    frame = pd.DataFrame(
        [(*index, y) for index, y in np.ndenumerate(values)], columns=["animal", "condition", "time", "y"]
    )
    expected = AnovaRM(frame, "y", "animal", ["condition", "time"]).fit().anova_table
    found = anova_within_animals(values)
    assert [found.condition.f, found.time.f, found.interaction.f] == pytest.approx(
        expected["F Value"].tolist()
    )
    epsilon = epsilon_of(np.cov(values.mean(axis=1).T))
    assert (
        found.time.p == pytest.approx(stats.f.sf(found.time.f, 3 * epsilon, 18 * epsilon)) and epsilon < 0.9
    )


def test_anova_of_days_between_groups():
    table = simulated(days=4, per_day=8)
    frame = pd.DataFrame(table.rows(Split(bin=DAY), measure="count")).query("period == 'treated'")
    frame["y"] = np.log(frame.value + 0.5)
    wide = frame.pivot(index=["condition", "animal"], columns="day", values="y")
    epsilon = epsilon_of(np.cov((wide - wide.groupby("condition").transform("mean")).T))
    models = [smf.ols(f"y ~ animal + C(day){more}", frame).fit() for more in ("", " + C(day):condition")]
    f = anova_lm(*models).F[1]

    found = rows_by_term(table, "Repeated", split=Split(bin=DAY))
    assert found["condition by time"].p == pytest.approx(stats.f.sf(f, 6 * epsilon, 48 * epsilon))
    means = [group.mean(axis=1) for _, group in wide.groupby("condition")]
    assert found["condition"].p == pytest.approx(stats.f_oneway(*means).pvalue)


def test_values_that_never_vary_give_no_anova():
    assert np.isnan(anova_between_groups(np.ones((6, 3)), np.arange(6) % 2).interaction.p)
