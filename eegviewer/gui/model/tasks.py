"""Work in the background, with progress and cancellation."""

import threading
import time
import traceback
from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Cancelled, Progress

_FIRST_PAINT = 0.1
"""Seconds that a page gets to appear, before work begins that holds the interpreter and would slow it fivefold."""


class BackgroundJob:
    """A function of a progress callback, and its outcome."""

    def __init__(self, work: Callable[[Progress], Any], title: str = "", delay: float = 0.0) -> None:
        self.title = title
        self._delay = delay
        self.fraction = 0.0
        self.started = time.monotonic()
        self.cancelled = False
        self.result: Any = None
        self.error: Exception | None = None
        self.finished = threading.Event()
        self._work = work

    def cancel(self) -> None:
        self.cancelled = True

    def _progress(self, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction = fraction

    def execute(self) -> None:
        try:
            if self._delay:
                time.sleep(self._delay)
            self._progress(0.0)
            self.result = self._work(self._progress)
        except Exception as error:
            if not isinstance(error, Cancelled | EegViewerError | OSError):
                traceback.print_exc()
            self.error = error
        finally:
            del self._work
            self.finished.set()


def wait_for(jobs: Iterable[BackgroundJob], seconds: float) -> None:
    """Until all have finished, or for so long in total."""
    deadline = time.monotonic() + seconds
    for job in jobs:
        job.finished.wait(max(deadline - time.monotonic(), 0))


class GuiNotifier(QObject):
    """Lets a worker call `answer` on the GUI thread.

    It has no parent, because a signal emitted while its object is being destroyed with a window crashes.
    """

    rung = Signal()

    def __init__(self, answer: Callable[[], None]) -> None:
        super().__init__()
        self.rung.connect(answer, Qt.ConnectionType.QueuedConnection)

    def after(self, job: BackgroundJob) -> None:
        job.execute()
        self.rung.emit()


class Tasks(QObject):
    """Each task has a thread. Its `done` is called on the GUI thread, unless it was cancelled or failed."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._running: dict[
            BackgroundJob, tuple[Callable[[Any], object] | None, Callable[[Exception], object] | None]
        ] = {}
        self._bell = GuiNotifier(self._deliver)

    @property
    def jobs(self) -> list[BackgroundJob]:
        return list(self._running)

    def run(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object] | None = None,
        *,
        failed: Callable[[Exception], object] | None = None,
        replacing: BackgroundJob | None = None,
        wait: float = 0.0,
        after_paint: bool = False,
    ) -> BackgroundJob:
        """`work` must not touch Qt. If it ends within `wait` seconds, `done` is called before this returns."""
        if replacing:
            replacing.cancel()
        job = BackgroundJob(work, title, _FIRST_PAINT if after_paint else 0.0)
        self._running[job] = (done, failed)
        threading.Thread(target=self._bell.after, args=(job,), name=title).start()
        self.changed.emit()
        if wait and job.finished.wait(wait):
            self._deliver()
        return job

    def _deliver(self) -> None:
        while job := next((job for job in self._running if job.finished.is_set()), None):
            done, failed = self._running.pop(job)
            try:
                if job.cancelled:
                    continue
                if job.error is None:
                    if done:
                        done(job.result)
                elif failed:
                    failed(job.error)
                else:
                    self.failed.emit(describe(job.error))
            except EegViewerError as error:
                self.failed.emit(describe(error))
            finally:
                self.changed.emit()

    def forget(self, receiver: object) -> None:
        """Cancel the jobs whose `done` is a method of `receiver`, which is going away."""
        for job, (done, _) in self._running.items():
            if getattr(done, "__self__", None) is receiver:
                job.cancel()

    def cancel_all(self) -> None:
        """Also waits briefly, so that a cancelled write has cleaned up before its review is closed."""
        for job in self._running:
            job.cancel()
        wait_for(self._running, 2)
