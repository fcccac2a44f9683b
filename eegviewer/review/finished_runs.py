"""Putting a finished run into a review. The window, a study and `validate` all come through `apply_run`."""

from dataclasses import replace

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, EventChange, LayerChange
from eegviewer.review.review import Review
from eegviewer.review.state import Kind, Layer, StoredRun
from eegviewer.review.storage.placement.late_runs import RelocatedRun
from eegviewer.review.storage.placement.layout import FileLayout

_SAME_VALUE = 1e-3
"""The relative difference up to which the score or a measure of two proposals is the same."""


def apply_run(
    review: Review,
    run: StoredRun,
    proposals: EventTable,
    *,
    into: Layer | None = None,
    continuing: int | None = None,
    name: str = "",
    threshold: float | None = None,
    unfinished: bool = False,
    made_on: FileLayout | None = None,
) -> Edit:
    """Return the edit that puts a run's proposals into a review. Every decision of the expert stays.

    `run.output` is the key that `review.keep_output` gave. The proposals replace the undecided ones of the
    layer `into`. Without one they get a new layer, which takes over the decisions of the layer `continuing`,
    or else of the same detector's last run; one with a `name` of its own takes over none.
    `threshold` is the one that gave the proposals, if it is not
    the run's own. An `unfinished` run has scored only a first part of the recording. `made_on` is the layout of
    the time line that the run read, if that may have changed since, or the review's may be an older one.
    """
    relocated = None
    if made_on and made_on.files and made_on != review.identity.layout:
        relocated = RelocatedRun.of(run, proposals, review.identity.relocation_from(made_on))
        run = relocated.run
        proposals = relocated.proposals

    if into is None and name:
        edit = layer_edits.add_layer(
            review, name, Kind.RUN, proposals, run=run, threshold=run.settings["threshold"]
        )
    elif into is None:
        edit = layer_edits.add_run(review, run, proposals, continuing=continuing)
    else:
        edit = layer_edits.update_run(review, into.id, run, proposals)
    layer_change, event_change = edit.changes
    assert isinstance(layer_change, LayerChange) and isinstance(event_change, EventChange)
    layer = layer_change.after
    assert layer is not None

    if threshold is not None:
        layer = replace(layer, threshold=threshold)
    if unfinished:
        # Should the rest be cancelled, no figure may count it as free of events.
        layer = replace(layer, scored=run.covered)
    elif into and into.run and into.scored == into.run.covered:
        # These spans only said how far the earlier run had come.
        layer = replace(layer, scored=())

    changes = (replace(layer_change, after=layer), _without_repeats(event_change))
    return replace(edit, changes=(*changes, *(relocated.changes(review.state, layer) if relocated else ())))


def _without_repeats(change: EventChange) -> EventChange:
    """Return the change without the proposals that it would remove and add again.

    They keep their identity, so that what is selected or crossed out in the window stays so.
    """
    old = change.removed
    new = change.added
    if not len(old):
        return change

    # A complex number holds both ends, so that one search finds the equal spans.
    _, old_rows, new_rows = np.intersect1d(
        old.onset + 1j * old.end, new.onset + 1j * new.end, return_indices=True
    )
    repeated = _are_alike(old.take(old_rows), new.take(new_rows))
    removed = old.take(np.delete(np.arange(len(old)), old_rows[repeated]))
    added = new.take(np.delete(np.arange(len(new)), new_rows[repeated]))
    return EventChange(change.layer, removed, added)


def _are_alike(old: EventTable, new: EventTable) -> np.ndarray:
    """Return, row by row, whether two tables have the same score, label, channels and measures."""
    alike = np.isclose(old.score, new.score, rtol=_SAME_VALUE, equal_nan=True)
    alike &= old.label.map(hash, np.int64) == new.label.map(hash, np.int64)
    alike &= old.channels.map(hash, np.int64) == new.channels.map(hash, np.int64)
    for name, values in new.measures.items():
        alike &= np.isclose(old.measures.get(name, np.nan), values, rtol=_SAME_VALUE, equal_nan=True)
    return alike
