"""A sample with the run that it was drawn for, and what its marks have shown so far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegviewer.analysis.sampling.design import SampleDesign
from eegviewer.analysis.sampling.estimates import Estimate, StratumCounts, estimate
from eegviewer.analysis.sampling.quick_counts import joined_strata
from eegviewer.analysis.sampling.quick_design import Pace, QuickDesign
from eegviewer.analysis.sampling.quick_progress import QuickProgress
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
class DrawnQuickSample:
    """One recording's part of a quick sample, what it takes to draw it again, and how far it has been scored."""

    sample: QuickDesign
    subject: SampledRun
    seed: int
    budgets: tuple[float, ...]
    """The expert's seconds asked for in all, at first and after each enlargement, at `pace`."""
    pace: Pace
    token: str
    """What the parts of one sample have in common."""
    recordings: int = 1
    """The number of recordings that it was drawn from together."""
    precision: float | None = None
    """The share of the count within which it is to be known, if the expert chose one."""
    progress: QuickProgress = field(default_factory=QuickProgress)

    @property
    def done(self) -> np.ndarray:
        """For each of `sample.spans`, whether it has been scored."""
        tile_is_done = np.arange(len(self.sample.tiles)) < self.progress.tiles_done
        row_is_done = np.arange(len(self.sample.rows)) < self.progress.rows_done
        return np.concatenate([tile_is_done, row_is_done])


AnySample = DrawnSample | DrawnQuickSample


@dataclass(frozen=True)
class WholeRows:
    """What it takes to read a whole recording as stacked rows of one channel."""

    row_seconds: float
    screens: int


@dataclass(frozen=True, eq=False)
class Validation:
    """How far a sample has been scored, and what its marks say of the run."""

    drawn: AnySample
    name: str
    """Of the rater's layer."""
    done: np.ndarray
    """For each stretch, or each tile and row, whether it has been scored."""
    parts: Sequence[StratumCounts] | None
    """The counts of each stratum."""
    estimate: Estimate | None
    """None while too little has been scored."""
    outdated: str = ""
    """Why the figures are no longer those of the run as it stands."""
    notes: tuple[str, ...] = ()
    checks: tuple[int, int] = (0, 0)
    """How many true events the expert noticed among those left unmarked in the rows, and how many there were."""
    whole_rows: WholeRows | None = None
    """What is offered instead if the sample cannot bound the misses."""

    @property
    def pools(self) -> list[str]:
        """The names of the pools, such as a study's conditions, in which a quick sample has this recording."""
        return list(dict.fromkeys(part.pool for part in self.parts or ()))

    def within(self, pools: Collection[str]) -> "Validation | None":
        """Return what a quick sample shows of these pools alone, to be `pooled`; None if it has none of them."""
        parts = [part for part in self.parts or () if part.pool in pools]
        return replace(self, parts=parts, estimate=None) if parts else None

    @property
    def seconds(self) -> float:
        """The seconds of usable signal that the sample was drawn from."""
        if isinstance(self.drawn, DrawnQuickSample):
            return sum(stratum.time for stratum in self.drawn.sample.strata if stratum.pool in self.pools)
        return intervals.total(self.drawn.sample.frame)

    @property
    def scored_seconds(self) -> float:
        """The seconds in the stretches that have been scored."""
        return intervals.total(self.drawn.sample.spans[self.done])


def quick_parts(validations: Sequence[Validation]) -> list[DrawnQuickSample]:
    """Return the samples of those validations that are quick ones."""
    return [validation.drawn for validation in validations if isinstance(validation.drawn, DrawnQuickSample)]


def pooled(validations: Sequence[Validation]) -> Estimate | None:
    """Return one estimate for all the recordings together, or None while too little has been scored.

    A sample of stretches keeps its own strata. The parts of a quick sample are joined.
    """
    strata: list[StratumCounts] = []
    parts_by_sample: dict[str, list[StratumCounts]] = {}
    for validation in validations:
        if not validation.parts:
            return None
        if isinstance(validation.drawn, DrawnQuickSample):
            parts_by_sample.setdefault(validation.drawn.token, []).extend(validation.parts)
        else:
            strata += validation.parts

    for parts in parts_by_sample.values():
        joined = joined_strata(parts)
        if joined is None:
            return None
        strata += joined
    return estimate(strata) if strata else None
