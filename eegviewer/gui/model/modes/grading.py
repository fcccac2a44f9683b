"""Grading events, one key for each."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Event, Status, among
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.reviewing import QueueNavigator
from eegviewer.gui.model.scope import Scope
from eegviewer.review import event_edits


class Grading(QObject):
    """The mode in which the digits grade the selected events instead of labelling them."""

    changed = Signal()

    def __init__(self, scope: Scope, document: Document, reviewing: QueueNavigator, labels: Labels) -> None:
        super().__init__(scope)
        self._scope = scope
        self._document = document
        self._reviewing = reviewing
        self._labels = labels
        self.on = False
        scope.digits_taken.connect(self._give_way)

    def _give_way(self, mode: QObject) -> None:
        if self.on and mode is not self:
            self.switch(False)

    def _waiting(self) -> np.ndarray:
        """The queue's rows that have a scale and no grade, from the selected one on and round again."""
        events = self._document.events
        rows = self._reviewing.rows
        selected_places = np.flatnonzero(among(events.id[rows], self._document.selected))
        if len(selected_places):
            rows = np.roll(rows, -selected_places[0])
        has_scale = events.label.map(lambda name: bool(self._labels.scale(name)))
        needs_grade = has_scale & np.isnan(events.measure(GRADE)) & ~events.status.equals(Status.REJECTED)
        return rows[needs_grade[rows]]

    def switch(self, on: bool, *, advance: bool = True) -> None:
        """Turn the mode on or off. Unless the selected event can be graded, turning it on goes to the next
        that can, if `advance` is set.
        """
        self.on = on
        actions: dict[str, Callable[[], object]] = {}
        if on:
            self._scope.digits_taken.emit(self)
            actions = {f"label_{key}": partial(self._press, key) for key in "0123456789"}
            actions["deselect"] = self._escape
        self._scope.override(self, actions)
        mode = ActiveMode("Grading", "The digits grade the event. Esc ends.", partial(self.switch, False))
        self._scope.messages.show_mode(self, mode if on else None)
        current = self._document.current
        if on and advance and not (current and self._labels.scale(current.label)):
            self._advance()
        self.changed.emit()

    def _escape(self) -> None:
        """Drop an event that is half marked, and only otherwise leave the mode."""
        if self._document.span or self._document.started is not None:
            self._document.select([])
        else:
            self.switch(False)

    def _advance(self) -> None:
        if len(rows := self._waiting()):
            self._reviewing.go_to(self._document.events[rows[0]])
        else:
            self._scope.messages.hint("No event in the queue is left to grade.")

    def _press(self, key: str) -> None:
        if span := self._document.span:
            self._add_graded_event(span, key)
        else:
            self._grade_selected(key)

    def _add_graded_event(self, span: Span, key: str) -> None:
        """Mark and grade, with the one key, a seizure that the detector missed."""
        document = self._document
        label = self._labels.current
        self._require(label, key)
        event = Event(span.start, span.stop - span.start, label, span.channels, measures={GRADE: int(key)})
        document.do(event_edits.add(document.review, document.layer.id, event))
        document.select([])

    def _grade_selected(self, key: str) -> None:
        document = self._document
        if not document.selected:
            raise EegViewerError("The digits are grading. Select an event first: click it, or press N.")
        selected = event_edits.chosen(document.review, document.layer.id, document.selected)
        for name in selected.label.present():
            self._require(name, key)
        waiting_ids = document.events.id[self._waiting()]
        next_ids = waiting_ids[~among(waiting_ids, document.selected)]

        document.do(event_edits.grade(document.review, document.layer.id, document.selected, int(key)))
        if len(next_ids):
            self._reviewing.go_to(event_edits.chosen(document.review, document.layer.id, next_ids[:1])[0])
        else:
            self._advance()

    def _require(self, name: str, key: str) -> None:
        """Raise an error unless this digit is a grade on the label's scale."""
        if not (scale := self._labels.scale(name)):
            raise EegViewerError(
                f"The label {name} has no scale. Give it one in Labels, or end grading with Esc."
            )
        if int(key) not in scale:
            raise EegViewerError(
                f"{key} is no grade of {name}, whose scale runs from {min(scale)} to {max(scale)}."
            )
