"""Which events the expert goes through, and in what order."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import GRADE, Categories, EventTable, Status

LEAST_CERTAIN = "least certain"
UNGRADED = -np.inf
LEARNED = "learned"
"""The measure that holds a learned probability that an event is real."""


@dataclass(frozen=True)
class Queue:
    """A filter and an order for a layer's events, as the event list and the key N follow them."""

    order: str = "onset"
    """A column, a measure, or LEAST_CERTAIN."""
    descending: bool = False
    status: Status | None = None
    text: str = ""
    """Words that must each occur in the label, channels or note."""
    min_duration: float = 0.0
    grades: tuple[float, float] | None = None
    """The lowest and the highest to keep. An event without a grade counts as `UNGRADED`."""

    def sort_key(self, events: EventTable, threshold: float | None) -> np.ndarray:
        """Return a number for each event, the lowest for the one that comes first."""
        if self.order == LEAST_CERTAIN:
            key = _certainty(events, threshold)
        else:
            column = events.measures.get(self.order, getattr(events, self.order, events.onset))
            key = _alphabetical_ranks(column) if isinstance(column, Categories) else column
        return -key if self.descending else key

    def matches(self, events: EventTable) -> np.ndarray:
        """Return whether each event passes the filter."""
        keep = events.duration >= self.min_duration
        if self.status:
            keep &= events.status.equals(self.status)
        if self.grades:
            grades = np.nan_to_num(events.measure(GRADE), nan=UNGRADED)
            keep &= (grades >= self.grades[0]) & (grades <= self.grades[1])
        for word in self.text.casefold().split():
            keep &= _mentions(events, word)
        return keep

    def rows(self, events: EventTable, threshold: float | None = None) -> np.ndarray:
        """Return the rows that pass the filter, in the queue's order, with missing values last.

        The table must be sorted by onset.
        """
        rows = np.flatnonzero(self.matches(events))
        if self.order == "onset":
            return rows[::-1] if self.descending else rows
        return rows[np.argsort(self.sort_key(events, threshold)[rows], kind="stable")]


def _certainty(events: EventTable, threshold: float | None) -> np.ndarray:
    """Return how far each event is from even odds if a model has judged it, or else from the threshold."""
    if LEARNED in events.measures:
        return np.abs(events.measures[LEARNED] - 0.5)
    return np.abs(events.score - (threshold or 0.0))


def _alphabetical_ranks(column: Categories) -> np.ndarray:
    names = np.array([str(value).casefold() for value in column.values], dtype=str)
    _, ranks = np.unique(names, return_inverse=True)
    return ranks[column.codes].astype(float)


def _mentions(events: EventTable, word: str) -> np.ndarray:
    """Return whether each event has this lower-case word in its label, note or channels."""
    return (
        events.label.map(lambda label: word in label.casefold())
        | events.note.map(lambda note: word in note.casefold())
        | events.channels.map(lambda names: word in " ".join(names).casefold())
    )
