"""The rules that decide which events of two scorings are the same."""

from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.agreement.pairing import pair_by_iou, pair_by_time
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable

RULES = {"iou": "One to one by IoU", "overlap": "Any overlap", "peak": "Peak tolerance", "szcore": "SzCORE"}
DEFAULT_IOU = 0.2
DEFAULT_TOLERANCE = 0.5
POINT_LENGTH = 1e-3
"""Seconds that a point event is taken to last, so that it can overlap something."""

# SzCORE works on a grid of tenths of a second; these are in its steps.
_GRID = 10
_BEFORE = 300
_AFTER = 600
_LONGEST = 3000
_JOIN = 900


@dataclass(frozen=True, eq=False)
class Matching:
    """Counts, and a mask over each side's rows. SzCORE counts joined and split events, not rows."""

    description: str
    tp: int
    fp: int
    fn: int
    reference_hit: np.ndarray
    test_hit: np.ndarray
    onset_errors: np.ndarray
    """Test minus reference onset of each hit, in seconds."""
    pairs: np.ndarray | None = None
    """The rows of each hit on both sides, under a one-to-one rule."""


def match(
    reference: EventTable,
    test: EventTable,
    duration: float,
    rule: str = "iou",
    *,
    min_iou: float = DEFAULT_IOU,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Matching:
    """Which events of the two tables are the same under one of RULES.

    Labels and channels are pooled, and the tables need not be sorted. `duration` and `tolerance` are in
    seconds.
    """
    if rule == "iou":
        return _by_iou(reference, test, min_iou)
    if rule == "overlap":
        return _by_overlap(reference, test)
    if rule == "peak":
        return _by_peak(reference, test, tolerance)
    if rule == "szcore":
        return _by_szcore(reference, test, duration)
    raise unknown("rule", rule, RULES)


def _extents(events: EventTable) -> np.ndarray:
    """The events' spans, with point events widened to POINT_LENGTH."""
    padding = np.where(events.duration > 1e-6, 0.0, POINT_LENGTH / 2)
    return np.column_stack([events.onset - padding, events.end + padding])


def _one_to_one(description: str, reference: EventTable, test: EventTable, pairs: np.ndarray) -> Matching:
    """The matching in which these pairs of rows are the hits."""
    reference_hit = np.zeros(len(reference), dtype=bool)
    reference_hit[pairs[:, 0]] = True
    test_hit = np.zeros(len(test), dtype=bool)
    test_hit[pairs[:, 1]] = True
    return Matching(
        description=description,
        tp=len(pairs),
        fp=len(test) - len(pairs),
        fn=len(reference) - len(pairs),
        reference_hit=reference_hit,
        test_hit=test_hit,
        onset_errors=test.onset[pairs[:, 1]] - reference.onset[pairs[:, 0]],
        pairs=pairs,
    )


def _by_iou(reference: EventTable, test: EventTable, min_overlap: float) -> Matching:
    """As many pairs as possible whose intersection is at least `min_overlap` of their union."""
    if not 0 < min_overlap <= 1:
        raise EegViewerError(f"The least IoU must be above 0 and at most 1, not {min_overlap:g}.")
    reference_spans = _extents(reference)
    test_spans = _extents(test)
    reference_order = np.argsort(reference_spans[:, 0], kind="stable")
    test_order = np.argsort(test_spans[:, 0], kind="stable")
    pairs, largest = pair_by_iou(reference_spans[reference_order], test_spans[test_order], min_overlap)
    description = f"one to one, IoU >= {min_overlap:g}"
    if not largest:
        description += "; too many events are piled up to try every pair, so hits are a lower bound"
    pairs = np.column_stack([reference_order[pairs[:, 0]], test_order[pairs[:, 1]]])
    return _one_to_one(description, reference, test, pairs)


def _by_peak(reference: EventTable, test: EventTable, tolerance: float) -> Matching:
    """As many pairs as possible whose peaks lie within `tolerance` seconds."""
    if not 0 <= tolerance < np.inf:
        raise EegViewerError(f"The tolerance must be 0 s or more, not {tolerance:g}.")
    pairs = pair_by_time(_peaks(reference), _peaks(test), tolerance)
    return _one_to_one(f"one to one, peaks or centres within {tolerance:g} s", reference, test, pairs)


def _peaks(events: EventTable) -> np.ndarray:
    """The measure `peak_time` where it lies in its event, which a moved event's may not; else the centre."""
    peak = events.measure("peak_time")
    return np.where((peak >= events.onset) & (peak <= events.end), peak, events.onset + events.duration / 2)


def _first_overlapping(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each span, the row of the earliest of `others` that overlaps it, or -1."""
    if not len(others):
        return np.full(len(spans), -1)
    order = np.argsort(others[:, 0], kind="stable")
    at = np.searchsorted(np.maximum.accumulate(others[order, 1]), spans[:, 0] + 1e-9, side="right")
    rows = order[np.minimum(at, len(order) - 1)]
    return np.where((at < len(order)) & (others[rows, 0] < spans[:, 1] - 1e-9), rows, -1)


def _by_overlap(reference: EventTable, test: EventTable) -> Matching:
    """An event is hit if any on the other side overlaps it, so one may hit several."""
    reference_spans = _extents(reference)
    test_spans = _extents(test)
    partner = _first_overlapping(reference_spans, test_spans)
    detected = partner >= 0
    confirmed = _first_overlapping(test_spans, reference_spans) >= 0
    return Matching(
        description="any overlap",
        tp=int(detected.sum()),
        fp=int((~confirmed).sum()),
        fn=int((~detected).sum()),
        reference_hit=detected,
        test_hit=confirmed,
        onset_errors=test.onset[partner[detected]] - reference.onset[detected],
    )


def _szcore_events(events: EventTable) -> tuple[np.ndarray, np.ndarray]:
    """Events on the grid, joined and then split, and the one in which each row starts."""
    steps = np.rint(events.spans * _GRID)
    steps[:, 1] = np.maximum(steps[:, 1], steps[:, 0] + 1)
    joined = intervals.union(steps, _JOIN - 1)
    counts = np.ceil((joined[:, 1] - joined[:, 0]) / _LONGEST).astype(np.intp)
    piece = intervals.run_indices(0, counts)
    starts = np.repeat(joined[:, 0], counts) + piece * _LONGEST
    spans = np.column_stack([starts, np.minimum(starts + _LONGEST, np.repeat(joined[:, 1], counts))])
    return spans, np.searchsorted(starts, steps[:, 0], side="right") - 1


def _by_szcore(reference: EventTable, test: EventTable, duration: float) -> Matching:
    """SzCORE's scoring by event: any overlap, once the reference's events are widened."""
    truth, truth_of_row = _szcore_events(reference)
    alarms, alarm_of_row = _szcore_events(test)
    widened = np.clip(truth + np.array([-_BEFORE, _AFTER]), 0, round(duration * _GRID))
    partner = _first_overlapping(widened, alarms)
    detected = partner >= 0
    confirmed = _first_overlapping(alarms, widened[detected]) >= 0
    return Matching(
        description="SzCORE: any overlap from 30 s before to 60 s after; joined under 90 s apart, split at 5 min",
        tp=int(detected.sum()),
        fp=int((~confirmed).sum()),
        fn=int((~detected).sum()),
        reference_hit=detected[truth_of_row],
        test_hit=confirmed[alarm_of_row],
        onset_errors=(alarms[partner[detected], 0] - truth[detected, 0]) / _GRID,
    )
