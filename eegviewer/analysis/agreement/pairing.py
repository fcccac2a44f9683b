"""Pairing two sets of intervals or times one to one, with as many pairs as possible."""

import numpy as np

from eegviewer.core import intervals

MAX_CANDIDATES = 4_000_000
"""Overlapping pairs that are looked at one by one. Only events piled on top of each other give more."""
_MAX_WEIGHED = 5_000
"""Contested pairs up to which the closest of the largest matchings is sought, and not just any."""
_SLACK = 1e-9


def iou(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Intersection over union, row by row; negative for intervals that lie apart."""
    shared = np.minimum(first[:, 1], second[:, 1]) - np.maximum(first[:, 0], second[:, 0])
    return shared / (np.maximum(first[:, 1], second[:, 1]) - np.minimum(first[:, 0], second[:, 0]))


def pair_by_iou(reference: np.ndarray, test: np.ndarray, least: float) -> tuple[np.ndarray, bool]:
    """Row pairs (n, 2) with an IoU of `least` or more, and whether no larger set of pairs can exist.

    Both sides are sorted by start and have no point events. Past `MAX_CANDIDATES`, look-alikes are paired
    off first, which may cost a few pairs.
    """
    edges = _candidates(reference, test, least, MAX_CANDIDATES)
    if edges is not None:
        return _largest_matching(*edges, (len(reference), len(test))), True
    most = min(len(reference), len(test))
    pairs = np.zeros((0, 2), dtype=np.intp)

    def unpaired(taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.delete(np.arange(len(reference)), taken[:, 0]), np.delete(np.arange(len(test)), taken[:, 1])

    for coarseness in (0.5, 1, 1.5, 2.2, 3.1):
        left, right = unpaired(pairs)
        if len(pairs) < most:
            more = _look_alikes(reference[left], test[right], least, coarseness)
            pairs = np.concatenate([pairs, np.column_stack([left[more[:, 0]], right[more[:, 1]]])])
    if len(pairs) == most:
        return pairs, True

    # Solve the rest exactly, together with as many of those pairs, taken apart again, as can be afforded.
    for stride in (4, 16, 64, 256, most + 1):
        kept_pairs = np.delete(pairs, slice(stride - 1, None, stride), axis=0)
        left, right = unpaired(kept_pairs)
        edges = _candidates(reference[left], test[right], least, MAX_CANDIDATES // 3)
        if edges is not None:
            more = _largest_matching(*edges, (len(left), len(right)))
            pairs = np.concatenate([kept_pairs, np.column_stack([left[more[:, 0]], right[more[:, 1]]])])
            break
    return pairs, len(pairs) == most


def _candidates(
    reference: np.ndarray, test: np.ndarray, least: float, budget: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Reference row, test row and IoU of all pairs that qualify; None if there are too many to try."""
    # Of such a pair, the later one starts within the first (1 - least) of the earlier one.
    ranges = []
    for earlier, later, ties in ((reference, test, True), (test, reference, False)):
        first = np.searchsorted(later[:, 0], earlier[:, 0], side="left" if ties else "right")
        reach = earlier[:, 0] + (1 - least) * (earlier[:, 1] - earlier[:, 0]) + _SLACK
        ranges.append((earlier, later, first, np.searchsorted(later[:, 0], reach, side="right") - first))
    if sum(counts.sum() for _, _, _, counts in ranges) > budget:
        return None
    parts = []
    for earlier, later, first, counts in ranges:
        earlier_rows = np.repeat(np.arange(len(earlier), dtype=np.int32), counts)
        later_rows = intervals.run_indices(first, counts)
        ends = np.repeat(earlier[:, 1], counts), later[:, 1][later_rows]
        quality = (np.minimum(*ends) - later[:, 0][later_rows]) / (
            np.maximum(*ends) - earlier[:, 0][earlier_rows]
        )
        good = np.flatnonzero(quality >= least - _SLACK)
        parts.append((earlier_rows[good], later_rows[good].astype(np.int32), quality[good]))
    (rows, columns, quality), (more_columns, more_rows, more_quality) = parts
    return np.append(rows, more_rows), np.append(columns, more_columns), np.append(quality, more_quality)


def _largest_matching(
    rows: np.ndarray, columns: np.ndarray, quality: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """As many of the pairs (rows, columns) as can be taken with no row or column used twice."""
    alone = (np.bincount(rows) == 1)[rows] & (np.bincount(columns) == 1)[columns]
    pairs = np.column_stack([rows[alone], columns[alone]])
    if alone.all():
        return pairs

    contested = ~alone
    if np.count_nonzero(contested) > _MAX_WEIGHED:
        rivals, partners = _match_by_flow(rows[contested], columns[contested], shape)
    else:
        rivals, partners = _match_by_quality(rows[contested], columns[contested], quality[contested], shape)
    paired = partners < shape[1]
    return np.concatenate([pairs, np.column_stack([rivals[paired], partners[paired]])])


def _match_by_flow(
    rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of one largest matching, found as a flow from a source to a sink.

    scipy's own matching can take minutes on dense overlaps.
    """
    from scipy.sparse import csgraph, csr_array

    source = sum(shape)
    sink = source + 1
    tails = [rows, np.full(shape[0], source), np.arange(shape[0], source)]
    heads = [columns + shape[0], np.arange(shape[0]), np.full(shape[1], sink)]
    cells = np.concatenate(tails, dtype=np.int32), np.concatenate(heads, dtype=np.int32)
    graph = csr_array((np.ones(len(cells[0]), dtype=np.int32), cells), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(graph, source, sink).flow
    used = np.flatnonzero(flow.data[: flow.indptr[shape[0]]] > 0)
    return np.searchsorted(flow.indptr, used, side="right") - 1, flow.indices[used] - shape[0]


def _match_by_quality(
    rows: np.ndarray, columns: np.ndarray, quality: np.ndarray, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the closest of the largest matchings.

    Each row may stay single, at a forbidding cost, and then has a column of `shape[1]` or more.
    """
    from scipy.sparse import csgraph, csr_array

    rivals, rows = np.unique(rows, return_inverse=True)
    single = np.arange(len(rivals))
    cost = np.append(1001 - np.rint(1000 * quality), np.full(len(rivals), 1001.0 * (len(rivals) + 1)))
    cells = (
        np.append(rows, single).astype(np.int32),
        np.append(columns, shape[1] + single).astype(np.int32),
    )
    _, partners = csgraph.min_weight_full_bipartite_matching(csr_array((cost, cells)))
    return rivals, partners


def _look_alikes(reference: np.ndarray, test: np.ndarray, least: float, coarseness: float) -> np.ndarray:
    """Pairs of like length and place, taken in order of time within each cell of a grid."""
    size = coarseness * max(1 - least, 1e-3) / 2
    spans = np.concatenate([reference, test])
    octave = np.floor(np.log2(spans[:, 1] - spans[:, 0]) / size)
    place = np.floor(spans.mean(axis=1) / (size * 2 ** (octave * size)))
    order = np.lexsort((place, octave))
    starts = np.flatnonzero(np.append(True, (np.diff(octave[order]) != 0) | (np.diff(place[order]) != 0)))
    # The sort is stable, so each cell holds its reference rows and then its test rows.
    reference_counts = np.add.reduceat(order < len(reference), starts, dtype=np.intp)
    counts = np.minimum(reference_counts, np.diff(starts, append=len(order)) - reference_counts)
    at = intervals.run_indices(starts, counts)
    pairs = np.column_stack([order[at], order[at + np.repeat(reference_counts, counts)] - len(reference)])
    return pairs[iou(reference[pairs[:, 0]], test[pairs[:, 1]]) >= least - _SLACK]


def pair_by_time(reference: np.ndarray, test: np.ndarray, tolerance: float) -> np.ndarray:
    """The most row pairs (n, 2) of times at most `tolerance` apart, by one sweep."""
    reference_order = np.argsort(reference, kind="stable")
    test_order = np.argsort(test, kind="stable")
    left = [*reference[reference_order].tolist(), np.inf]
    right = [*test[test_order].tolist(), np.inf]
    tolerance += _SLACK
    pairs = []
    i = j = 0
    while i < len(reference) and j < len(test):
        distance = abs(left[i] - right[j])
        # A time gives way to a closer successor, provided that nothing later could pair with that one.
        if left[i] - right[j] > tolerance or (
            abs(left[i] - right[j + 1]) < distance and left[i + 1] - right[j + 1] > tolerance
        ):
            j += 1
        elif distance > tolerance or (
            abs(left[i + 1] - right[j]) < distance and right[j + 1] - left[i + 1] > tolerance
        ):
            i += 1
        else:
            pairs.append((i, j))
            i += 1
            j += 1
    rows = np.array(pairs, dtype=np.intp).reshape(-1, 2)
    return np.column_stack([reference_order[rows[:, 0]], test_order[rows[:, 1]]])
