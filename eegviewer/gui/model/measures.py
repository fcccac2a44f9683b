"""The measures of the events that the window shows, taken in the background as they are asked for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.core.event_measures import SIGNAL_MEASURES, is_measured
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.review.stale_measures import events_with_true_measures

_Place = tuple[float, float, str, tuple[str, ...]]
"""An event's onset, duration, label and channels, on which its measures depend."""
_Measured = dict[_Place, Mapping[str, float]]


def _place_of(event: Event) -> _Place:
    return event.onset, event.duration, event.label, event.channels


class EventMeasures(QObject):
    """Gives events their amplitude, frequency and spikes. They are kept by place, so an edit needs new ones."""

    changed = Signal()
    """Measures that were asked for have arrived."""

    def __init__(self, parent: QObject, recording: Recording, document: Document) -> None:
        super().__init__(parent)
        self._recording = recording
        self._document = document
        self._known: _Measured = {}
        self._wanted: dict[_Place, Event] = {}
        self._job: BackgroundJob | None = None
        self._batch: list[Event] = []
        self._whole: EventTable | None = None
        """The table that was last asked for whole."""
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self._start)
        self.loader = Loader(self)
        self.loader.changed.connect(self._take)
        self.whole_loader = Loader(self)
        self.whole_loader.changed.connect(self._report_whole)
        self._generation = 0
        self._checked: tuple[EventTable, EventTable] | None = None
        """The events that were last checked for stale measures, and the result."""
        document.values_changed.connect(self._forget)

    def of(self, event: Event) -> Mapping[str, float]:
        """Return the event's measures as far as they are known, and start to take those that it lacks."""
        if event.score is not None and event.status != Status.PROPOSED:
            event = self._without_stale(event)
        if is_measured(event):
            return event.measures
        place = _place_of(event)
        if place not in self._known:
            self._wanted[place] = event
            self._timer.start()
        return {**self._known.get(place, {}), **event.measures}

    def _true_events(self) -> EventTable:
        """Return the active layer's events, less any measures that an earlier release left stale."""
        document = self._document
        events = document.review.events(document.layer.id)
        if self._checked is None or self._checked[0] is not events:
            self._checked = (events, events_with_true_measures(document.review, document.layer.id))
        return self._checked[1]

    def _without_stale(self, event: Event) -> Event:
        true_events = self._true_events()
        if true_events is self._document.events:
            return event
        rows = np.flatnonzero(true_events.id == event.id)
        return true_events[rows[0]] if len(rows) else event

    def of_all(self, events: EventTable) -> EventTable:
        """Return the events with all their measures, for sorting. Until `changed` says so, some may lack them."""
        from eegviewer.jobs.event_measures import MeasuredChannels, measured

        channels = MeasuredChannels.of_review(self._document.review)
        recording = self._recording
        # Deciding an event leaves these columns as they are, so that it starts no new work.
        if self._whole is None or not _same_places(self._whole, events):
            self._whole = events if self._document.previewing else self._true_events()
        source = self._whole
        job = self.whole_loader.get(
            (source, self._generation), lambda progress: measured(recording, source, channels, progress), 0.02
        )
        done = job.result or source
        found = {name: done.measures[name] for name in SIGNAL_MEASURES if name in done.measures}
        lacking = {name: np.full(len(events), np.nan) for name in SIGNAL_MEASURES}
        return replace(events, measures={**events.measures, **lacking, **found})

    def _report_whole(self) -> None:
        if not self.whole_loader.busy:
            self.changed.emit()

    def _forget(self) -> None:
        """Start afresh, since the channels that count as good EEG may have changed."""
        self._known = {}
        self._job = None
        self._generation += 1
        self.changed.emit()

    def _start(self) -> None:
        if self._job or not self._wanted:
            return
        batch = [event for place, event in self._wanted.items() if place not in self._known]
        self._wanted = {}
        self._batch = batch
        recording = self._recording
        review = self._document.review
        montages = tuple(layer.run.montage for layer in review.layers if layer.run)
        bad = tuple(review.bad_channels)
        kinds = self._document.facts.kinds

        def work(progress: Progress) -> _Measured:
            from eegviewer.jobs.event_measures import MeasuredChannels, measured

            table = measured(
                recording, EventTable.of(batch), MeasuredChannels(montages, bad, kinds), progress
            )
            return {
                _place_of(event): {
                    name: event.measures[name] for name in SIGNAL_MEASURES if name in event.measures
                }
                for event in table
            }

        if batch:
            self._job = self.loader.get(object(), work, wait=0)
            self._take()

    def _take(self) -> None:
        job = self._job
        if job is None or not job.finished.is_set():
            return
        self._job = None
        # After an error they stay without measures, and are not tried again at every repaint.
        self._known |= job.result or {_place_of(event): {} for event in self._batch}
        self._timer.start()
        self.changed.emit()

    def stop(self) -> None:
        """End the background work, for good."""
        self.loader.stop()
        self.whole_loader.stop()


def _same_places(first: EventTable, second: EventTable) -> bool:
    """Return whether two tables have the same times, labels and channels, row for row."""
    return (
        np.array_equal(first.onset, second.onset)
        and np.array_equal(first.duration, second.duration)
        and np.array_equal(first.label.codes, second.label.codes)
        and np.array_equal(first.channels.codes, second.channels.codes)
    )
