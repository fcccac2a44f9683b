"""Each condition's ratio to the control, by least squares on the logarithm of a measure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.linear_models import LeastSquares, LinearEstimate, indicators
from eegviewer.analysis.statistics import holm
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.long_table import FREE, RESPONDER, LongTable, RowBlock
from eegviewer.analysis.study.sessions import UNSPLIT, PlacedSession, Split
from eegviewer.core.errors import listed

RATES = ("count", "per_hour", "per_day")
"""The measures of events that are modelled as log((count + 0.5) / recorded)."""
_HALF_EVENT = 0.5
"""Added to each count, so that a session without events has a logarithm."""
_NOT_COMPARED = (FREE, RESPONDER, "undecided", "ungraded", "days", "cut_bouts", "unstaged_latency")


def has_ratio(measure: str) -> bool:
    """Whether a measure gets ratios. Answers of yes or no, and the counts of single grades, do not."""
    return measure not in _NOT_COMPARED and not measure.startswith("grade_")


def is_rate(block: RowBlock, measure: str) -> bool:
    """Whether this measure of the block is a rate of events."""
    return measure in RATES and "count" in block.measured.values


def logarithms(block: RowBlock, measure: str) -> np.ndarray:
    """The model's y in each of a block's cells; NaN where there is no value, or it is not positive."""
    measured = block.measured
    if is_rate(block, measure):
        values = (measured.values["count"] + _HALF_EVENT) / np.where(
            measured.recorded > 0, measured.recorded, np.nan
        )
    else:
        values = measured.values.get(measure, np.full(len(measured.recorded), np.nan))
    return np.log(np.where(values > 0, values, np.nan))


@dataclass(frozen=True, eq=False)
class ModelData:
    """The sessions that enter one model: those of one outcome, measure and period, and perhaps one stage or phase."""

    outcome: str
    measure: str
    period: Period
    part: dict[str, str]
    """The stage or phase by its heading; empty for the whole period."""
    sessions: Sequence[PlacedSession]
    y: np.ndarray
    baseline_y: np.ndarray | None
    is_rate: bool
    lacking: Sequence[PlacedSession]
    """Those left out, as they have too little of the period or of the baseline."""
    valueless: Sequence[PlacedSession]
    """Those left out, as the measure has no logarithm in the period or in the baseline."""
    is_averaged: bool = False
    """Whether each of the `sessions` stands for the mean of several of one animal."""

    @property
    def is_crossover(self) -> bool:
        """Whether any animal has several conditions."""
        pairs = {(session.place, session.condition) for session in self.sessions}
        return len(pairs) > len({session.place for session in self.sessions})

    def take(self, chosen: np.ndarray) -> "ModelData":
        """The data of the sessions for which `chosen` is true."""
        return replace(
            self,
            sessions=[session for session, is_chosen in zip(self.sessions, chosen, strict=True) if is_chosen],
            y=self.y[chosen],
            baseline_y=None if self.baseline_y is None else self.baseline_y[chosen],
        )

    def fit(self, terms: np.ndarray) -> LeastSquares:
        """The model with these terms first, then the baseline's y if there is one, and the animal in a crossover."""
        if self.baseline_y is not None:
            terms = np.column_stack([terms, self.baseline_y])
        animals = np.array([session.place for session in self.sessions]) if self.is_crossover else None
        return LeastSquares(self.y, terms, animals)

    def weights(self, term: int, term_count: int) -> np.ndarray:
        """The weights that pick one of the `term_count` terms that `fit` was given."""
        return np.eye(term_count + (self.baseline_y is not None))[term]

    def method(self, *terms: str) -> str:
        """The model with these terms, in words."""
        names = list(terms)
        if self.baseline_y is not None:
            names.append("baseline")
        if self.is_crossover:
            names.append("animal")
        response = "log((count + 0.5) / recorded)" if self.is_rate else "log(value)"
        averaged = ", with each animal's sessions averaged" if self.is_averaged else ""
        return f"Least squares of {response} on {' + '.join(names)}{averaged}"

    @property
    def left_out(self) -> str:
        """Who is left out, and why; empty if nobody is."""
        reasons = {"too little time": self.lacking, "no value above 0": self.valueless}
        return "; ".join(
            f"{reason}: {listed([f'{session.animal} ({session.condition})' for session in sessions])}"
            for reason, sessions in reasons.items()
            if sessions
        )


def _one_value_an_animal(data: ModelData) -> ModelData:
    """In parallel groups, an animal's repeated sessions are not independent, and so enter as their mean."""
    places = [session.place for session in data.sessions]
    if len(set(places)) == len(places) or data.is_crossover:
        return data
    _, firsts, codes, sizes = np.unique(places, return_index=True, return_inverse=True, return_counts=True)
    return replace(
        data,
        sessions=[data.sessions[first] for first in firsts.tolist()],
        y=np.bincount(codes, data.y) / sizes,
        baseline_y=None if data.baseline_y is None else np.bincount(codes, data.baseline_y) / sizes,
        is_averaged=True,
    )


def blocks_by_period(table: LongTable, split: Split, outcome: str) -> dict[Period, list[RowBlock]]:
    """The blocks of an outcome that stand for their animals, one for each session, by period."""
    by_period: dict[Period, list[RowBlock]] = {}
    for block in table.blocks(split):
        if block.measured.outcome == outcome and block.measured.stands_for_animal:
            by_period.setdefault(block.period, []).append(block)
    return by_period


def _period_data(
    table: LongTable, blocks: Sequence[RowBlock], measures: Sequence[str]
) -> Iterator[ModelData]:
    """The data of each measure and cell, given one period's block of each session."""
    first = blocks[0]
    sessions = np.array([block.session for block in blocks], dtype=object)
    has_time = np.array([table.is_included(block) for block in blocks])
    baselines = []
    if table.design.baseline and not first.period.is_baseline:
        baselines = [table.baseline_of(block) or block for block in blocks]
        has_time &= [baseline.period.is_baseline and table.is_included(baseline) for baseline in baselines]

    for measure in measures:
        if not any(measure in block.measured.values for block in blocks):
            continue
        y = np.array([logarithms(block, measure) for block in blocks])
        baseline_y = (
            np.array([logarithms(baseline, measure) for baseline in baselines]) if baselines else None
        )
        has_value = np.isfinite(y if baseline_y is None else y + baseline_y)
        for cell in range(first.cut.cells.count):
            enters = has_time & has_value[:, cell]
            data = ModelData(
                outcome=first.measured.outcome,
                measure=measure,
                period=first.period,
                part={heading: names[cell] for heading, names in first.cut.labels.items()},
                sessions=sessions[enters].tolist(),
                y=y[enters, cell],
                baseline_y=None if baseline_y is None else baseline_y[enters, cell],
                is_rate=is_rate(first, measure),
                lacking=sessions[~has_time].tolist(),
                valueless=sessions[has_time & ~enters].tolist(),
            )
            yield _one_value_an_animal(data)


def model_data(
    table: LongTable, split: Split = UNSPLIT, *, outcome: str | None = None, measure: str | None = None
) -> Iterator[ModelData]:
    """The data of every model, or of those of one outcome or measure. Periods are taken whole, and never in bins."""
    for name, all_measures in table.measures.items():
        if outcome in (None, name):
            measures = [other for other in all_measures if has_ratio(other) and measure in (None, other)]
            for blocks in blocks_by_period(table, replace(split, bin=None), name).values():
                yield from _period_data(table, blocks, measures)


def notes_on_zeros(table: LongTable) -> list[str]:
    """A warning for each outcome whose ratios leave out sessions that have time but no value above 0."""
    measures_by_outcome: dict[str, dict[str, None]] = {}
    for data in model_data(table):
        if data.valueless and data.sessions:
            measures_by_outcome.setdefault(data.outcome, {})[data.measure] = None
    return [
        f"Sessions without a value above 0 are left out of the ratios of {outcome}'s {listed(list(measures))}, "
        "which may hide an effect; the column left_out names them."
        for outcome, measures in measures_by_outcome.items()
    ]


@dataclass(frozen=True)
class ConditionEffect:
    """One row of the table of effects. What the data leave undefined is NaN."""

    outcome: str
    measure: str
    period: str
    condition: str
    control: str
    ratio: float
    """The condition's geometric mean over the control's, at equal baselines."""
    low: float
    high: float
    """The limits of the ratio's 95 % interval."""
    p: float
    p_adjusted: float
    """By Holm's method, over the conditions of this outcome, measure and period."""
    n: int
    """The number of sessions in the model, of all conditions."""
    n_condition: int
    n_control: int
    method: str
    left_out: str
    stage: str = ""
    phase: str = ""


def exponential(logarithm: float) -> float:
    """The ratio that has this natural logarithm; infinite if it is too large for a number."""
    try:
        return math.exp(logarithm)
    except OverflowError:
        return math.inf


def ratios(data: ModelData, conditions: Sequence[str], control: str) -> list[ConditionEffect]:
    """The effect of each of these conditions but the control, from one model of them all."""
    others = [condition for condition in conditions if condition != control]
    of_sessions = [session.condition for session in data.sessions]
    if not others:
        return []
    estimates = [LinearEstimate()] * len(others)
    if of_sessions:
        model = data.fit(indicators(of_sessions, others))
        estimates = [model.estimate(data.weights(term, len(others))) for term in range(len(others))]

    adjusted = holm([estimate.p for estimate in estimates])
    return [
        ConditionEffect(
            outcome=data.outcome,
            measure=data.measure,
            period=data.period.name,
            condition=condition,
            control=control,
            ratio=exponential(estimate.value),
            low=exponential(estimate.low),
            high=exponential(estimate.high),
            p=estimate.p,
            p_adjusted=p_adjusted,
            n=len(of_sessions),
            n_condition=of_sessions.count(condition),
            n_control=of_sessions.count(control),
            method=data.method("condition"),
            left_out=data.left_out,
            **data.part,
        )
        for condition, estimate, p_adjusted in zip(others, estimates, adjusted, strict=True)
    ]


def effects(
    table: LongTable,
    control: str,
    split: Split = UNSPLIT,
    *,
    outcome: str | None = None,
    measure: str | None = None,
) -> list[ConditionEffect]:
    """The ratios to the control for every outcome, measure and period, or for one outcome or measure."""
    models = model_data(table, split, outcome=outcome, measure=measure)
    return [effect for data in models for effect in ratios(data, table.conditions, control)]
