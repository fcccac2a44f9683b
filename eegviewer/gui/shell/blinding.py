"""Putting away what would give events away, whenever blind scoring starts or an undo returns to it."""

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.session import Session
from eegviewer.gui.shell.analysis_dock import AnalysisDock
from eegviewer.gui.widgets.basics import confirm
from eegviewer.review.samples import is_sample


class BlindScoringGuard(QObject):
    """Closes this recording's views, cancels its run and goes to the start, when blind scoring
    begins.
    """

    def __init__(self, session: Session, window: QWidget, analyses: AnalysisDock) -> None:
        super().__init__(session)
        self._session = session
        self._blind = bool(session.document.blind)
        self._mode_is_shown = False
        self._window = window
        self._analyses = analyses
        session.document.layers_changed.connect(self._follow)
        self._show_mode()

    def _show_mode(self) -> None:
        session = self._session
        # Once only, so that a mode entered since, such as scoring a sample, stays the one on show.
        if self._blind != self._mode_is_shown:
            self._mode_is_shown = self._blind
            mode = ActiveMode("Scoring blind", "Other layers are hidden.", self._ask_to_finish)
            blind = session.document.blind
            if blind and is_sample(session.review, blind):
                # This shows only while the sample's own mode does not, as after a redo or on reopening.
                mode = ActiveMode(
                    "Sample paused", "Detect > Validate on a sample resumes.", self._ask_to_finish
                )
            session.messages.show_mode(self, mode if self._blind else None)

    def _ask_to_finish(self) -> None:
        if confirm(self._window, "Finish blind scoring, and see the other layers?", "Finish"):
            self._session.ask("finish_blind")

    def _follow(self) -> None:
        before = self._blind
        self._blind = bool(self._session.document.blind)
        self._show_mode()
        if self._blind and not before:
            self._hide_evidence()

    def _hide_evidence(self) -> None:
        session = self._session
        session.runs.cancel()
        windows = [
            child for child in self._window.findChildren(QWidget) if child.isWindow() and child.isVisible()
        ]
        for child in (*windows, *self._analyses.views):
            of_this_recording = getattr(child, "tasks", session.tasks) is session.tasks
            if of_this_recording and not child.isModal():
                child.close()
        session.messages.clear()
        session.document.select_span(None)
        session.viewport.narrow()
        session.viewport.show(0)
