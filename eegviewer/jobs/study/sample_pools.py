"""The pools of a study's quick sample, one for each condition and period, and the effects that they correct."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from eegviewer.analysis.sampling.quick_design import UNCOUNTED
from eegviewer.analysis.sampling.validation import DrawnQuickSample, Validation, pooled
from eegviewer.analysis.study.corrected_effects import CorrectedEffect, corrected_effects
from eegviewer.analysis.study.design import Period
from eegviewer.analysis.study.long_table import LongTable
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.jobs.study.results import StudyResults


@dataclass(frozen=True)
class SamplePool:
    """The time of one condition that lies in the same periods. Where periods do not overlap, that is one period."""

    condition: str
    periods: tuple[Period, ...]

    @property
    def name(self) -> str:
        """What the sample and its tables call it. It has the periods' limits, so that a change of them shows."""
        periods = [str(period) for period in self.periods if (period.start, period.stop) != (None, None)]
        return ", ".join([self.condition or "No group", *periods])


def pools_by_recording(table: LongTable) -> dict[Path, dict[SamplePool, np.ndarray]]:
    """Return each recording's spans in each pool, in the recording's own seconds."""
    spans_by_recording: dict[Path, dict[SamplePool, list[tuple[float, float]]]] = {}
    for session in table.sessions:
        spans = {period: session.span(period) for period in table.design.periods_or_all}
        for start, stop in pairwise(sorted({edge for span in spans.values() for edge in span})):
            periods = tuple(period for period, (first, last) in spans.items() if first <= start < last)
            if not periods:
                continue
            for onset, path in session.course.recordings:
                pools = spans_by_recording.setdefault(path, {})
                pools.setdefault(SamplePool(session.condition, periods), []).append(
                    (start - onset, stop - onset)
                )
    return {
        path: {pool: intervals.union(spans) for pool, spans in pools.items()}
        for path, pools in spans_by_recording.items()
    }


def _fits(drawn: DrawnQuickSample, pools: dict[SamplePool, np.ndarray]) -> bool:
    """Return whether every row of a sample lies in the pool that it was drawn for, as the pools are today."""
    spans_by_name = {pool.name: spans for pool, spans in pools.items()}
    sample = drawn.sample
    for row, stratum in zip(sample.rows, sample.row_stratum, strict=True):
        if stratum != UNCOUNTED:
            spans = spans_by_name.get(sample.strata[stratum].pool, np.zeros((0, 2)))
            if intervals.total(intervals.difference(row, spans)) > 0.01:
                return False
    return True


def sample_effects(
    results: StudyResults, samples: Sequence[tuple[Path, Validation]]
) -> list[CorrectedEffect]:
    """Return the plain and corrected ratios of the one outcome of `results`, from each recording's quick sample.

    Raises an error that says why, if the sample cannot correct the counts.
    """
    (outcome,) = results.findings
    control = results.required_control()
    if results.study.outcome.filters:
        raise EegViewerError(
            "The sample is of all the detector's proposals, and the outcome counts only some."
        )
    pools = pools_by_recording(results.table)
    for path, validation in samples:
        if not isinstance(validation.drawn, DrawnQuickSample) or not _fits(
            validation.drawn, pools.get(path, {})
        ):
            raise EegViewerError("The sessions or periods have changed since the sample was drawn.")
        if validation.drawn.recordings != len(samples) or validation.outdated:
            raise EegViewerError("The animals or their runs have changed since the sample was drawn.")

    all_pools = {pool for recording_pools in pools.values() for pool in recording_pools}
    true_counts = {}
    for condition in results.table.conditions:
        for period in results.table.design.periods_or_all:
            names = {
                pool.name for pool in all_pools if pool.condition == condition and period in pool.periods
            }
            parts = [part for _, validation in samples if (part := validation.within(names))]
            if not parts:
                continue
            estimate = pooled(parts)
            if estimate is None:
                raise EegViewerError("Too little of the sample has been scored.")
            true_counts[condition, period.name] = estimate["count"]
    return corrected_effects(results.table, outcome, control, true_counts)
