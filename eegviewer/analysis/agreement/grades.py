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
        """The grades of the rows in `pairs`; None if no pair is graded on both sides."""
        first = reference.measure(GRADE)[pairs[:, 0]]
        second = test.measure(GRADE)[pairs[:, 1]]
        graded = np.isfinite(first + second)
        return cls(first[graded], second[graded]) if graded.any() else None

    def kappa(self, power: int = 1) -> float | None:
        """Cohen's kappa, with a disagreement weighted by the difference of the grades to this power.

        None if both raters gave one and the same grade throughout.
        """
        reference_grades, reference_counts = np.unique(self.reference, return_counts=True)
        test_grades, test_counts = np.unique(self.test, return_counts=True)
        chance = sum(
            count * (np.abs(grade - test_grades) ** power @ test_counts)
            for grade, count in zip(reference_grades, reference_counts, strict=True)
        )
        observed = (np.abs(self.reference - self.test) ** power).sum() * len(self.test)
        return float(1 - observed / chance) if chance else None

    def summary(self) -> dict[str, Any]:
        """The number of pairs, the share with the same grade, and the linear and quadratic kappa, ready for
        JSON.
        """
        return {
            "count": len(self.test),
            "same": float(np.mean(self.reference == self.test)),
            "kappa": self.kappa(),
            "quadratic_kappa": self.kappa(2),
        }
