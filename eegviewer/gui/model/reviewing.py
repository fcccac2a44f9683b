"""Going through the active layer's events in the order of the queue."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable, Status, among
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review import event_edits
from eegviewer.review.queue import Queue


class QueueNavigator(QObject):
    changed = Signal()

    def __init__(self, parent: QObject, document: Document, viewport: Viewport, display: Display) -> None:
        super().__init__(parent)
        self._document = document
        self._viewport = viewport
        self._display = display
        self.queue = Queue()
        self.onward: Callable[[], bool] = lambda: False
        """Called on stepping past the last event with none undecided. True if it went on to other work."""
        self._rows: np.ndarray | None = None
        self._disagreement = (-np.inf, 0)
        document.events_changed.connect(self._invalidate)

    def _invalidate(self) -> None:
        self._rows = None
        self.changed.emit()

    def set_queue(self, queue: Queue) -> None:
        self.queue = queue
        self._invalidate()

    @property
    def rows(self) -> np.ndarray:
        """Rows of `document.events` that pass the filters, in order."""
        if self._rows is None:
            self._rows = self.queue.rows(self._document.events, self._document.layer.threshold)
        return self._rows

    @property
    def undecided_rows(self) -> np.ndarray:
        return self.rows[self._document.events.status.equals(Status.PROPOSED)[self.rows]]

    def go_to(self, event: Event) -> None:
        self._document.select([event.id])
        self.reveal(event)

    def reveal(self, event: Event) -> None:
        # The channel first, because the panes start reading as soon as the time changes.
        self._display.reveal(event.channels)
        self._viewport.reveal(event.onset, event.end)

    def _place(self) -> int | None:
        """Where in the queue the selected event is."""
        selected = self._document.selected
        if not selected:
            return None
        places = np.flatnonzero(self._document.events.id[self.rows] == selected[-1])
        return int(places[0]) if len(places) else None

    def step(self, forward: bool) -> None:
        events = self._document.events
        rows = self.rows
        place = self._place()
        viewport = self._viewport
        finished = forward and not events.status.equals(Status.PROPOSED).any()
        if not len(rows):
            if finished and self.onward():
                return
            raise EegViewerError(
                "No event passes the filters." if len(events) else "This layer has no events yet."
            )
        by_time = self.queue.order == "onset" and not self.queue.descending
        in_view = (
            place is not None
            and events.end[rows[place]] >= viewport.start
            and events.onset[rows[place]] <= viewport.stop
        )
        if place is not None and (in_view or not by_time):
            place += 1 if forward else -1
        elif by_time:
            # The expert has scrolled away, so go on from what is on the screen.
            onsets = events.onset[rows]
            place = int(
                np.searchsorted(onsets, viewport.start)
                if forward
                else np.searchsorted(onsets, viewport.stop) - 1
            )
        else:
            place = 0 if forward else len(rows) - 1
        if not 0 <= place < len(rows):
            if finished and self.onward():
                return
            raise EegViewerError(f"There is no {'later' if forward else 'earlier'} event in this layer.")
        self.go_to(events[rows[place]])

    def step_disagreement(self, forward: bool) -> str:
        """Go to the next miss or false alarm, and say which it is."""
        document = self._document
        viewport = self._viewport
        verdicts = self._document.verdicts
        if verdicts is None:
            raise EegViewerError("Compare two layers first, in the Compare tab.")
        events = EventTable.concatenate([verdicts.misses, verdicts.false_alarms])
        order = np.lexsort((events.id, events.onset))
        onsets, (onset, key) = events.onset[order], self._disagreement
        if viewport.start <= onset <= viewport.stop:
            # Found by time, because correcting it may have taken it out of the list.
            later = (onsets > onset) | ((onsets == onset) & (events.id[order] > key))
            earlier = (onsets < onset) | ((onsets == onset) & (events.id[order] < key))
        else:
            later = onsets >= viewport.start
            earlier = onsets < viewport.stop
        places = np.flatnonzero(later if forward else earlier)
        if not len(places):
            raise EegViewerError(f"There is no {'later' if forward else 'earlier'} disagreement.")
        place = places[0 if forward else -1]
        event = events[order[place]]
        self._disagreement = (event.onset, event.id)
        if event.id in document.events.id:
            document.select([event.id])
        else:
            document.select_span(Span(event.onset, event.end, event.channels))
        self.reveal(event)
        return (
            f"{'Miss' if order[place] < len(verdicts.misses) else 'False alarm'}: {place + 1} of {len(order)}"
        )

    def decide(self, status: Status) -> bool:
        """Decide the selected events and go to the next undecided one. False if none is left."""
        document = self._document
        document.require_current()
        waiting = np.roll(self.rows, -1 - (self._place() or 0))
        ids = document.events.id[waiting[document.events.status.equals(Status.PROPOSED)[waiting]]]
        following = ids[~among(ids, document.selected)]
        document.do(event_edits.decide(document.review, document.layer.id, document.selected, status))
        if len(following):
            self.go_to(event_edits.chosen(document.review, document.layer.id, following[:1])[0])
        return bool(len(following))
