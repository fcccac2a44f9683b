"""The review queue of the active layer."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QLineEdit, QVBoxLayout, QWidget

from eegviewer.core.events import Status
from eegviewer.gui.docks.event_table import EventTableView
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import Choice, button, configure, label, row
from eegviewer.review.queue import LEAST_CERTAIN

_ORDERS = [
    ("By time", ("onset", False)),
    ("Highest score", ("score", True)),
    ("Lowest score", ("score", False)),
]
_ORDERS += [("Least certain", (LEAST_CERTAIN, False))]
_STATUSES = [
    ("All", None),
    ("Undecided", Status.PROPOSED),
    ("Accepted", Status.ACCEPTED),
    ("Rejected", Status.REJECTED),
]
_BUTTONS = (
    ("Next", "next", "Next event (N); P goes back."),
    ("✓ Accept", "accept", "Accept and advance (Enter)."),
    ("✗ Reject", "reject", "Reject and advance (X)."),
    ("Gallery", "gallery", "Judge many at a glance (G)."),
    ("Bulk", "bulk", "Accept or reject all above or below a score."),
)


class EventsDock(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="events")
        self._session = session
        self.layer = Choice(chosen=session.document.activate)
        self.layer.setToolTip("The layer that you are editing.")
        self.order = Choice(_ORDERS, lambda order: self._change(order=order[0], descending=order[1]))
        self.status = Choice(_STATUSES, lambda status: self._change(status=status))
        self.search = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.search.setToolTip("Words in the label, channels or note; >2 keeps events of 2 s or more.")
        self.search.textChanged.connect(self._filter)
        self.table = EventTableView(session)
        self.count = label(wrap=True)
        self.buttons = {
            action: button(text, partial(session.ask, action), tip) for text, action, tip in _BUTTONS
        }
        layout = configure(QVBoxLayout(self), spacing=3)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addLayout(row(self.layer, self.order))
        filters = row(self.status, self.search)
        filters.setStretch(1, 1)
        layout.addLayout(filters)
        layout.addWidget(self.table, 1)
        layout.addWidget(self.count)
        layout.addLayout(row(*self.buttons.values()))
        session.document.layers_changed.connect(self._show_layers)
        session.reviewing.changed.connect(self._show_queue)
        self._show_layers()
        self._show_queue()

    def _change(self, **fields: object) -> None:
        self._session.reviewing.set_queue(replace(self._session.reviewing.queue, **fields))  # type: ignore[arg-type]

    def _filter(self, text: str) -> None:
        words, shortest = [], 0.0
        for word in text.split():
            try:
                shortest = (
                    float(word.removeprefix(">").replace(",", ".").removesuffix("s"))
                    if word[0] == ">"
                    else shortest
                )
            except ValueError:
                continue
            words += [] if word[0] == ">" else [word]
        self._change(text=" ".join(words), min_duration=shortest)

    def _show_layers(self) -> None:
        document = self._session.document
        self.layer.offer((layer.name, layer.id) for layer in document.event_layers)
        self.layer.choose(document.layer.id)

    def _show_queue(self) -> None:
        reviewing, events = self._session.reviewing, self._session.document.events
        order = (reviewing.queue.order, reviewing.queue.descending)
        self.order.offer(_ORDERS + ([] if order in dict(_ORDERS).values() else [(f"By {order[0]}", order)]))
        self.order.choose(order)
        self.status.choose(reviewing.queue.status)
        if not len(events):
            self.count.setText("No events yet. Run a detector, or drag over one and press E.")
            return
        left, accepted, rejected = (int(events.status.equals(status).sum()) for _, status in _STATUSES[1:])
        filtered = f" ({len(reviewing.rows):,} shown)" if len(reviewing.rows) < len(events) else ""
        self.count.setText(f"{left:,} left · {accepted:,} accepted · {rejected:,} rejected{filtered}")
