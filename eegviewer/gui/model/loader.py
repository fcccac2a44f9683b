"""What a view needs for drawing, computed off the GUI thread. The newest request wins."""

import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.core.progress import Progress
from eegviewer.gui.model.tasks import BackgroundJob, GuiNotifier

_MOST_CACHED = 4
_LEAST_WAIT_SECONDS = 0.008
_PROGRESS_INTERVAL_MS = 150


class Loader(QObject):
    """A worker thread with a small cache of results, each under a key that holds all it depends on."""

    changed = Signal()
    """The job that `get` returned unfinished has made progress or ended."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs: dict[Hashable, BackgroundJob] = {}
        self._awaited: BackgroundJob | None = None
        self._thread = ThreadPoolExecutor(1)
        self._ticker = QTimer(self, interval=_PROGRESS_INTERVAL_MS)
        self._ticker.timeout.connect(self._report)
        self._bell = GuiNotifier(self._report)

    @property
    def busy(self) -> bool:
        """Whether the job that `get` returned last is still awaited."""
        return self._awaited is not None

    def get(self, key: Hashable, work: Callable[[Progress], Any], wait: float = 0.04) -> BackgroundJob:
        """Return the job for `key`, starting `work` if there is none, and cancel other unfinished jobs.

        A new job is given `wait` seconds, so that quick work appears in the same frame, without a flicker.
        """
        for other_key, other_job in list(self._jobs.items()):
            if other_key != key and (other_job.error or not other_job.finished.is_set()):
                self._jobs.pop(other_key).cancel()

        job = self._start(key, work)
        # Counted from the job's start, so that panes which began reading together also wait together.
        left = max(job.started + wait - time.monotonic(), min(wait, _LEAST_WAIT_SECONDS))
        if job.finished.wait(0 if job is self._awaited else left):
            self._awaited = None
        else:
            self._awaited = job
            self._ticker.start()
        return job

    def prefetch(self, key: Hashable, work: Callable[[Progress], Any]) -> None:
        """Start work that will probably be asked for next, unless a job is awaited."""
        if not self.busy:
            self._start(key, work)

    def _start(self, key: Hashable, work: Callable[[Progress], Any]) -> BackgroundJob:
        job = self._jobs.pop(key, None)
        if job is None:
            job = BackgroundJob(work)
            with suppress(RuntimeError):  # A closed window may still be asked to paint.
                self._thread.submit(self._bell.after, job)
        self._jobs[key] = job
        if len(self._jobs) > _MOST_CACHED:
            oldest_key = next(iter(self._jobs))
            self._jobs.pop(oldest_key).cancel()
        return job

    def _report(self) -> None:
        if self._awaited is None:
            self._ticker.stop()
            return
        if self._awaited.finished.is_set():
            self._awaited = None
        self.changed.emit()

    def stop(self) -> None:
        """Cancel all jobs and end the thread, for good."""
        for job in self._jobs.values():
            job.cancel()
        self._jobs.clear()
        self._awaited = None
        self._thread.shutdown(wait=False)
