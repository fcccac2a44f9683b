"""Noticing that a study's reviews have been changed by another computer or another program."""

from collections.abc import Callable, Iterable
from pathlib import Path

from PySide6.QtCore import QObject

from eegviewer.gui.model.tasks import Tasks
from eegviewer.review.storage.store import review_path

ReviewStamps = dict[Path, tuple[int, int] | None]
"""By recording, its review's size in bytes and time of change in ns; None if it has no review."""


def review_stamps(recordings: Iterable[Path]) -> ReviewStamps:
    """Return the stamps that these recordings' reviews have now."""
    stamps: ReviewStamps = {}
    for recording in recordings:
        try:
            status = review_path(recording).stat()
            stamps[recording] = (status.st_size, status.st_mtime_ns)
        except OSError:
            stamps[recording] = None
    return stamps


class ReviewWatch(QObject):
    """Calls `changed` with each recording whose review is no longer as it was read."""

    def __init__(self, parent: QObject, changed: Callable[[Path], object]) -> None:
        super().__init__(parent)
        self.stamps: ReviewStamps = {}
        """As the reviews were read."""
        self._changed = changed
        self._quiet_tasks = Tasks(self)
        """For the checks, which come too often to show in the status bar."""

    def check(self, besides: Path | None) -> None:
        """Look at the reviews in the background. The open recording, `besides`, watches its own."""
        recordings = [path for path in self.stamps if path != besides]

        def compare(stamps: ReviewStamps) -> None:
            for path, stamp in stamps.items():
                if self.stamps.get(path, stamp) != stamp:
                    self._changed(path)

        if recordings and not self._quiet_tasks.jobs:
            self._quiet_tasks.run("Checking the reviews", lambda _: review_stamps(recordings), compare)
