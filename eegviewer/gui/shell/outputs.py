"""Writing files in the background, and seeing that none is abandoned unnoticed."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegviewer.core.progress import Progress
from eegviewer.gui.model.tasks import Job, wait_for
from eegviewer.gui.widgets.basics import confirm

if TYPE_CHECKING:
    from eegviewer.gui.shell.main_window import MainWindow

_PATIENCE = 2.0
"""Seconds to wait for a file before asking about it."""


class Outputs:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        self._paths: dict[Job, Path] = {}

    def write(
        self,
        path: Path,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object] | None = None,
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """`work` writes `path`. Without `done`, a hint says that it has."""
        window = self._window
        job = window.tasks.run(
            f"Writing {path.name}",
            work,
            done or (lambda _: window.messages.hint(f"Wrote {path}")),
            failed=failed,
        )
        self._paths = self._unfinished() | {job: path}

    def _unfinished(self) -> dict[Job, Path]:
        return {
            job: path for job, path in self._paths.items() if not (job.finished.is_set() or job.cancelled)
        }

    def finish(self) -> bool:
        """Before closing. False if the user would rather stay until the files are written."""
        wait_for(self._unfinished(), _PATIENCE)
        names = ", ".join(path.name for path in self._unfinished().values())
        if names and not confirm(self._window, f"Still writing {names}.", "Stop writing and close"):
            return False
        for job in self._unfinished():
            job.cancel()
        return True
