"""Typing an event's times, label, channels and note."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QComboBox, QLineEdit

from eegviewer.core.event_measures import measure_title
from eegviewer.core.events import GRADE, Event, Status
from eegviewer.core.seizures import LEADING, onset_channels, reached_channels
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox, format_number, label


class EventDialog(FormDialog):
    """Edits one event. `changed` gets only the fields that were touched, so opening this never rounds a time."""

    def __init__(
        self, session: Session, title: str, event: Event, changed: Callable[[dict[str, Any]], object]
    ) -> None:
        super().__init__(session, title)
        self._event = event
        self._changed = changed
        self._clock = session.viewport.clock
        self._document = session.document
        self._layer = session.document.layer.id
        self.onset, self.end = (QLineEdit(self._clock.format(time, 3)) for time in (event.onset, event.end))
        self.label = QComboBox(editable=True)
        self.label.addItems([item.name for item in session.labels.items])
        self.label.setEditText(event.label)
        statuses = (
            ("undecided", Status.PROPOSED),
            ("accepted", Status.ACCEPTED),
            ("rejected", Status.REJECTED),
        )
        self.status = ChoiceBox(statuses)
        self.status.choose(event.status)
        self.channels = CheckList(
            dict.fromkeys([*session.display.ordered_names, *event.channels]), event.channels
        )
        self.channels.setMaximumHeight(130)
        self.note = QLineEdit(event.note)
        self.grade = ChoiceBox()
        self.label.editTextChanged.connect(lambda name: self._offer_grades(session.labels.scale(name)))
        self._offer_grades(session.labels.scale(event.label))
        self.grade.choose(event.measures.get(GRADE))
        self.form.addRow("Onset", self.onset)
        self.form.addRow("End", self.end)
        self.form.addRow("Label", self.label)
        self.form.addRow("Grade", self.grade)
        self.form.addRow("Status", self.status)
        self.form.addRow("Note", self.note)
        self.form.addRow("Channels\n(none: all)", self.channels)
        if leading := onset_channels(event):
            self.form.addRow("Began on", label(", ".join(leading), wrap=True))
            self.form.addRow("Reached", label(", ".join(reached_channels(event)) or "no other", wrap=True))
        measures = session.measures.of(event) if event.id else event.measures
        for name, value in {"score": event.score, **measures}.items():
            if value is not None and name not in (GRADE, LEADING):
                self.form.addRow(label(measure_title(name)), label(format_number(value, 4)))

    def _offer_grades(self, scale: dict[int, str]) -> None:
        """Offer the grades of `scale`. An imported grade is kept, though it is on no scale of ours."""
        present_grade = {self._event.measures[GRADE]: ""} if GRADE in self._event.measures else {}
        grades = sorted((present_grade | scale).items())
        self.grade.offer(
            [("none", None), *((f"{grade:g} {meaning}".strip(), grade) for grade, meaning in grades)]
        )
        self.grade.setEnabled(bool(grades))

    def _time(self, field: QLineEdit, before: float) -> float:
        """Return the field's time in seconds: exactly `before`, unless the text was edited."""
        return before if field.text() == self._clock.format(before, 3) else self._clock.parse(field.text())

    def apply(self) -> None:
        """Pass the fields that differ from the event's to `changed`."""
        event, ticked = self._event, self.channels.checked()
        onset = self._time(self.onset, event.onset)
        end = self._time(self.end, event.end)
        measures = {
            name: value
            for name, value in {**event.measures, GRADE: self.grade.value}.items()
            if value is not None
        }
        fields = {
            "measures": measures,
            "onset": onset,
            "duration": event.duration if (onset, end) == (event.onset, event.end) else end - onset,
            "label": self.label.currentText(),
            "status": self.status.value,
            "note": self.note.text(),
            "channels": event.channels if set(ticked) == set(event.channels) else tuple(ticked),
        }
        # A run that has ended meanwhile has made its own layer the active one.
        self._document.activate(self._layer)
        self._changed({name: value for name, value in fields.items() if value != getattr(event, name)})
