"""The review queue of the active layer."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from eegviewer.core.events import GRADE, Status
from eegviewer.gui.docks.event_table import EventTableView
from eegviewer.gui.model.modes.grading import Grading
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import ChoiceBox, button, configure, label, row
from eegviewer.review.queue import LEAST_CERTAIN, UNGRADED

_ORDERS = [
    ("By time", ("onset", False)),
    ("Highest score", ("score", True)),
    ("Lowest score", ("score", False)),
    ("Least certain", (LEAST_CERTAIN, False)),
]
"""Each with the column to sort by, and whether it descends."""
_MOST_GRADES = 20
_STATUSES = [
    ("All", None),
    ("Undecided", Status.PROPOSED),
    ("Accepted", Status.ACCEPTED),
    ("Rejected", Status.REJECTED),
]
_BUTTONS = (
    ("Accept", "check-line", "accept", "Accept and advance (Enter)."),
    ("Reject", "close-line", "reject", "Reject and advance (X)."),
    ("Next", "arrow-right-line", "next", "Next event (N); P goes back."),
    ("Grade", "star-line", "grade", "Let the digits grade events, as on the Racine scale (K)."),
    ("Gallery", "layout-grid-line", "gallery", "Judge many at a glance (G)."),
    ("Bulk", "stack-line", "bulk", "Accept or reject all above or below a score."),
)
"""Each with its text, icon, action and tool tip."""
_DECIDING = ("accept", "reject", "next")


class EventsDock(QWidget):
    """The Events tab: the active layer's table, its order and filters, and the buttons that decide events."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="events")
        self._session = session
        self.layer = ChoiceBox(chosen=session.document.activate)
        self.layer.setToolTip("The layer that you are editing.")
        self.order = ChoiceBox(_ORDERS, lambda order: self._change(order=order[0], descending=order[1]))
        self.status = ChoiceBox(_STATUSES, lambda status: self._change(status=status))
        self.grades = ChoiceBox(chosen=lambda grades: self._change(grades=grades))
        self.grading = Grading(session, session.document, session.reviewing, session.labels)
        self.scale = label(wrap=True)
        self.search = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.search.setToolTip("Words in the label, channels or note; >2 keeps events of 2 s or more.")
        self.search.textChanged.connect(self._filter)
        self.table = EventTableView(session)
        self.count = label(wrap=True, faint=True)
        self.buttons = {
            action: button(text, partial(session.ask, action), tip, icon=icon, quiet=action not in _DECIDING)
            for text, icon, action, tip in _BUTTONS
        }
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(8, 6, 8, 4)
        layout.addLayout(row(self.layer, self.order))
        filters = row(self.status, self.grades, self.search)
        filters.setStretch(2, 1)
        layout.addLayout(filters)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.scale)
        layout.addWidget(self.count)
        buttons = list(self.buttons.values())
        layout.addLayout(row(*buttons[: len(_DECIDING)]))
        layout.addLayout(row(*buttons[len(_DECIDING) :]))
        session.document.layers_changed.connect(self._show_layers)
        session.reviewing.changed.connect(self._show_queue)
        for signal in (self.grading.changed, session.document.selection_changed, session.labels.changed):
            signal.connect(self._show_scale)
        self._show_layers()
        self._show_queue()
        self._show_scale()

    def _show_scale(self) -> None:
        self.scale.setVisible(self.grading.on)
        if self.grading.on:
            labels = self._session.labels
            event = self._session.document.current
            name = event.label if event else labels.current
            steps = [
                f"{grade}\N{NO-BREAK SPACE}{meaning}".strip() for grade, meaning in labels.scale(name).items()
            ]
            self.scale.setText(f"Grading {name}: {' · '.join(steps) or 'it has no scale'} · Esc ends")

    def _show_grades(self) -> None:
        """Fill the filter of grades. It appears with the first grade, and stays while it hides anything."""
        grades = self._session.document.events.measures.get(GRADE)
        chosen = self._session.reviewing.queue.grades
        present = [] if grades is None else np.unique(grades[np.isfinite(grades)]).tolist()[:_MOST_GRADES]
        chosen_grades = [grade for grade in chosen or () if np.isfinite(grade)]
        # Each option is the lowest and the highest grade that it lets through.
        options = {None: "Any grade", (UNGRADED, UNGRADED): "Ungraded"}
        for grade in present + chosen_grades:
            options[grade, grade] = f"Grade {grade:g}"
        for grade in present[1:] + chosen_grades:
            options[grade, np.inf] = f"{grade:g} or more"
        self.grades.offer((text, value) for value, text in options.items())
        self.grades.choose(chosen)
        self.grades.setVisible(bool(present or chosen))

    def _change(self, **fields: object) -> None:
        self._session.reviewing.set_queue(replace(self._session.reviewing.queue, **fields))  # type: ignore[arg-type]

    def _filter(self, text: str) -> None:
        """Filter by typed words. A word such as >2 or >1,5s sets the least duration, once it is a number."""
        words = []
        shortest = 0.0
        for word in text.split():
            if word.startswith(">"):
                with suppress(ValueError):
                    shortest = float(word.removeprefix(">").replace(",", ".").removesuffix("s"))
            else:
                words.append(word)
        self._change(text=" ".join(words), min_duration=shortest)

    def _show_layers(self) -> None:
        document = self._session.document
        self.layer.offer((layer.name, layer.id) for layer in document.event_layers)
        self.layer.choose(document.layer.id)

    def _show_queue(self) -> None:
        reviewing = self._session.reviewing
        events = self._session.document.events
        order = (reviewing.queue.order, reviewing.queue.descending)
        orders = list(_ORDERS)
        if order not in dict(_ORDERS).values():  # It was chosen by a click on a heading.
            orders.append((f"By {reviewing.queue.order}", order))
        self.order.offer(orders)
        self.order.choose(order)
        self.status.choose(reviewing.queue.status)
        self._show_grades()
        if not len(events):
            self.count.setText("No events yet. Run a detector, or drag over one and press E.")
            return
        left = int(events.status.equals(Status.PROPOSED).sum())
        accepted = int(events.status.equals(Status.ACCEPTED).sum())
        rejected = int(events.status.equals(Status.REJECTED).sum())
        filtered = f" ({len(reviewing.rows):,} shown)" if len(reviewing.rows) < len(events) else ""
        self.count.setText(f"{left:,} left · {accepted:,} accepted · {rejected:,} rejected{filtered}")
