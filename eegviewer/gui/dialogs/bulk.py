"""Deciding all the undecided events above or below a score."""

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Status
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import ChoiceBox, label, row
from eegviewer.review import event_edits
from eegviewer.review.queue import LEARNED


class BulkDialog(FormDialog):
    """Asks for a limit of the score, and shows how many undecided events it would decide."""

    def __init__(self, session: Session) -> None:
        events = session.document.events.take(session.reviewing.undecided_rows)
        if not len(events):
            raise EegViewerError("No undecided event is in the queue.")
        about = "This decides the undecided events that pass the filters. One undo takes it back."
        super().__init__(session, "Accept or reject by score", "Apply", about)
        self._session = session
        self._layer = session.document.layer.id
        self._events = events
        current = session.document.current
        scores = events.score[np.isfinite(events.score)]
        middle = np.median(scores) if len(scores) else 0.0
        start = current.score if current and current.score is not None else middle
        self.decision = ChoiceBox(
            [("Accept", Status.ACCEPTED), ("Reject", Status.REJECTED)], self._choose_side
        )
        measures = [("score", "score")]
        if LEARNED in events.measures:
            measures.append(("learned probability", LEARNED))
        self.measure = ChoiceBox(measures, self._count)
        self.side = ChoiceBox(
            [("at or above", np.greater_equal), ("below", np.less), ("of any value", None)], self._count
        )
        self.limit = number_box(np.floor(start * 1000) / 1000, -1e12, 1e12, decimals=3)
        self.limit.valueChanged.connect(self._count)
        self.affected = label()
        self.form.addRow(row(self.decision, "those with a", self.measure))
        self.form.addRow(row(self.side, self.limit))
        self.form.addRow(self.affected)
        self._count()

    def _choose_side(self, status: Status) -> None:
        if self.side.value:
            self.side.choose(np.greater_equal if status == Status.ACCEPTED else np.less)
        self._count()

    def _ids(self) -> np.ndarray:
        events = self._events
        passes = self.side.value
        if passes is None:
            return events.id
        values = events.score if self.measure.value == "score" else events.measure(LEARNED)
        return events.id[passes(values, self.limit.value())]

    def _count(self, *_: object) -> None:
        count = len(self._ids())
        self.affected.setText(f"{count:,} of {len(self._events):,} undecided events.")
        self.ok.setEnabled(count > 0)

    def apply(self) -> None:
        """Accept or reject the events on the chosen side of the limit, as one edit."""
        document = self._session.document
        document.do(event_edits.decide(document.review, self._layer, self._ids(), self.decision.value))
