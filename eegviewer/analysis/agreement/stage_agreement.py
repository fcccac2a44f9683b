"""How well two hypnograms agree. It is counted in seconds, so their epochs need not have the same length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.stages import RODENT_STAGES, STAGES, spans_of_stages, stages_in


@dataclass(frozen=True, eq=False)
class StageAgreement:
    """The seconds that two hypnograms give to each pair of stages."""

    stages: tuple[str, ...]
    seconds: np.ndarray
    """The confusion table: a row for each of the reference's stages, a column for each of the other's."""
    pooled: bool
    """N1, N2 and N3 were taken as NREM, because one side does not tell them apart."""

    @property
    def agreement(self) -> float:
        """The share of the time in which both have the same stage, from 0 to 1."""
        return float(self.seconds.trace() / self.seconds.sum())

    @property
    def kappa(self) -> float | None:
        """Cohen's kappa; None if both sides have one and the same stage throughout."""
        chance = float(self.seconds.sum(axis=0) @ self.seconds.sum(axis=1) / self.seconds.sum() ** 2)
        return (self.agreement - chance) / (1 - chance) if chance < 1 - 1e-12 else None

    @property
    def summary(self) -> str:
        """Kappa and the share of agreement in a sentence, for the user."""
        kappa = "undefined" if self.kappa is None else f"{self.kappa:.3f}"
        pooling = " N1, N2 and N3 count as NREM." if self.pooled else ""
        return (
            f"Kappa {kappa}; the same stage in {self.agreement:.1%} of the {format_duration(self.seconds.sum())} "
            f"that both scored.{pooling}"
        )

    @property
    def header(self) -> list[str]:
        """The headings of the confusion table."""
        return ["Reference", *(f"Seconds as {stage}" for stage in self.stages)]

    @property
    def rows(self) -> list[list[Any]]:
        """The confusion table's rows: each of the reference's stages, then its seconds under each of the
        other's.
        """
        return [[stage, *row] for stage, row in zip(self.stages, self.seconds.round(3).tolist(), strict=True)]

    def to_dict(self) -> dict[str, Any]:
        """The table and its figures as plain data, ready for JSON."""
        table = self.seconds.round(6).tolist()
        return {
            "stages": list(self.stages),
            "seconds": table,
            "agreement": self.agreement,
            "kappa": self.kappa,
        }


def compare_stages(
    reference: EventTable, test: EventTable, within: ArrayLike | None = None
) -> StageAgreement:
    """The agreement over the time to which both give a stage. Raises `EegViewerError` if there is none."""
    present = {*stages_in(reference), *stages_in(test)}
    pooled = "NREM" in present and not present <= set(RODENT_STAGES)
    stages = tuple(stage for stage in (RODENT_STAGES if pooled else STAGES) if stage in present)
    rows = [spans_of_stages(reference, stage) for stage in stages]
    columns = [spans_of_stages(test, stage) for stage in stages]
    if within is not None:
        rows = [intervals.intersection(spans, within) for spans in rows]
    seconds = np.array([[intervals.total(intervals.intersection(a, b)) for b in columns] for a in rows])
    if not seconds.sum():
        raise EegViewerError("The two hypnograms give stages to no time in common.")
    return StageAgreement(stages, seconds, pooled)
