"""Reading a corrected layer as real and false examples."""

import re
from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable, Status
from eegviewer.detectors.learning.describing import RunToDescribe, leading_channels

_ARTEFACT = re.compile(r"art[ei]fact", re.IGNORECASE)


def touching(events: EventTable, others: EventTable, margin: float = 0.0) -> np.ndarray:
    """Whether each event comes within `margin` seconds of any of the others, on whichever channel."""
    near = others.spans + np.array([-1, 1]) * (margin + 1e-4)
    return np.diff(intervals.covered_before(near, events.spans + np.array([-1e-4, 1e-4])))[:, 0] > 0


def _as_the_detector_saw(run: RunToDescribe, added: EventTable) -> EventTable:
    """Hand-drawn edges and missing measures would give added events away, so use the candidates under them."""
    candidates = run.scores.candidates.sorted()
    candidate_rows = np.full(len(added), -1)
    for row, event in enumerate(added if len(candidates) else ()):
        rows = candidates.rows_touching(event.onset, event.end).tolist()
        named = set(event.channels)
        shared = [other for other in rows if not named.isdisjoint(candidates.channels[other])]
        candidate_rows[row] = max(shared or rows, key=candidates.score.__getitem__, default=-1)
    unseen = added.take(candidate_rows < 0)
    peaks = leading_channels(run, unseen)[1]
    return EventTable.concatenate(
        [candidates.take(np.unique(candidate_rows[candidate_rows >= 0])), replace(unseen, score=peaks)]
    )


def read_decisions(run: RunToDescribe, layer: EventTable) -> tuple[EventTable, EventTable, EventTable]:
    """The proposals found real, those found false, and the events added. `layer` has the deleted ones too."""
    accepted = layer.status.equals(Status.ACCEPTED)
    artefact = accepted & layer.label.map(lambda label: bool(_ARTEFACT.search(label)))
    proposed = ~np.isnan(layer.score)
    # Moving, splitting or relabelling an event also leaves its old self behind as deleted.
    deleted = layer.take(layer.status.equals(Status.DELETED))
    deleted = deleted.take(
        ~touching(deleted, layer.take(~layer.status.equals(Status.DELETED, Status.PROPOSED)))
    )
    false = EventTable.concatenate(
        [layer.take((layer.status.equals(Status.REJECTED) | artefact) & proposed), deleted]
    )
    real = accepted & ~artefact
    return layer.take(real & proposed), false, _as_the_detector_saw(run, layer.take(real & ~proposed))
