"""Going through the active layer's events in the order of the queue."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.event_measures import SIGNAL_MEASURES
from eegviewer.core.events import Event, EventTable, Status, among
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.event_gain import EventGain
from eegviewer.gui.model.measures import EventMeasures
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review import event_edits
from eegviewer.review.queue import Queue


class QueueNavigator(QObject):
    """Steps through the active layer's events, in the order and with the filters of `queue`."""

    changed = Signal()

    def __init__(
        self,
        parent: QObject,
        document: Document,
        viewport: Viewport,
        display: Display,
        measures: EventMeasures,
    ) -> None:
        super().__init__(parent)
        self._document = document
        self._viewport = viewport
        self._display = display
        self._measures = measures
        self.gain = EventGain(self, viewport, display)
        self.queue = Queue()
        self.onward: Callable[[], bool] = lambda: False
        """Called on stepping past the last event with none undecided. True if it went on to other work."""
        self._rows: np.ndarray | None = None
        self._disagreement = (-np.inf, -np.inf, 0)
        """The onset, end and id of the disagreement that was visited last."""
        document.events_changed.connect(self._invalidate)
        self._layer = document.layer.id
        document.layers_changed.connect(self._follow_layer)
        document.events_changed.connect(self._follow_edit)
        measures.changed.connect(self._follow_measures)

    def _follow_edit(self) -> None:
        if not self._document.previewing:
            self.gain.follow_edit(self._document.current)

    def _follow_layer(self) -> None:
        """Let go of another layer's event, whose gain would show a blind rater where it lies."""
        if self._layer != self._document.layer.id:
            self._layer = self._document.layer.id
            self.gain.release()

    def _follow_measures(self) -> None:
        if self.queue.order in SIGNAL_MEASURES:
            self._invalidate()

    def _invalidate(self) -> None:
        self._rows = None
        self.changed.emit()

    def set_queue(self, queue: Queue) -> None:
        """Change the order and the filters."""
        self.queue = queue
        self._invalidate()

    @property
    def rows(self) -> np.ndarray:
        """The indices into `document.events` of those that pass the filters, in the queue's order."""
        if self._rows is None:
            events = self._document.events
            if self.queue.order in SIGNAL_MEASURES:
                events = self._measures.of_all(events)
            self._rows = self.queue.rows(events, self._document.layer.threshold)
        return self._rows

    @property
    def undecided_rows(self) -> np.ndarray:
        """Those of `rows` that are still proposals."""
        return self.rows[self._document.events.status.equals(Status.PROPOSED)[self.rows]]

    def go_to(self, event: Event) -> None:
        """Select an event and bring it onto the screen."""
        self._document.select([event.id])
        self.reveal(event)

    def reveal(self, event: Event) -> None:
        """Bring an event's onset and channels onto the screen, at a gain that fits a rodent's, without selecting it."""
        # The channel first, because the panes start reading as soon as the time changes.
        self._display.reveal(event.channels)
        self.gain.fit(event)
        self._viewport.show_onset(event.onset, event.end)

    def _place(self) -> int | None:
        """Return the selected event's position in `rows`, or None if it is not there."""
        selected = self._document.selected
        if not selected:
            return None
        places = np.flatnonzero(self._document.events.id[self.rows] == selected[-1])
        return int(places[0]) if len(places) else None

    def step(self, forward: bool) -> None:
        """Go to the next or previous event of the queue. Raises an error if there is none."""
        events = self._document.events
        place = self._neighbouring_place(forward)
        if 0 <= place < len(self.rows):
            self.go_to(events[self.rows[place]])
            return

        finished = forward and not events.status.equals(Status.PROPOSED).any()
        if finished and self.onward():
            return
        if not len(events):
            raise EegViewerError("This layer has no events yet.")
        if not len(self.rows):
            raise EegViewerError("No event passes the filters.")
        raise EegViewerError(f"There is no {'later' if forward else 'earlier'} event in this layer.")

    def _neighbouring_place(self, forward: bool) -> int:
        """Return the place in the queue that a step leads to, which may lie beyond either end."""
        events = self._document.events
        start, stop = self._viewport.in_sight
        by_time = self.queue.order == "onset" and not self.queue.descending
        place = self._place()
        if place is not None:
            row = self.rows[place]
            in_view = events.end[row] >= start and events.onset[row] <= stop
            if in_view or not by_time:
                return place + 1 if forward else place - 1
        if not by_time:
            return 0 if forward else len(self.rows) - 1

        # The expert has scrolled away, so go on from what is on the screen.
        onsets = events.onset[self.rows]
        if forward:
            return int(np.searchsorted(onsets, start))
        return int(np.searchsorted(onsets, stop)) - 1

    def step_disagreement(self, forward: bool) -> str:
        """Go to the next or previous miss or false alarm, and return words for it, such as "Miss: 2 of 9"."""
        document = self._document
        verdicts = document.verdicts
        if verdicts is None:
            raise EegViewerError("Compare two layers first, in the Compare tab.")
        events = EventTable.concatenate([verdicts.misses, verdicts.false_alarms])
        order = np.lexsort((events.id, events.onset))
        places = np.flatnonzero(self._disagreements_ahead(events.onset[order], events.id[order], forward))
        if not len(places):
            raise EegViewerError(f"There is no {'later' if forward else 'earlier'} disagreement.")

        place = places[0] if forward else places[-1]
        event = events[order[place]]
        self._disagreement = (event.onset, event.end, event.id)
        if event.id in document.events.id:
            document.select([event.id])
        else:
            document.select_span(Span(event.onset, event.end, event.channels))
        self.reveal(event)

        verdict = "Miss" if order[place] < len(verdicts.misses) else "False alarm"
        return f"{verdict}: {place + 1} of {len(order)}"

    def _disagreements_ahead(self, onsets: np.ndarray, ids: np.ndarray, forward: bool) -> np.ndarray:
        """Return a mask of those beyond the one visited last or, if that is off the page, from the page on."""
        viewport = self._viewport
        last_onset, last_end, last_id = self._disagreement
        if not (viewport.start <= last_end and last_onset <= viewport.stop):
            return onsets >= viewport.start if forward else onsets < viewport.stop
        # Found by time, because correcting it may have taken it out of the list.
        if forward:
            return (onsets > last_onset) | ((onsets == last_onset) & (ids > last_id))
        return (onsets < last_onset) | ((onsets == last_onset) & (ids < last_id))

    def decide(self, status: Status) -> bool:
        """Give the selected events this status and go to the next undecided one. Returns whether there is one."""
        document = self._document
        document.require_current()
        events = document.events
        # The queue from the event after the selected one, and round again from its start.
        rows_ahead = np.roll(self.rows, -1 - (self._place() or 0))
        undecided_ids = events.id[rows_ahead[events.status.equals(Status.PROPOSED)[rows_ahead]]]
        next_ids = undecided_ids[~among(undecided_ids, document.selected)]

        document.do(event_edits.decide(document.review, document.layer.id, document.selected, status))
        if not len(next_ids):
            return False
        self.go_to(event_edits.chosen(document.review, document.layer.id, next_ids[:1])[0])
        return True
