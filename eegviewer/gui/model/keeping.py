"""Keeping the open review safe: backups, and warnings about its storage and about the recording's file."""

from PySide6.QtCore import QFileSystemWatcher, QObject, QTimer

from eegviewer.gui.model.document import Document
from eegviewer.gui.model.scope import Scope

_BACKUP_MINUTES = 2


class Keeping(QObject):
    def __init__(self, scope: Scope, document: Document) -> None:
        super().__init__(scope)
        self.review, self.path, self.messages, self.tasks = (
            document.review,
            scope.path,
            scope.messages,
            scope.tasks,
        )
        self._unsaved = ""
        self._backed_up = len(self.review.history)
        document.saved.connect(self._report_storage)
        timer = QTimer(self, interval=_BACKUP_MINUTES * 60_000)
        timer.timeout.connect(self._keep_safe)
        timer.start()
        scope.closing.connect(timer.stop)
        QFileSystemWatcher([str(self.path)], self).fileChanged.connect(self._report_changed_file)
        self._stamp = self._file_stamp()
        self.messages.warn(self.review.store.refusal)
        self._report_storage()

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
