"""What a view needs for drawing, computed off the GUI thread. The newest request wins."""

from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.core.progress import Progress
from eegviewer.gui.model.tasks import BackgroundJob, GuiNotifier

_KEPT = 4


class Loader(QObject):
    changed = Signal()
    """The job that `get` returned unfinished has made progress or ended."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs: dict[Hashable, BackgroundJob] = {}
        self._awaited: BackgroundJob | None = None
        self._thread = ThreadPoolExecutor(1)
        self._ticker = QTimer(self, interval=150)
        self._ticker.timeout.connect(self._report)
        self._bell = GuiNotifier(self._report)

    @property
    def busy(self) -> bool:
        return self._awaited is not None

    def get(self, key: Hashable, work: Callable[[Progress], Any], wait: float = 0.04) -> BackgroundJob:
        """The job for `key`. A short wait lets quick work appear in the same frame, without a flicker."""
        for other, job in list(self._jobs.items()):
            if other != key and (job.error or not job.finished.is_set()):
                self._jobs.pop(other).cancel()
        job = self._start(key, work)
        if job.finished.wait(0 if job is self._awaited else wait):
            self._awaited = None
        else:
            self._awaited = job
            self._ticker.start()
        return job

    def prefetch(self, key: Hashable, work: Callable[[Progress], Any]) -> None:
        if not self.busy:
            self._start(key, work)

    def _start(self, key: Hashable, work: Callable[[Progress], Any]) -> BackgroundJob:
        job = self._jobs.pop(key, None)
        if job is None:
            job = BackgroundJob(work)
            with suppress(RuntimeError):  # A closed window may still be asked to paint.
                self._thread.submit(self._bell.after, job)
        self._jobs[key] = job
        if len(self._jobs) > _KEPT:
            self._jobs.pop(next(iter(self._jobs))).cancel()
        return job

    def _report(self) -> None:
        if self._awaited is None:
            self._ticker.stop()
            return
        if self._awaited.finished.is_set():
            self._awaited = None
        self.changed.emit()

    def stop(self) -> None:
        for job in self._jobs.values():
            job.cancel()
        self._jobs.clear()
        self._awaited = None
        self._thread.shutdown(wait=False)
