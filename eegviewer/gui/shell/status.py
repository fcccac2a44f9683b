"""The status bar: what is under the pointer, where marks are saved, and progress with Cancel."""

import time

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.widgets.basics import button, configure, label

_SHOWN_AFTER = 0.15
"""Seconds. Quicker work would only flicker."""


class StatusBar(QStatusBar):
    """Shows what is under the mouse, the newest background job with its progress, and where marks are saved."""

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._session: Session | None = None
        self.pointer = label()
        self.saved = label(faint=True)
        self.job_title = label()
        # A change of text must not make the window lay itself out again.
        self.pointer.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.progress = configure(QProgressBar(), maximumWidth=160, maximumHeight=16)
        self.cancel = button("Cancel", self._cancel)
        self.setFixedHeight(self.cancel.sizeHint().height() + 6)
        self.addWidget(self.pointer, 1)
        for widget in (self.job_title, self.progress, self.cancel, self.saved):
            self.addPermanentWidget(widget)
        self._ticker = QTimer(self, interval=100)
        self._ticker.timeout.connect(self._show_progress)
        tasks.changed.connect(self._show_progress)
        self._show_progress()

    def follow(self, session: Session | None) -> None:
        """Report on this recording from now on, or on none."""
        self._session = session
        self.pointer.clear()
        if session:
            session.pointed.connect(self.pointer.setText)
            session.tasks.changed.connect(self._show_progress)
            session.document.saved.connect(self._show_saved)
            session.display.changed.connect(self._show_saved)
        self._show_saved()
        self._show_progress()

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

    def _show_progress(self) -> None:
        job = self._shown_job()
        for widget in (self.job_title, self.progress, self.cancel):
            widget.setVisible(job is not None)
        if job:
            self.job_title.setText(job.title)
            self.progress.setValue(round(100 * job.fraction))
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
        self.saved.setText(text)
