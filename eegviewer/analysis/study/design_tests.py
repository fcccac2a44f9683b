"""The tests that go with the ratios: dose trend, second factor, freedom and responders, and condition by time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis import statistics
from eegviewer.analysis.linear_models import (
    FTest,
    LinearEstimate,
    RepeatedAnova,
    anova_between_groups,
    anova_within_animals,
    indicators,
)
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.effects import (
    ModelData,
    blocks_by_period,
    exponential,
    has_ratio,
    logarithms,
    model_data,
)
from eegviewer.analysis.study.long_table import FREE, RESPONDER, LongTable, RowBlock
from eegviewer.analysis.study.sessions import UNSPLIT, PlacedSession, Split
from eegviewer.core.errors import listed

TREND = "Dose trend"
SECOND_FACTOR = "Second factor"
FISHER = "Fisher's exact test"
MCNEMAR = "McNemar's exact test"
REPEATED_MEASURES = "Repeated-measures ANOVA, Greenhouse-Geisser"
_FEWEST_DOSES = 3
"""With two, the trend would only repeat the ratio."""
_MOST_TIMES = 1000
"""With more bins than this in a period, they get no ANOVA."""


@dataclass(frozen=True)
class DesignTest:
    """One row of the table of tests. What does not apply, or the data leave undefined, is NaN."""

    outcome: str
    measure: str
    period: str
    """Empty for a test across the periods."""
    test: str
    term: str
    """What is tested, such as `condition by time` or `Drug against Vehicle`."""
    n: int
    """The sessions in a model, or the animals in an ANOVA or an exact test."""
    statistic: float = math.nan
    """t or F."""
    df: float = math.nan
    error_df: float = math.nan
    p: float = math.nan
    p_adjusted: float = math.nan
    """By Holm's method, where several conditions are held against the control."""
    ratio: float = math.nan
    low: float = math.nan
    high: float = math.nan
    detail: str = ""
    left_out: str = ""
    stage: str = ""
    phase: str = ""


def _row_of_model(data: ModelData, test: str, term: str, detail: str) -> DesignTest:
    return DesignTest(
        outcome=data.outcome,
        measure=data.measure,
        period=data.period.name,
        test=test,
        term=term,
        n=len(data.sessions),
        detail=detail,
        left_out=data.left_out,
        stage=data.part.get("stage", ""),
        phase=data.part.get("phase", ""),
    )


def _with_f(row: DesignTest, result: FTest) -> DesignTest:
    return replace(row, statistic=result.f, df=result.df, error_df=result.error_df, p=result.p)


def _with_ratio(row: DesignTest, estimate: LinearEstimate, error_df: int) -> DesignTest:
    return replace(
        row,
        statistic=estimate.t,
        error_df=error_df,
        p=estimate.p,
        ratio=exponential(estimate.value),
        low=exponential(estimate.low),
        high=exponential(estimate.high),
    )


def _with_holm(rows: Sequence[DesignTest]) -> list[DesignTest]:
    adjusted = statistics.holm([row.p for row in rows])
    return [replace(row, p_adjusted=p) for row, p in zip(rows, adjusted, strict=True)]


def dose_trend(data: ModelData, control: str) -> list[DesignTest]:
    """The ratio from each dose to the next higher one, if there are three doses or more.

    Doses enter by their order, so that doubling doses weigh alike. A control without a dose has the dose 0.
    """
    doses = np.array(
        [
            0.0 if session.dose is None and session.condition == control else session.dose
            for session in data.sessions
        ],
        dtype=float,
    )
    known = np.isfinite(doses)
    levels, steps = np.unique(doses[known], return_inverse=True)
    if len(levels) < _FEWEST_DOSES:
        return []
    dosed = data.take(known)
    model = dosed.fit(steps[:, None])
    detail = f"{dosed.method('step of dose')}; the doses are {', '.join(f'{dose:g}' for dose in levels)}"
    row = _row_of_model(dosed, TREND, "each step of dose", detail)
    return [_with_ratio(row, model.estimate(dosed.weights(0, 1)), model.error_df)]


def second_factor(data: ModelData, factor: str, conditions: Sequence[str], control: str) -> list[DesignTest]:
    """The tests of a fact of the animals, and of its interaction with the condition; then the ratios at each level.

    Animals that lack the fact are left out. In a crossover, the animal's own term holds the factor's main effect.
    """
    data = data.take(np.array([factor in session.facts for session in data.sessions], dtype=bool))
    of_sessions = [session.facts[factor] for session in data.sessions]
    levels = list(dict.fromkeys(of_sessions))
    if len(levels) < 2:
        return []

    others = [condition for condition in conditions if condition != control]
    by_condition = indicators([session.condition for session in data.sessions], others)
    by_level = indicators(of_sessions, levels)
    # A term for each condition at each level, so that its coefficient is the ratio there.
    within_levels = (by_level[:, :, None] * by_condition[:, None, :]).reshape(len(of_sessions), -1)
    terms = np.column_stack([within_levels, by_level])
    full = data.fit(terms)
    additive = data.fit(np.column_stack([by_condition, by_level]))

    rows = []
    if not data.is_crossover:
        row = _row_of_model(data, SECOND_FACTOR, factor, data.method("condition", factor))
        rows.append(_with_f(row, additive.against(data.fit(by_condition))))
    interaction = f"condition by {factor}"
    method = data.method("condition", factor, interaction)
    rows.append(_with_f(_row_of_model(data, SECOND_FACTOR, interaction, method), full.against(additive)))

    ratio_rows = []
    pairs = [(level, condition) for level in levels for condition in others]
    for term, (level, condition) in enumerate(pairs):
        row = _row_of_model(data, SECOND_FACTOR, f"{condition} against {control}, {factor} {level}", method)
        ratio_rows.append(_with_ratio(row, full.estimate(data.weights(term, terms.shape[1])), full.error_df))
    return rows + _with_holm(ratio_rows)


def _names(sessions: Sequence[PlacedSession]) -> str:
    return listed([f"{session.animal} ({session.condition})" for session in sessions])


def _exact_test(row: DesignTest, treated: Mapping[int, bool], controls: Mapping[int, bool]) -> DesignTest:
    """The row with the test of each animal's yes or no, by its place. Animals on both sides make it paired."""
    if paired := [place for place in treated if place in controls]:
        answers = [np.array([side[place] for place in paired]) for side in (treated, controls)]
        row = replace(row, test=MCNEMAR, n=len(paired), p=statistics.mcnemar_test(*answers))
    else:
        answers = [np.array(list(side.values()), dtype=bool) for side in (treated, controls)]
        row = replace(row, test=FISHER, n=len(treated) + len(controls), p=statistics.fisher_test(*answers))
    return replace(row, detail=" against ".join(f"{side.sum()} of {len(side)}" for side in answers))


def proportion_tests(
    table: LongTable, blocks: Sequence[RowBlock], measure: str, control: str
) -> list[DesignTest]:
    """The tests of who is `free` or a `responder`, given one period's block of each session.

    An animal that had a condition more than once counts as a yes only if it was one each time.
    """
    if measure not in blocks[0].measured.values:
        return []
    answers: dict[str, dict[int, bool]] = {condition: {} for condition in table.conditions}
    left_out = []
    for block in blocks:
        value = block.measured.values[measure][0]
        baseline = table.baseline_of(block) if measure == RESPONDER else None
        if np.isnan(value) or not table.is_included(block) or not table.is_included(baseline or block):
            left_out.append(block.session)
            continue
        by_animal = answers[block.session.condition]
        by_animal[block.session.place] = by_animal.get(block.session.place, True) and bool(value)

    reason = "too little time" if measure == FREE else "too little time, or no event in the baseline"
    rows = []
    for condition in table.conditions:
        if condition != control:
            row = DesignTest(
                outcome=blocks[0].measured.outcome,
                measure=measure,
                period=blocks[0].period.name,
                test="",
                term=f"{condition} against {control}",
                n=0,
                left_out=f"{reason}: {_names(left_out)}" if left_out else "",
            )
            rows.append(_exact_test(row, answers[condition], answers[control]))
    return _with_holm(rows)


def _anova(series: Mapping[PlacedSession, np.ndarray]) -> tuple[RepeatedAnova | None, list[PlacedSession]]:
    """The ANOVA of each session's values through time, and the sessions that it could use.

    It takes only sessions with every value and, in a crossover, only animals with every condition.
    """
    conditions = list(dict.fromkeys(session.condition for session in series))
    is_crossover = len({(session.place, session.condition) for session in series}) > len(
        {session.place for session in series}
    )
    complete = [session for session, values in series.items() if np.isfinite(values).all()]
    by_animal: dict[int, dict[str, list[np.ndarray]]] = {}
    for session in complete:
        by_animal.setdefault(session.place, {}).setdefault(session.condition, []).append(series[session])
    if is_crossover:
        by_animal = {place: had for place, had in by_animal.items() if len(had) == len(conditions)}
    used = [session for session in complete if session.place in by_animal]
    if len(by_animal) < 2:
        return None, used

    means = np.array(
        [[np.mean(had[name], axis=0) for name in conditions if name in had] for had in by_animal.values()]
    )
    if is_crossover:
        return anova_within_animals(means), used
    groups = np.array([conditions.index(next(iter(had))) for had in by_animal.values()])
    return anova_between_groups(means[:, 0], groups), used


def _anova_rows(
    series: Mapping[PlacedSession, np.ndarray], *, outcome: str, measure: str, period: str, times: str
) -> Iterator[DesignTest]:
    anova, used = _anova(series)
    if anova is None:
        anova = RepeatedAnova(condition=FTest(), time=FTest(), interaction=FTest())
    unused = [session for session in series if session not in used]
    results = {"condition": anova.condition, "time": anova.time, "condition by time": anova.interaction}
    for term, result in results.items():
        epsilon = "" if math.isnan(result.epsilon) else f"; epsilon {result.epsilon:.3f}"
        row = DesignTest(
            outcome=outcome,
            measure=measure,
            period=period,
            test=REPEATED_MEASURES,
            term=term,
            n=len({session.place for session in used}),
            detail=f"On the logarithms, over {times}{epsilon}",
            left_out=f"incomplete: {_names(unused)}" if unused else "",
        )
        yield _with_f(row, result)


def anova_over_periods(table: LongTable, outcome: str, measure: str) -> list[DesignTest]:
    """The tests of condition by time, where the times are the periods. It needs two of them."""
    by_period = blocks_by_period(table, UNSPLIT, outcome)
    if len(by_period) < 2:
        return []
    series: dict[PlacedSession, np.ndarray] = {}
    for index, blocks in enumerate(by_period.values()):
        for block in blocks:
            values = series.setdefault(block.session, np.full(len(by_period), np.nan))
            if table.is_included(block):
                values[index] = logarithms(block, measure)[0]
    times = f"the periods {', '.join(period.name for period in by_period)}"
    return list(_anova_rows(series, outcome=outcome, measure=measure, period="", times=times))


def anova_over_bins(table: LongTable, blocks: Sequence[RowBlock], measure: str) -> list[DesignTest]:
    """The tests of condition by time within one period, given each session's block of bins.

    A session has a bin if it has the design's least share of it. The times are the bins that most sessions have.
    """
    first = blocks[0]
    starts = np.unique(np.concatenate([block.cut.labels["start"] for block in blocks]))
    if not first.cut.split.bin or measure not in first.measured.values or len(starts) > _MOST_TIMES:
        return []
    least = first.cut.split.bin * table.design.least_percent / 100
    values = np.full((len(blocks), len(starts)), np.nan)
    has_bin = np.zeros(values.shape, dtype=bool)
    for row, block in enumerate(blocks):
        columns = np.searchsorted(starts, block.cut.labels["start"])
        values[row, columns] = logarithms(block, measure)
        has_bin[row, columns] = (block.measured.recorded >= least) & table.is_included(block)

    common = has_bin.mean(axis=0) > 0.5
    if common.sum() < 2:
        return []
    values = np.where(has_bin, values, np.nan)[:, common]
    rows = _anova_rows(
        dict(zip((block.session for block in blocks), values, strict=True)),
        outcome=first.measured.outcome,
        measure=measure,
        period=first.period.name,
        times=f"{common.sum()} bins of {first.cut.split.bin:g} s",
    )
    return list(rows)


def _outcome_tests(
    table: LongTable, control: str, split: Split, outcome: str, measure: str | None
) -> Iterator[DesignTest]:
    for data in model_data(table, split, outcome=outcome, measure=measure):
        yield from dose_trend(data, control)
        if table.design.factor:
            yield from second_factor(data, table.design.factor, table.conditions, control)

    for blocks in blocks_by_period(table, UNSPLIT, outcome).values():
        for answer in (FREE, RESPONDER):
            if measure in (None, answer):
                yield from proportion_tests(table, blocks, answer, control)

    in_bins: dict[Period, list[RowBlock]] = (
        blocks_by_period(table, Split(split.bin), outcome) if split.bin else {}
    )
    for name in table.measures[outcome]:
        if has_ratio(name) and measure in (None, name):
            yield from anova_over_periods(table, outcome, name)
            for blocks in in_bins.values():
                yield from anova_over_bins(table, blocks, name)


def design_tests(
    table: LongTable,
    control: str,
    split: Split = UNSPLIT,
    *,
    outcome: str | None = None,
    measure: str | None = None,
) -> list[DesignTest]:
    """All the tests that the design allows, for every outcome and measure or for one of them."""
    outcomes = [name for name in table.measures if outcome in (None, name)]
    return [row for name in outcomes for row in _outcome_tests(table, control, split, name, measure)]
