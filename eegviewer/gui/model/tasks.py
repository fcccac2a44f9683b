"""Work in the background, with progress and cancellation."""

import threading
import time
import traceback
from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Cancelled, Progress

_FIRST_PAINT_SECONDS = 0.1
"""The time that a page gets to appear, before work begins that holds the interpreter and would slow it fivefold."""
_CLEAN_UP_SECONDS = 2

_OnResult = Callable[[Any], object]
_OnError = Callable[[Exception], object]


class BackgroundJob:
    """A piece of work, its progress from 0 to 1 (`fraction`), and in the end its `result` or `error`."""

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
        """Ask the work to stop, which it does when it next reports progress."""
        self.cancelled = True

    def _progress(self, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction = fraction

    def execute(self) -> None:
        """Do the work on the calling thread, keep its result or error, and set `finished`."""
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
    """Wait until all these jobs have finished, but no longer than `seconds` in total."""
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
        """Execute a job on the calling thread, and then have `answer` called on the GUI thread."""
        job.execute()
        self.rung.emit()


class Tasks(QObject):
    """Runs jobs, each on a thread of its own, and hands their outcomes to the GUI thread."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._running: dict[BackgroundJob, tuple[_OnResult | None, _OnError | None]] = {}
        self._bell = GuiNotifier(self._deliver)

    @property
    def jobs(self) -> list[BackgroundJob]:
        """The jobs whose outcome has not been delivered yet, the oldest first."""
        return list(self._running)

    def run(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: _OnResult | None = None,
        *,
        failed: _OnError | None = None,
        replacing: BackgroundJob | None = None,
        wait: float = 0.0,
        after_paint: bool = False,
    ) -> BackgroundJob:
        """Start `work`, which must not touch Qt, and return its job.

        `done` gets the result and `failed` an error, both on the GUI thread, and neither after cancelling.
        Without `failed`, an error goes to the signal of that name. The job `replacing` is cancelled. If the
        work ends within `wait` seconds, its outcome is delivered before this returns. With `after_paint`, it
        starts a moment later.
        """
        if replacing:
            replacing.cancel()
        job = BackgroundJob(work, title, delay=_FIRST_PAINT_SECONDS if after_paint else 0.0)
        self._running[job] = (done, failed)
        threading.Thread(target=self._bell.after, args=(job,), name=title).start()
        self.changed.emit()
        if wait and job.finished.wait(wait):
            self._deliver()
        return job

    def _first_finished(self) -> BackgroundJob | None:
        return next((job for job in self._running if job.finished.is_set()), None)

    def _deliver(self) -> None:
        # Looked up afresh each time, because a callback may start or deliver other jobs.
        while job := self._first_finished():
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
        """Cancel every job, and wait briefly, so that a cancelled write has cleaned up before its review is
        closed.
        """
        for job in self._running:
            job.cancel()
        wait_for(self._running, _CLEAN_UP_SECONDS)
