"""The study that a window works through. It outlives each recording, and the study view."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, part
from eegviewer.gui.model.app import App
from eegviewer.gui.model.remembered import remembered_details
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import Job
from eegviewer.jobs.batch.members import absolute
from eegviewer.jobs.batch.results import Record, Results
from eegviewer.jobs.study.standing import TAKEN, Standing, Study, assess, fits, open_study
from eegviewer.reports.comparison import Criteria
from eegviewer.review import layer_edits

_CALM_MS = 700


class Studying(QObject):
    changed = Signal()

    def __init__(self, app: App) -> None:
        super().__init__(app)
        self._app = app
        self.study = Study(Path(), {})
        self.standings: dict[str, Standing] = {}
        """Those assessed so far."""
        self.criteria, self.reference = Criteria(), ""
        self._stale: dict[str, None] = {}
        self._job: Job | None = None
        self._asked: tuple[str, Session | None] | None = None
        self._calm = QTimer(self, singleShot=True, interval=_CALM_MS)
        self._calm.timeout.connect(self._assess)
        app.session_started.connect(self._follow)

    @classmethod
    def of(cls, app: App) -> "Studying":
        return app.findChild(cls) or cls(app)

    def load(
        self, folder: Path, results: Results | None = None, then: Callable[[], object] | None = None
    ) -> None:
        def show(study: Study) -> None:
            self.study, self.standings, self._asked = replace(study, details=remembered_details), {}, None
            self._follow()
            self.reassess()
            if then:
                then()

        self._app.tasks.run("Listing the study", partial(open_study, folder, results), show)

    @property
    def current(self) -> str | None:
        path = self._app.session and absolute(self._app.session.path)
        return next((name for name, member in self.study.members.items() if member.path == path), None)

    @property
    def is_opening(self) -> bool:
        """Whether the recording last asked for has yet to take the place of the one that was open then."""
        return self._asked is not None and self._asked[1] is self._app.session

    def reassess(self) -> None:
        self._stale = dict.fromkeys(self.study.members)
        self._assess()
        self.changed.emit()

    def _assess(self) -> None:
        if self._app.session:
            self._app.session.review.flush()
        names = [name for name in self._stale if name in self.study.members]
        study, criteria, reference = self.study, self.criteria, self.reference

        def work(progress: Progress) -> list[Standing]:
            steps = (part(progress, index, len(names)) for index in range(len(names)))
            return [assess(study, n, criteria, reference, step) for n, step in zip(names, steps, strict=True)]

        self._job = self._app.tasks.run("Reading the reviews", work, self._take, replacing=self._job)

    def _take(self, standings: list[Standing]) -> None:
        self.standings |= {standing.name: standing for standing in standings}
        self._stale = {} if not self._calm.isActive() else self._stale
        self.changed.emit()

    def _touch(self, name: str) -> None:
        self._stale[name] = None
        self._calm.start()

    def open(self, name: str) -> None:
        record = self.study.record(name)
        self._asked = (name, self._app.session)
        details = dict(record.details) if record and record.details else None
        self._app.open(self.study.members[name].path, details)

    def open_next(self) -> None:
        """Counts from the one last asked for, so that a recording that will not open does not bar the way."""
        names = list(self.study.members)
        last = self._asked[0] if self._asked and self.is_opening else self.current
        following = names[names.index(last) + 1 :] if last else names
        if not following:
            raise EegViewerError("This is the study's last recording.")
        self.open(following[0])

    def _follow(self) -> None:
        """The open recording, if it is one of the study's, however it was opened."""
        name, session = self.current, self._app.session
        self.changed.emit()
        if not (name and session):
            return
        for signal in (session.document.saved, session.closing):
            signal.connect(partial(self._touch, name))
        record, results, review = self.study.record(name), self.study.results, session.review
        if not (record and results) or record.key in review.value(TAKEN, []) or session.document.blind:
            return
        if not fits(record, session.recording):
            session.messages.warn(
                f"{session.path.name} has changed since the batch, whose results are left out."
            )
            return

        def work(progress: Progress) -> tuple[str, EventTable]:
            output = results.output(name, record)
            return review.keep_output(output, progress), output.events

        session.tasks.run("Loading the batch's results", work, partial(_add_run, session, record))


def _add_run(session: Session, record: Record, kept: tuple[str, EventTable]) -> None:
    review, (key, proposals) = session.review, kept
    if session.document.blind or record.key in review.value(TAKEN, []):
        return
    review.note(TAKEN, [*review.value(TAKEN, []), record.key])
    session.document.do(layer_edits.add_run(review, replace(record.run, output=key), proposals))
    session.runs.finished.emit(
        f"The batch's {record.run.detector} proposed {len(proposals):,} events.", list(record.notes)
    )
