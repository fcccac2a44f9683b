"""Putting away what would give events away, whenever blind scoring starts or an undo returns to it."""

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from eegviewer.gui.model.session import Session


class BlindScoringGuard(QObject):
    """Closes this recording's other windows, cancels its run and goes to the start, when blind scoring
    begins.
    """

    def __init__(self, session: Session, window: QWidget) -> None:
        super().__init__(session)
        self._session = session
        self._blind = bool(session.document.blind)
        self._window = window
        session.document.layers_changed.connect(self._follow)

    def _follow(self) -> None:
        before = self._blind
        self._blind = bool(self._session.document.blind)
        if self._blind and not before:
            self._hide_evidence()

    def _hide_evidence(self) -> None:
        session = self._session
        session.runs.cancel()
        for child in self._window.findChildren(QWidget):
            of_this_recording = getattr(child, "tasks", session.tasks) is session.tasks
            if child.isWindow() and child.isVisible() and not child.isModal() and of_this_recording:
                child.close()
        session.messages.clear()
        session.document.select_span(None)
        session.viewport.narrow()
        session.viewport.show(0)
