"""How well two raters agree on the grades of the events that both marked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eegviewer.core.events import GRADE, EventTable


@dataclass(frozen=True, eq=False)
class GradeAgreement:
    """The two grades of each matched pair."""

    reference: np.ndarray
    test: np.ndarray

    @classmethod
    def of(cls, reference: EventTable, test: EventTable, pairs: np.ndarray) -> "GradeAgreement | None":
        """None if no pair of rows is graded on both sides."""
        first = reference.measure(GRADE)[pairs[:, 0]]
        second = test.measure(GRADE)[pairs[:, 1]]
        graded = np.isfinite(first + second)
        return cls(first[graded], second[graded]) if graded.any() else None

    def kappa(self, power: int = 1) -> float | None:
        """Cohen's, with a disagreement weighted by the difference of the grades to this power."""
        (x, x_counts), (y, y_counts) = (np.unique(g, return_counts=True) for g in (self.reference, self.test))
        chance = sum(
            n * (np.abs(grade - y) ** power @ y_counts) for grade, n in zip(x, x_counts, strict=True)
        )
        observed = (np.abs(self.reference - self.test) ** power).sum() * len(self.test)
        return float(1 - observed / chance) if chance else None

    def summary(self) -> dict[str, Any]:
        return {
            "count": len(self.test),
            "same": float(np.mean(self.reference == self.test)),
            "kappa": self.kappa(),
            "quadratic_kappa": self.kappa(2),
        }
