"""One open recording: the models that the panes, docks and commands share."""

from pathlib import Path

import numpy as np
from PySide6.QtCore import QFileSystemWatcher, QTimer

from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.reviewing import Reviewing
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.review.review import Review

_BACKUP_MINUTES = 2


class Session(Scope):
    def __init__(self, outer: Scope, recording: Recording, review: Review, swings: np.ndarray) -> None:
        super().__init__(outer)
        self.recording = recording
        self.path = recording.path or Path()
        self.review = review
        self.labels = Labels(self)
        self.document = Document(self, review)
        blind = self.document.blind
        review.author = blind.name if blind else preference("author", review.author)
        self.viewport = Viewport(self, recording)
        self.display = Display(self, recording, review.bad_channels, swings)
        self.runs = Runs(self, self.document, self.display, self.tasks)
        self.reviewing = Reviewing(self, self.document, self.viewport, self.display)
        self._unsaved = ""
        self._backed_up = len(review.history)
        self.runs.finished.connect(self._report_run)
        self.document.saved.connect(self._report_storage)
        self.document.values_changed.connect(self._follow_bad_channels)
        self._keeper = QTimer(self, interval=_BACKUP_MINUTES * 60_000)
        self._keeper.timeout.connect(self._keep_safe)
        self._keeper.start()
        self._watcher = QFileSystemWatcher([str(self.path)], self)
        self._watcher.fileChanged.connect(self._report_changed_file)
        self._stamp = self._file_stamp()
        self.messages.warn(*recording.warnings, review.store.refusal)
        self._report_storage()

    def _follow_bad_channels(self) -> None:
        with self.hinting():
            self.display.set_bad(self.review.bad_channels)

    def _report_run(self, found: str, notes: list[str]) -> None:
        self.messages.warn(*notes)
        if (run := self.runs.active) and (band := run.detector.band(run.settings)):
            self.display.show_band(*band)
        keys = (
            " Press N for the next, Enter to accept it, X to reject it." if len(self.document.events) else ""
        )
        self.messages.hint(found + keys)

    def _report_storage(self) -> None:
        store = self.review.store
        if self._unsaved or store.unsaved or store.messages:
            self.messages.withdraw(self._unsaved)
            self._unsaved = store.unsaved
            self.messages.warn(*store.messages, store.unsaved)
            store.messages.clear()

    def _file_stamp(self) -> tuple[int, int] | None:
        try:
            status = self.path.stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    def _report_changed_file(self) -> None:
        stamp = self._file_stamp()
        if stamp is None:
            self.messages.warn(
                f"{self.path.name} has been moved or deleted. Your marks are kept and can be exported."
            )
        elif stamp != self._stamp:
            self.messages.warn(
                f"{self.path.name} has changed on disk. Your marks are kept; open it again to see the change."
            )

    def _keep_safe(self) -> None:
        self.review.flush()
        self._report_storage()
        state, history = self.review.state, list(self.review.history)
        if len(history) != self._backed_up:
            self._backed_up = len(history)
            self.tasks.run("Backing up", lambda _: self.review.store.back_up(state, history))

    def close(self) -> None:
        self.closing.emit()
        self._keeper.stop()
        self.viewport.play(False)
        self.tasks.cancel_all()
        self.review.close()
