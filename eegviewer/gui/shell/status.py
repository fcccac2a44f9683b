"""The status bar: messages, what is under the pointer, progress with Cancel, and where marks are saved."""

import time
from html import escape

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QProgressBar, QStatusBar

from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.widgets.banner import Banner
from eegviewer.gui.widgets.basics import OneLineLabel, button, configure, label

_SHOWN_AFTER = 0.15
"""Seconds. Quicker work would only flicker."""
_POINTER_WIDTH = 270
_MOST_SAVED_WIDTH = 250
"""Both in pixels."""


class StatusBar(QStatusBar):
    """One line of a fixed height. What is under the mouse gives way to a job's progress."""

    def __init__(self, tasks: Tasks, banner: Banner) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self._tasks = tasks
        self._session: Session | None = None
        self.pointer = OneLineLabel(faint=True)
        self.pointer.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.saved = configure(OneLineLabel(), maximumWidth=_MOST_SAVED_WIDTH)
        self.job_title = label()
        # A change of text must not make the window lay itself out again.
        self.pointer.setFixedWidth(_POINTER_WIDTH)
        self.progress = configure(QProgressBar(), maximumWidth=120, maximumHeight=6, textVisible=False)
        self.cancel = button("Cancel", self._cancel)
        self.setFixedHeight(self.cancel.sizeHint().height() + 5)
        self.setContentsMargins(0, 0, 6, 0)
        self.addWidget(banner, 1)
        for widget in (self.pointer, self.job_title, self.progress, self.cancel, self.saved):
            self.addPermanentWidget(widget)
        self._ticker = QTimer(self, interval=100)
        self._ticker.timeout.connect(self._tick)
        tasks.changed.connect(self._show_progress)
        self._show_progress()

    def follow(self, session: Session | None) -> None:
        """Report on this recording from now on, or on none."""
        self._session = session
        self.pointer.clear()
        if session:
            session.pointed.connect(self._show_pointer)
            session.tasks.changed.connect(self._show_progress)
            session.document.saved.connect(self._show_saved)
            session.display.changed.connect(self._show_saved)
        self._show_saved()
        self._show_progress()

    def _show_pointer(self, text: str) -> None:
        self.pointer.setText(f"{text}   " if text else "")
        self.pointer.setVisible(bool(text) and self.cancel.isHidden())

    def _jobs(self) -> list[BackgroundJob]:
        jobs = self._tasks.jobs + (self._session.tasks.jobs if self._session else [])
        return [job for job in jobs if not job.cancelled]

    def _shown_job(self) -> BackgroundJob | None:
        return next(
            (job for job in reversed(self._jobs()) if time.monotonic() - job.started > _SHOWN_AFTER), None
        )

    def _cancel(self) -> None:
        if job := self._shown_job():
            job.cancel()
        self._show_progress()

    def _tick(self) -> None:
        # Setting the bar paints the whole window at once. Within an edit, panes would not have heard of it yet.
        if job := self._shown_job():
            self.progress.setValue(round(100 * job.fraction))
        self._show_progress()

    def _show_progress(self) -> None:
        job = self._shown_job()
        for widget in (self.job_title, self.progress, self.cancel):
            widget.setVisible(job is not None)
        self._show_pointer(self.pointer.text().rstrip())
        if job:
            self.job_title.setText(job.title)
        if not self._jobs():
            self._ticker.stop()
        elif not self._ticker.isActive():
            self._ticker.start()

    def _show_saved(self) -> None:
        if self._session is None:
            self.saved.clear()
            return
        store = self._session.review.store
        if store.refusal:
            text = "Read-only"
        elif store.unsaved:
            text = "NOT SAVED"
        elif store.away:
            text = "Saved on this computer only"
        elif store.path and not self._session.alias:
            text = f"Saved in {store.path.name}"
        else:
            text = "Each edit is saved as you make it"
        fits = self.saved.fontMetrics().horizontalAdvance(text) <= _MOST_SAVED_WIDTH
        self.saved.setText(text if fits else "Saved")
        self.saved.setToolTip(f"<p>{escape(text)}</p>")
        at_risk = bool(store.refusal or store.unsaved or store.away)
        role = QPalette.ColorRole
        self.saved.setForegroundRole(role.BrightText if at_risk else role.PlaceholderText)
