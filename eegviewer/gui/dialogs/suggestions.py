"""Suggested baselines, for the expert to look at and confirm."""

import numpy as np
from PySide6.QtCore import QPoint

from eegviewer.core.errors import EegViewerError
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.clock import format_duration
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList


class SuggestionDialog(FormDialog):
    """Shown without blocking the window, so that the trace can be scrolled meanwhile."""

    def __init__(self, session: Session, spans: np.ndarray, top_right: QPoint) -> None:
        about = (
            "These look quiet. Click each to see it on the trace, and untick any that is not seizure-free."
        )
        super().__init__(session, "Suggested baseline", "Add to the baseline", about)
        self._session, self._spans, clock = session, spans, session.viewport.clock
        names = [
            f"{clock.format(a, 1)} to {clock.format(b, 1)}  ({format_duration(b - a)})" for a, b in spans
        ]
        self.names = CheckList(names, names)
        self.names.currentRowChanged.connect(self._look_at)
        self.form.addRow(self.names)
        self.names.setCurrentRow(0)
        self.finished.connect(lambda: session.document.select_span(None))
        self.finished.connect(session.viewport.narrow)
        # Over the side panel, since the trace is what must be looked at.
        self.setMinimumWidth(0)
        self.resize(320, 340)
        self.move(top_right - QPoint(self.width() + 10, 0))

    def _look_at(self, number: int) -> None:
        start, stop = self._spans[number].tolist()
        self._session.document.select_span(Span(start, stop))
        self._session.viewport.reveal(start, stop)

    def apply(self) -> None:
        ticked = self._spans[self.names.checked_rows()]
        if not len(ticked):
            raise EegViewerError("Tick at least one stretch.")
        document = self._session.document
        document.set_baseline(np.vstack([document.baseline, ticked]))
