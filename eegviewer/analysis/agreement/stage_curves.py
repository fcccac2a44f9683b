"""Sensitivity and specificity over a detector's setting, in each sleep stage (Santa-Helena et al., 2009)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent

RESOLUTION = 0.125
"""Seconds in each of the bins in which time is counted."""
ALL = "All"


@dataclass(frozen=True, eq=False)
class StageCurve:
    """A value for each setting; NaN where the stage has no marks, or nothing but marks."""

    stage: str
    seconds: float
    marks: int
    sensitivity: np.ndarray
    specificity: np.ndarray
    event_sensitivity: np.ndarray
    """The part of the marks that a proposal overlaps."""
    false_per_minute: np.ndarray
    """Proposals that overlap no mark."""


def _bins(spans: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each span, the bins whose centres it holds, or else the one that holds it."""
    first = np.floor(spans[:, 0] / RESOLUTION + 0.5)
    last = np.floor(spans[:, 1] / RESOLUTION + 0.5)
    first = np.where(last > first, first, np.floor(spans.mean(axis=1) / RESOLUTION))
    return first.clip(0, count).astype(int), np.maximum(last, first + 1).clip(0, count).astype(int)


def _covered(spans: np.ndarray, count: int) -> np.ndarray:
    """Whether each of `count` bins lies in one of the spans."""
    first, last = _bins(spans, count)
    return (
        np.cumsum(np.bincount(first, minlength=count + 1) - np.bincount(last, minlength=count + 1))[:-1] > 0
    )


def _touching(spans: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Whether each span holds a bin that is set in `mask`."""
    first, last = _bins(spans, len(mask))
    totals = np.concatenate([[0], np.cumsum(mask)])
    return totals[last] > totals[first]


def _ratio(part: float | np.integer, whole: float | np.integer) -> float:
    return float(part / whole) if whole else np.nan


def stage_curves(
    marks: EventTable,
    propose: Callable[[float], EventTable],
    settings: Sequence[float],
    scored: np.ndarray,
    examples: np.ndarray,
    hypnogram: EventTable,
    progress: Progress = silent,
) -> list[StageCurve]:
    """A curve for all stages together, then one for each stage, within the `scored` spans and never on the
    `examples` spans.

    `propose` gives the detector's events at each of `settings`.
    """
    count = int(np.ceil(scored.max(initial=0) / RESOLUTION))
    on_example = _covered(examples, count)
    is_example = _touching(marks.spans, on_example)
    # A proposal may reach a little past the example that it found; that is no false alarm.
    left_out = _covered(np.concatenate([examples, marks.spans[is_example]]) + np.array([-0.5, 0.5]), count)
    spans = marks.spans[~is_example]
    marked = _covered(spans, count)
    counted = _covered(scored, count) & (marked | ~left_out)
    if not (marked & counted).any():
        raise EegViewerError("Every mark is one of the examples; mark some more to test the bank on.")
    masks = {ALL: counted}
    for stage in hypnogram.label.present():
        mask = counted & _covered(hypnogram.spans[hypnogram.label.equals(stage)], count)
        if mask.any():
            masks[stage] = mask

    def in_stage(rows: np.ndarray, mask: np.ndarray) -> np.ndarray:
        return _touching(np.repeat(rows.mean(axis=1), 2).reshape(-1, 2), mask)

    marks_in_stage = {stage: in_stage(spans, mask) for stage, mask in masks.items()}
    values = np.empty((len(masks), 4, len(settings)))
    for column, setting in enumerate(settings):
        progress(column / len(settings))
        proposals = propose(setting).spans
        flagged = _covered(proposals, count)
        hit = _touching(spans, flagged)
        false_alarms = proposals[~_touching(proposals, marked | on_example)]
        for row, (stage, mask) in enumerate(masks.items()):
            positive = mask & marked
            negative = mask & ~marked
            values[row, :, column] = (
                _ratio(np.count_nonzero(positive & flagged), np.count_nonzero(positive)),
                _ratio(np.count_nonzero(negative & ~flagged), np.count_nonzero(negative)),
                _ratio(hit[marks_in_stage[stage]].sum(), marks_in_stage[stage].sum()),
                _ratio(in_stage(false_alarms, mask).sum(), np.count_nonzero(mask) * RESOLUTION / 60),
            )
    return [
        StageCurve(stage, float(mask.sum() * RESOLUTION), int(marks_in_stage[stage].sum()), *rows)
        for (stage, mask), rows in zip(masks.items(), values, strict=True)
    ]
