"""Measures that an earlier release left on a proposal when it was moved, resized or split."""

import numpy as np

from eegviewer.core.event_measures import AMPLITUDE, PEAK_RMS, without_stale_measures
from eegviewer.core.events import EventTable, Status
from eegviewer.review.review import Review


def _fingerprints(events: EventTable) -> np.ndarray:
    """Return each event's score and size as one complex number, which is NaN if it lacks either."""
    return events.score + 1j * np.fmax(events.measure(AMPLITUDE), events.measure(PEAK_RMS))


def events_with_true_measures(review: Review, layer: int) -> EventTable:
    """Return a layer's events, less any measures that were taken before an event's edges or channels changed.

    An edited proposal leaves its old self behind, deleted. An event is stale if it has the very score and
    amplitude of such a one, and no longer its place.
    """
    events = review.events(layer)
    stored = review.state.events[layer]
    if len(stored) == len(events):
        return events
    earlier = stored.take(stored.status.equals(Status.DELETED))
    earlier_prints = _fingerprints(earlier)
    decided = np.flatnonzero(~events.status.equals(Status.PROPOSED))
    prints = _fingerprints(events.take(decided))
    stale = []
    for place in np.flatnonzero(np.isin(prints, earlier_prints)).tolist():
        event = events[decided[place]]
        twins = earlier.take(earlier_prints == prints[place])
        where = (event.onset, event.duration, event.channels)
        if any((twin.onset, twin.duration, twin.channels) != where for twin in twins):
            stale.append(decided[place])
    if not stale:
        return events
    return events.patched(
        np.array(stale), EventTable.of(without_stale_measures(events[row]) for row in stale)
    )
