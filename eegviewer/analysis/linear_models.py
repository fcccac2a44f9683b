"""Least squares and the repeated-measures ANOVA, on plain arrays.

As in `statistics`, each p is two-sided, and whatever the data leave undefined is NaN.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.statistics import CONFIDENCE

_NEGLIGIBLE = 1e-9
"""A singular value or residual that is this small, beside the data, is rounding error."""


@dataclass(frozen=True)
class LinearEstimate:
    """A weighted sum of a model's coefficients, with Student's 95 % interval and the t-test against 0."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    t: float = math.nan
    p: float = math.nan


@dataclass(frozen=True)
class FTest:
    """An F-test. Its degrees of freedom are those that `p` is read from, after any correction."""

    f: float = math.nan
    df: float = math.nan
    error_df: float = math.nan
    p: float = math.nan
    epsilon: float = math.nan
    """Greenhouse and Geisser's factor on both degrees of freedom, where it applies."""


def _f_test(
    squares: float, df: float, error_squares: float, error_df: float, epsilon: float = math.nan
) -> FTest:
    from scipy.special import fdtrc

    if df < 1 or error_df < 1 or not error_squares > 0:
        return FTest()
    f = max(squares, 0.0) / df / (error_squares / error_df)
    factor = 1.0 if math.isnan(epsilon) else epsilon
    p = float(fdtrc(df * factor, error_df * factor, f))
    return FTest(f=f, df=df * factor, error_df=error_df * factor, p=p, epsilon=epsilon)


def _centred(columns: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The columns less their means within each unit. Units are numbered from 0."""
    sums = np.zeros((units.max() + 1, columns.shape[1]))
    np.add.at(sums, units, columns)
    return columns - (sums / np.bincount(units)[:, None])[units]


class LeastSquares:
    """The fit of `y` to `terms` of shape (observations, terms) and a constant.

    With `units`, such as each observation's animal, every unit has a constant of its own. Terms may depend on one
    another; what they then leave open is NaN.
    """

    def __init__(self, y: np.ndarray, terms: np.ndarray, units: np.ndarray | None = None) -> None:
        codes = np.zeros(len(y), dtype=int) if units is None else np.unique(units, return_inverse=True)[1]
        # Taking out each unit's mean is the same as a term for each unit, and far quicker.
        centred = _centred(np.column_stack([y, terms]).astype(float), codes)
        left, singular, right = np.linalg.svd(centred[:, 1:], full_matrices=False)
        kept = singular > _NEGLIGIBLE * max(singular.max(initial=0.0), 1.0)
        self._singular = singular[kept]
        self._directions = right[kept]
        self._projections = left[:, kept].T @ centred[:, 0]

        residuals = centred[:, 0] - left[:, kept] @ self._projections
        is_exact = np.abs(residuals).max() <= _NEGLIGIBLE * max(np.abs(y).max(), 1.0)
        self.error_squares = 0.0 if is_exact else float(residuals @ residuals)
        self.error_df = len(y) - int(kept.sum()) - int(codes.max()) - 1

    def estimate(self, weights: np.ndarray) -> LinearEstimate:
        """The sum of the coefficients with these weights, one for each term. An exact fit gives no interval."""
        from scipy.special import stdtr, stdtrit

        along = self._directions @ weights
        if np.abs(self._directions.T @ along - weights).max() > math.sqrt(_NEGLIGIBLE):
            return LinearEstimate()
        scaled = along / self._singular
        value = float(scaled @ self._projections)
        if self.error_df < 1 or not self.error_squares:
            return LinearEstimate(value)

        standard_error = math.sqrt(scaled @ scaled * self.error_squares / self.error_df)
        half_width = float(stdtrit(self.error_df, (1 + CONFIDENCE) / 2)) * standard_error
        t = value / standard_error
        p = 2 * float(stdtr(self.error_df, -abs(t)))
        return LinearEstimate(value=value, low=value - half_width, high=value + half_width, t=t, p=p)

    def against(self, simpler: "LeastSquares") -> FTest:
        """The test of the terms that this model has beyond a simpler one of the same observations."""
        return _f_test(
            squares=simpler.error_squares - self.error_squares,
            df=simpler.error_df - self.error_df,
            error_squares=self.error_squares,
            error_df=self.error_df,
        )


def indicators(values: Sequence[object], levels: Sequence[object]) -> np.ndarray:
    """An array of shape (values, levels) that is 1 where the value is that level, and otherwise 0."""
    return (np.array(values, dtype=object)[:, None] == np.array(levels, dtype=object)).astype(float)


def _contrasts(count: int) -> np.ndarray:
    """Orthonormal contrasts among `count` levels, of shape (count, count - 1)."""
    centring = np.eye(count) - 1 / count
    return np.linalg.svd(centring)[0][:, : count - 1]


def _repeated_effect(scores: np.ndarray, groups: np.ndarray, *, between: bool) -> FTest:
    """The test that `scores` (animals, contrasts) differ `between` groups, or else that their mean is not 0."""
    membership = indicators(groups.tolist(), np.unique(groups).tolist())
    sizes = membership.sum(axis=0)
    group_means = membership.T @ scores / sizes[:, None]
    residuals = scores - membership @ group_means
    if np.abs(residuals).max(initial=0.0) <= _NEGLIGIBLE:
        return FTest()

    errors = residuals.T @ residuals
    contrast_count = scores.shape[1]
    if between:
        squares = sizes @ ((group_means - scores.mean(axis=0)) ** 2).sum(axis=1)
        df = (len(sizes) - 1) * contrast_count
    else:
        # Each group weighs the same whatever its size, as in type III sums of squares.
        squares = (group_means.sum(axis=0) ** 2).sum() / (1 / sizes).sum()
        df = contrast_count
    return _f_test(
        squares=float(squares),
        df=df,
        error_squares=float(np.trace(errors)),
        error_df=(len(scores) - len(sizes)) * contrast_count,
        epsilon=float(np.trace(errors) ** 2 / (contrast_count * (errors**2).sum())),
    )


@dataclass(frozen=True)
class RepeatedAnova:
    """The three tests of a two-way repeated-measures ANOVA, with Greenhouse and Geisser's correction."""

    condition: FTest
    time: FTest
    interaction: FTest


def anova_between_groups(values: np.ndarray, groups: np.ndarray) -> RepeatedAnova:
    """The ANOVA of `values` (animals, times), where each animal has one condition, given in `groups`."""
    changes = values @ _contrasts(values.shape[1])
    return RepeatedAnova(
        condition=_repeated_effect(values.mean(axis=1, keepdims=True), groups, between=True),
        time=_repeated_effect(changes, groups, between=False),
        interaction=_repeated_effect(changes, groups, between=True),
    )


def anova_within_animals(values: np.ndarray) -> RepeatedAnova:
    """The ANOVA of `values` (animals, conditions, times), where each animal has every condition."""
    animal_count, condition_count, time_count = values.shape
    by_condition = _contrasts(condition_count)
    by_time = _contrasts(time_count)
    one_group = np.zeros(animal_count)
    interactions = values.reshape(animal_count, -1) @ np.kron(by_condition, by_time)
    return RepeatedAnova(
        condition=_repeated_effect(values.mean(axis=2) @ by_condition, one_group, between=False),
        time=_repeated_effect(values.mean(axis=1) @ by_time, one_group, between=False),
        interaction=_repeated_effect(interactions, one_group, between=False),
    )
