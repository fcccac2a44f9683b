"""The edits by which an expert scores a quick sample, a screen of tiles or rows at a time."""

from dataclasses import replace

import numpy as np

from eegviewer.analysis.sampling.design import covered
from eegviewer.analysis.sampling.quick_design import QuickDesign
from eegviewer.analysis.sampling.quick_units import tile_spans
from eegviewer.analysis.sampling.validation import DrawnQuickSample
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable, Status
from eegviewer.jobs.sampling.drawing import drawn_of, mark_scored, update_sample
from eegviewer.review.changes import Edit, EventChange
from eegviewer.review.review import Review


def quick_sample_of(review: Review, layer: int) -> DrawnQuickSample:
    """Return the quick sample that a review keeps with the rater's layer of this id."""
    drawn = drawn_of(review, layer)
    if not isinstance(drawn, DrawnQuickSample):
        raise EegViewerError(f"{review.layer(layer).name} is a sample of stretches, not of tiles and rows.")
    return drawn


def proposals_in(sample: QuickDesign, tile: int) -> EventTable:
    """Return the proposals of the tile at this place in the sample."""
    start, stop = sample.tiles[tile]
    centres = sample.proposals.spans.mean(axis=1)
    return sample.proposals.take((centres >= start) & (centres <= stop))


def marked_in_rows(sample: QuickDesign) -> np.ndarray:
    """Return the spans that the rows show as found already: every proposal but those of the checks."""
    tiles = tile_spans(sample.proposals)
    return tiles[~intervals.contains(sample.checks, tiles.mean(axis=1))]


def miss_span(sample: QuickDesign, start: float, stop: float) -> tuple[float, float]:
    """Return the span of a miss that the expert dragged out in a row, kept clear of what is marked there.

    Raises an error if most of it is marked already, since the tiles vouch for the proposals.
    """
    marked = marked_in_rows(sample)
    if covered(intervals.as_spans([start, stop]), marked)[0] > (stop - start) / 2:
        raise EegViewerError("The detector found that one. Mark only what it missed.")
    pieces = intervals.difference([start, stop], marked)
    if not len(pieces):
        return start, stop
    first, last = pieces[np.diff(pieces)[:, 0].argmax()].tolist()
    return first, last


def _scoring_edit(
    review: Review, layer: int, drawn: DrawnQuickSample, *, text: str, marks: EventTable, scored: np.ndarray
) -> Edit:
    label = drawn.subject.labels[0] or "event"
    marks = review.numbered(marks.with_all(status=Status.ACCEPTED, label=label))
    changes = (
        EventChange(layer, EventTable.of(), marks),
        *mark_scored(review, layer, scored).changes,
        *update_sample(review, layer, drawn).changes,
    )
    return Edit(text, changes)


def finish_tiles(review: Review, layer: int, *, count: int, true_events: EventTable, seconds: float) -> Edit:
    """Return the edit that stores the verdicts on the next `count` tiles, which took the expert `seconds`.

    `true_events` are the proposals that were accepted, with any edges as the expert corrected them.
    """
    drawn = quick_sample_of(review, layer)
    before = drawn.progress
    after = replace(
        before,
        tiles_done=before.tiles_done + count,
        tiles_timed=before.tiles_timed + count,
        tile_time=before.tile_time + seconds,
    )
    return _scoring_edit(
        review,
        layer,
        replace(drawn, progress=after),
        text=f"Judge {count} of the sample's tiles",
        marks=true_events,
        scored=drawn.sample.tiles[before.tiles_done : after.tiles_done],
    )


def finish_rows(review: Review, layer: int, *, count: int, misses: np.ndarray, seconds: float) -> Edit:
    """Return the edit that stores the spans marked in the next `count` rows, which took the expert `seconds`.

    A mark on a check counts as noticed and is not stored, because the check's tile has marked that event.
    """
    drawn = quick_sample_of(review, layer)
    sample = drawn.sample
    before = drawn.progress
    rows = sample.rows[before.rows_done : before.rows_done + count]
    misses = intervals.union(misses)

    shown = np.flatnonzero(intervals.contains(rows, sample.checks.mean(axis=1)))
    noticed = np.flatnonzero(covered(sample.checks, misses) > 0)
    after = replace(
        before,
        rows_done=before.rows_done + count,
        rows_timed=before.rows_timed + count,
        row_time=before.row_time + seconds,
        checks_shown=tuple(sorted({*before.checks_shown, *shown.tolist()})),
        checks_noticed=tuple(sorted({*before.checks_noticed, *noticed.tolist()})),
    )

    # An event on the edge of two rows is seen twice, and is stored once.
    known = np.concatenate([sample.checks, review.events(layer).without_rejected().spans])
    new = misses[covered(misses, known) == 0]
    return _scoring_edit(
        review,
        layer,
        replace(drawn, progress=after),
        text=f"Search {count} of the sample's rows",
        marks=EventTable.from_arrays(new[:, 0], new[:, 1] - new[:, 0]),
        scored=intervals.difference(rows, tile_spans(sample.proposals)),
    )
