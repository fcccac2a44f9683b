"""Saving each change to the open study in the background, and noticing what others save."""

import threading
from collections import deque
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import describe
from eegviewer.core.progress import Progress
from eegviewer.gui.model.app import App
from eegviewer.gui.model.tasks import Tasks
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.folder import conflicted_copies
from eegviewer.jobs.study.store import StudyStore, SyncedStudy

_Outcome = tuple[Study, SyncedStudy]
"""The study that was last handed to the store, and what the store made of it."""


def _stamp(path: Path) -> object:
    """A value that changes when the study's file does, or when a sync tool leaves a copy of it."""
    try:
        stats = [file.stat() for file in (path, *conflicted_copies(path))]
    except OSError:
        return None
    return [(stat.st_mtime_ns, stat.st_size, stat.st_ino) for stat in stats]


class StudyAutosave(QObject):
    """Saves one study's changes in the order in which they were made. One that fails is tried again."""

    synced = Signal(object, object)
    """With the study that was saved or checked, and the `SyncedStudy` that came of it."""

    def __init__(self, app: App, path: Path) -> None:
        super().__init__(app)
        self._app = app
        self._path = path
        self._quiet_tasks = Tasks(self)
        """For the checks, which come too often to show in the status bar."""
        self._lock = threading.Lock()
        self._changes: deque[tuple[Study, Study]] = deque()
        self._stamp: object = "not looked at yet"
        self.trouble = ""
        """Why the study's file lacks its latest changes, if so."""

    def save(self, before: Study, after: Study) -> None:
        """Save the change from `before` to `after`."""
        self._changes.append((before, after))
        self._app.outputs.write(self._path, self._save_changes, self._report, self._fail)

    def check(self, study: Study) -> None:
        """Take in what has been saved elsewhere, and retry a failed save. `study` is the one on show."""

        def look(progress: Progress) -> _Outcome | None:
            if self._changes:
                return self._save_changes(progress)
            with self._lock:
                stamp = _stamp(self._path)
                if stamp == self._stamp and not self.trouble:
                    return None
                synced = StudyStore(self._path).save(study, study)
                self._stamp = stamp
                return study, synced

        if not self._quiet_tasks.jobs:
            self._quiet_tasks.run("Checking the study", look, self._report, failed=self._fail)

    def _save_changes(self, _: Progress) -> _Outcome | None:
        """Whichever thread comes first saves all that wait."""
        outcome = None
        messages: list[str] = []
        with self._lock:
            while self._changes:
                before, after = self._changes[0]
                synced = StudyStore(self._path).save(before, after)
                self._changes.popleft()
                messages += synced.messages
                outcome = after, replace(synced, messages=tuple(dict.fromkeys(messages)))
        return outcome

    def _report(self, outcome: _Outcome | None) -> None:
        if outcome:
            self._say(outcome[1].not_saved)
            self.synced.emit(*outcome)

    def _fail(self, error: Exception) -> None:
        self._say(describe(error))

    def _say(self, trouble: str) -> None:
        if trouble != self.trouble:
            self._app.messages.withdraw(self.trouble)
            self._app.messages.warn(trouble)
            self.trouble = trouble
