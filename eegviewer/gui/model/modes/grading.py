"""Grading events, one key for each."""

from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Event, Status, among
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.reviewing import QueueNavigator
from eegviewer.gui.model.scope import Scope
from eegviewer.review import event_edits


class Grading(QObject):
    """While it is on, the digits grade the selected events instead of labelling them."""

    changed = Signal()

    def __init__(self, scope: Scope, document: Document, reviewing: QueueNavigator, labels: Labels) -> None:
        super().__init__(scope)
        self._scope = scope
        self._document = document
        self._reviewing = reviewing
        self._labels = labels
        self.on = False

    def _waiting(self) -> np.ndarray:
        """The queue's rows that have a scale and no grade, from the selected one on and round again."""
        events, rows = self._document.events, self._reviewing.rows
        here = np.flatnonzero(among(events.id[rows], self._document.selected))
        rows = np.roll(rows, -here[0]) if len(here) else rows
        wanted = events.label.map(lambda name: bool(self._labels.scale(name)))
        return rows[(wanted & np.isnan(events.measure(GRADE)) & ~events.status.equals(Status.REJECTED))[rows]]

    def switch(self, on: bool) -> None:
        self.on = on
        actions = {f"label_{key}": partial(self._press, key) for key in "0123456789"}
        self._scope.override(self, actions | {"deselect": partial(self.switch, False)} if on else {})
        current = self._document.current
        if on and not (current and self._labels.scale(current.label)):
            self._advance()
        self.changed.emit()

    def _advance(self) -> None:
        if len(rows := self._waiting()):
            self._reviewing.go_to(self._document.events[rows[0]])
        else:
            self._scope.messages.hint("No event in the queue is left to grade.")

    def _press(self, key: str) -> None:
        document = self._document
        if span := document.span:
            # A seizure that the detector missed is marked and graded by the one key.
            self._require(self._labels.current, key)
            event = Event(
                span.start,
                span.stop - span.start,
                self._labels.current,
                span.channels,
                measures={GRADE: int(key)},
            )
            document.do(event_edits.add(document.review, document.layer.id, event))
            document.select([])
            return
        for name in event_edits.chosen(document.review, document.layer.id, document.selected).label.present():
            self._require(name, key)
        following = self._waiting()
        following = document.events.id[following][~among(document.events.id[following], document.selected)]
        document.do(event_edits.grade(document.review, document.layer.id, document.selected, int(key)))
        if len(following):
            self._reviewing.go_to(event_edits.chosen(document.review, document.layer.id, following[:1])[0])
        else:
            self._advance()

    def _require(self, name: str, key: str) -> None:
        if not (scale := self._labels.scale(name)):
            raise EegViewerError(
                f"The label {name} has no scale. Give it one in Labels, or end grading with Esc."
            )
        if int(key) not in scale:
            raise EegViewerError(
                f"{key} is no grade of {name}, whose scale runs from {min(scale)} to {max(scale)}."
            )
