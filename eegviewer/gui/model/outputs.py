"""Writing files in the background, and seeing that none is abandoned unnoticed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegviewer.core.progress import Progress
from eegviewer.gui.model.messages import Messages
from eegviewer.gui.model.tasks import BackgroundJob, Tasks, wait_for

_PATIENCE = 2.0
"""Seconds to wait for a file before asking about it."""


class OutputWriter:
    """Runs exports in the background, and knows which are unfinished when the window closes."""

    def __init__(self, tasks: Tasks, messages: Messages) -> None:
        self._tasks = tasks
        self._messages = messages
        self._paths: dict[BackgroundJob, Path] = {}

    def write(
        self,
        path: Path,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object] | None = None,
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Start `work`, which writes `path`.

        `done` gets its result; without `done`, a hint says that the file was written.
        """
        set_aside: list[str] = []

        def guarded(progress: Progress) -> Any:
            from eegviewer.jobs.outputs import keeping_recordings

            with keeping_recordings(set_aside.append):
                return work(progress)

        def report(result: Any) -> None:
            if done:
                done(result)
            else:
                self._messages.hint(f"Wrote {path}")
            if set_aside:
                self._messages.warn(*set_aside)

        job = self._tasks.run(f"Writing {path.name}", guarded, report, failed=failed)
        self._paths = self._unfinished() | {job: path}

    def _unfinished(self) -> dict[BackgroundJob, Path]:
        return {
            job: path for job, path in self._paths.items() if not (job.finished.is_set() or job.cancelled)
        }

    def wait(self) -> dict[BackgroundJob, Path]:
        """Wait briefly, and return the jobs that are still writing, each with its file."""
        wait_for(self._unfinished(), _PATIENCE)
        return self._unfinished()
