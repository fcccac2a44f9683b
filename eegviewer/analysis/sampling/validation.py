"""A sample with the run that it was drawn for, and what its marks have shown so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegviewer.analysis.sampling.design import SampleDesign
from eegviewer.analysis.sampling.estimates import Estimate, StratumCounts, estimate
from eegviewer.core import intervals


@dataclass(frozen=True)
class SampledRun:
    """The run, as it was when the sample was drawn."""

    detector: str
    title: str
    source: str
    version: str
    settings: Mapping[str, Any]
    labels: Sequence[str]
    output: str
    """The key of its scores in the review."""


@dataclass(frozen=True, eq=False)
class DrawnSample:
    """A sample with the run that it was drawn for, and what it takes to draw it again."""

    sample: SampleDesign
    subject: SampledRun
    seed: int
    budgets: tuple[float, ...]
    """The seconds asked for in all, at first and after each enlargement."""
    blind: bool = True
    """Whether the rater saw no proposals, as far as we know."""


@dataclass(frozen=True, eq=False)
class Validation:
    """How far a sample has been scored, and what its marks say of the run."""

    drawn: DrawnSample
    name: str
    """Of the rater's layer."""
    done: np.ndarray
    """For each stretch, whether it has been scored."""
    parts: Sequence[StratumCounts] | None
    """The counts of each stratum."""
    estimate: Estimate | None
    """None, like the parts, while too few stretches have been scored."""
    outdated: str = ""
    """Why the figures are no longer those of the run as it stands."""
    notes: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        """The seconds of usable signal that the sample was drawn from."""
        return intervals.total(self.drawn.sample.frame)

    @property
    def scored_seconds(self) -> float:
        """The seconds in the stretches that have been scored."""
        return intervals.total(self.drawn.sample.spans[self.done])


def pooled(validations: Sequence[Validation]) -> Estimate | None:
    """One estimate for all the recordings together, or None until each has one.

    Each recording's strata stay its own.
    """
    strata: list[StratumCounts] = []
    for validation in validations:
        if not validation.parts:
            return None
        strata += validation.parts
    return estimate(strata) if strata else None
