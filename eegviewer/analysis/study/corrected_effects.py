"""The ratios between conditions after each condition's counts have been corrected by a random sample.

A sample gives the true count of a condition and period, and too little of any one animal. So every session's count is
scaled by the same factor, to add up to that total. The interval then takes in the sample's error beside the model's.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.analysis.sampling.estimates import Interval
from eegviewer.analysis.study.design import BASELINE
from eegviewer.analysis.study.effects import ConditionEffect, blocks_by_period, effects, exponential
from eegviewer.analysis.study.long_table import LongTable, MeasuredCells
from eegviewer.analysis.study.sessions import UNSPLIT, PeriodCells, PlacedSession

TrueCounts = Mapping[tuple[str, str], Interval]
"""The estimated number of events, by the names of the condition and the period."""
_FAR_ABOVE = 10.0
"""A total without an upper limit is moved to this many times itself, to see how it sways the other ratios."""


@dataclass(frozen=True)
class CorrectedEffect:
    """A ratio of rates from the counts as they stand, beside the same from corrected counts."""

    period: str
    condition: str
    control: str
    plain: Interval
    corrected: Interval


class _ScaledCounts:
    """A source of rows for the long table: an outcome's counts, scaled to given totals."""

    def __init__(self, table: LongTable, outcome: str, totals: Mapping[tuple[str, str], float]) -> None:
        self._cells: dict[tuple[PlacedSession, tuple[float, float]], MeasuredCells] = {}
        for period, blocks in blocks_by_period(table, UNSPLIT, outcome).items():
            for condition in table.conditions:
                alike = [block for block in blocks if block.session.condition == condition]
                counts = np.nan_to_num([float(block.measured.values["count"][0]) for block in alike])
                # Where the detector found nothing, the missed events are shared by time.
                shares = counts if counts.any() else np.array([block.measured.recorded[0] for block in alike])
                if (condition, period.name) in totals and shares.any():
                    counts = totals[condition, period.name] * shares / shares.sum()
                for block, count in zip(alike, counts, strict=True):
                    cells = replace(block.measured, values={"count": np.array([count])})
                    self._cells[block.session, block.cut.span] = cells

    def measure(self, session: PlacedSession, cut: PeriodCells) -> Iterator[MeasuredCells]:
        """Yield the scaled count of one session's period."""
        if (session, cut.span) in self._cells:
            yield self._cells[session, cut.span]


def _rate_effects(
    table: LongTable, outcome: str, control: str, totals: Mapping[tuple[str, str], float]
) -> list[ConditionEffect]:
    scaled = LongTable(table.sessions, table.design, [_ScaledCounts(table, outcome, totals)])
    return effects(scaled, control, outcome=outcome, measure="count")


def _logarithm(ratio: float) -> float:
    return -math.inf if ratio == 0 else math.log(ratio)


def _rests_on(effect: ConditionEffect, condition: str, period: str) -> bool:
    """Whether the count of this condition and period is one of those compared, or the baseline of one."""
    is_used = period == effect.period or period.casefold() == BASELINE
    return is_used and condition in (effect.condition, effect.control)


def corrected_effects(
    table: LongTable, outcome: str, control: str, true_counts: TrueCounts
) -> list[CorrectedEffect]:
    """Return each condition's ratio of rates to the control in each period, plain and corrected.

    Each total is moved to its two limits in turn. The changes of the ratio are added in quadrature to the model's
    margins, as by Zou and Donner (2008). A ratio that rests on a total without an upper limit has no limits.
    """
    totals = {key: count.value for key, count in true_counts.items()}
    central = _rate_effects(table, outcome, control, totals)
    logarithms = np.array([_logarithm(effect.ratio) for effect in central])
    squares_down = (logarithms - [_logarithm(effect.low) for effect in central]) ** 2
    squares_up = ([_logarithm(effect.high) for effect in central] - logarithms) ** 2

    for key, count in true_counts.items():
        high = count.high
        if math.isinf(high):
            rests_on_it = [_rests_on(effect, *key) for effect in central]
            squares_down[rests_on_it] = math.inf
            squares_up[rests_on_it] = math.inf
            high = _FAR_ABOVE * (count.value + 1)
        changes = []
        for limit in (count.low, high):
            moved = _rate_effects(table, outcome, control, {**totals, key: limit})
            changes.append([_logarithm(effect.ratio) for effect in moved] - logarithms)
        squares_down += np.minimum(np.min(changes, axis=0), 0) ** 2
        squares_up += np.maximum(np.max(changes, axis=0), 0) ** 2

    lows = logarithms - np.sqrt(squares_down)
    highs = logarithms + np.sqrt(squares_up)
    return [
        CorrectedEffect(
            period=plain.period,
            condition=plain.condition,
            control=control,
            plain=Interval(plain.ratio, plain.low, plain.high),
            corrected=Interval(corrected.ratio, exponential(low), exponential(high)),
        )
        for plain, corrected, low, high in zip(
            _rate_effects(table, outcome, control, {}), central, lows.tolist(), highs.tolist(), strict=True
        )
    ]
