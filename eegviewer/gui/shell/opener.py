"""Opening a recording, with its review, in the background."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QCoreApplication, QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.filters import Filters
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.features.envelopes import typical_amplitudes
from eegviewer.formats.recordings.opening import (
    SUFFIXES,
    NeedsDetails,
    open_recording,
    recording_format,
    require_signals,
)
from eegviewer.formats.video.reader import SUFFIXES as VIDEO_SUFFIXES
from eegviewer.gui.commands.demo import DEMO_NAME, PERSON_NAME
from eegviewer.gui.model import remembered
from eegviewer.gui.model.app import App
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.shell.events_beside import offer_events_beside
from eegviewer.gui.widgets.basics import pick, tell
from eegviewer.review.review import FILE_HYPNOGRAM, FILE_LAYER, Review
from eegviewer.review.state import Kind, Layer
from eegviewer.review.storage.store import SUFFIX, review_path

_TABLE_SUFFIXES = {
    ".tsv",
    ".csv",
    ".txt",
    ".xlsx",
    ".xls",
    ".ods",
    ".xml",
    ".hyp",
    ".vmrk",
    ".atr",
    ".seizures",
    ".st",
}
_IMPORT = "Events or stages: import them"
_OPEN = "A signal: open it"
_HEAD_BYTES = 64 * 1024
_FEWEST_SIGNAL_ROWS = 200


@dataclass(frozen=True)
class _LoadedRecording:
    recording: Recording
    review: Review
    swings: np.ndarray


def _load(path: Path, details: dict[str, Any], progress: Progress) -> _LoadedRecording:
    if not path.exists() and review_path(path).exists():
        raise EegViewerError(
            f"{path} has been moved or deleted. Its marks are safe in {review_path(path).name}: put the two "
            "in one folder, with these names, and open the recording again."
        )
    recording = open_recording(path, progress=progress, **details)
    require_signals(recording)
    swings = typical_amplitudes(recording, Filters())
    progress(1.0)
    return _LoadedRecording(recording, Review(recording), swings)


def _is_a_study(path: Path) -> bool:
    """Return whether this is a study's file, or a folder that is not itself one recording."""
    if path.is_dir():
        try:
            recording_format(path)
        except EegViewerError:
            return True
    return path.suffix.lower() == ".study"


def _may_be_a_signal(path: Path) -> bool:
    """Return whether this is a text file of hundreds of rows, with no heading that speaks of onsets."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).lower()
    is_text = path.suffix.lower() in SUFFIXES["text"]
    return is_text and head.count(b"\n") > _FEWEST_SIGNAL_ROWS and b"onset" not in head


class Opener(QObject):
    """Opens recordings, one at a time, and decides what to do with dropped files."""

    opened = Signal(object)
    """The new session."""

    def __init__(self, app: App, window: QWidget) -> None:
        super().__init__(app)
        self._app = app
        self._window = window
        self._job: BackgroundJob | None = None
        self._asked: object = None
        app.tasks.changed.connect(self._let_go)

    def _let_go(self) -> None:
        """Forget a job that has ended. One that was cancelled too late has a result, which keeps its review
        locked.
        """
        if self._job not in self._app.tasks.jobs:
            self._job = None
            self._asked = None

    def open(
        self,
        path: Path,
        details: dict[str, Any] | None = None,
        then: Callable[[Session], object] | None = None,
        *,
        wait: float = 0.0,
    ) -> None:
        """Start opening a recording, its review file or a study.

        What is open stays so until the new one has loaded. `details` are keywords for `open_recording`, by
        default the remembered ones. `then` gets the new session. An opening that ends within `wait` seconds
        is shown before this returns.
        """
        app = self._app
        if _is_a_study(path):
            app.ask("study_path", path)
            return
        if path.suffix.lower() == SUFFIX:
            path = path.with_suffix("")
        path = path.absolute()
        # Its own review must be let go of first, or it would open read-only.
        if app.session and app.session.path.resolve() == path.resolve() and not self._close_session():
            return
        if details is None:
            details = remembered.remembered_details(path)
        # Asked twice, the second opening could find the review locked by the first.
        if self._job and not self._job.cancelled and self._asked == (path, details):
            return
        self._job = app.tasks.run(
            "Opening the recording",
            partial(_load, path, details or {}),
            partial(self._show, then),
            failed=partial(self._fail, path, then),
            replacing=self._job,
            wait=wait,
        )
        self._asked = (path, details)
        self._let_go()

    def _close_session(self) -> bool:
        """Ask for the open recording to be closed, and return whether it was."""
        self._app.close_asked.emit()
        return self._app.session is None

    def _fail(self, path: Path, then: Callable[[Session], object] | None, error: Exception) -> None:
        def ask() -> None:
            from eegviewer.gui.dialogs.details import ask_details

            if (details := ask_details(self._app, path)) is not None:
                self.open(path, details=details, then=then)

        if isinstance(error, NeedsDetails):
            # From the event loop, so that the window is on the screen before its question.
            QTimer.singleShot(0, self, ask)
        elif self._app.session:
            # The banner speaks of the recording that stays open.
            tell(self._window, f"{path.name} was not opened", describe(error))
        else:
            self._app.messages.warn(describe(error))

    def finish(self) -> None:
        """Return when the opening has ended, keeping the window alive meanwhile."""
        while self._job:
            self._job.finished.wait(0.01)
            QCoreApplication.processEvents()

    def drop(self, path: Path, *others: Path) -> None:
        """Deal with dropped files.

        A table of events, a review or a video joins the open recording. Several other files go into a time
        line, and a single one is opened.
        """
        session = self._app.session
        suffix = path.suffix.lower()
        is_review = suffix == SUFFIX
        is_table_to_import = session is not None and suffix in _TABLE_SUFFIXES
        if session and is_review:
            session.ask("merge_reviews", path)
        elif others and not is_review and not is_table_to_import:
            self._app.ask("add_files" if session and session.recording.parts else "join", path, *others)
        elif session and suffix in VIDEO_SUFFIXES:
            session.ask("drop_videos", [path])
        elif session and is_table_to_import:
            # Later, so that a dialog does not hold up the file manager that the file came from.
            QTimer.singleShot(0, session, session.guarded(lambda: self._drop_table(session, path)))
        else:
            self.open(path)

    def _drop_table(self, session: Session, path: Path) -> None:
        from eegviewer.gui.commands.exchange import import_annotations

        answer: str | None = _IMPORT
        if _may_be_a_signal(path):
            answer = pick(self._window, f"What does {path.name} hold?", (_IMPORT, _OPEN))
        if answer == _OPEN:
            self.open(path)
        elif answer:
            import_annotations(session, path)

    def _show(self, then: Callable[[Session], object] | None, opened: _LoadedRecording) -> None:
        app = self._app
        if not self._close_session():
            opened.review.close()
            return
        app.messages.clear()
        app.messages.muted = remembered.dismissed(opened.recording.path or Path())
        session = Session(app, opened.recording, opened.review, opened.swings)
        self.opened.emit(session)
        remembered.note_recording(session.path)
        is_demo = session.path.name in (DEMO_NAME, PERSON_NAME)
        if is_demo:
            app.messages.warn(
                "This recording is simulated. Its true events are in the layer Simulated truth."
            )
        _show_annotations(session, "Simulated truth" if is_demo else "In the file")
        offer_events_beside(session)
        if then:
            then(session)


def _show_annotations(session: Session, name: str) -> None:
    """Read the file's own annotations in the background, and show them as a hypnogram and a layer of this
    name.
    """
    recording = session.recording

    def read(progress: Progress) -> tuple[EventTable, EventTable]:
        from eegviewer.formats.annotations.exchange import recording_events, split_stages

        return split_stages(recording_events(recording, progress))

    def show(annotations: tuple[EventTable, EventTable]) -> None:
        stages, events = annotations
        if len(stages):
            session.document.provide(Layer(FILE_HYPNOGRAM, "Hypnogram", Kind.HYPNOGRAM), stages)
        if len(events):
            session.document.provide(Layer(FILE_LAYER, name, Kind.IMPORTED), events)
        session.report_header()

    session.tasks.run("Reading annotations", read, show)
