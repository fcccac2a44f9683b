"""The study that a window works through. It outlives each recording, and the study view."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.study.lights import Lights
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Progress
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.gui.model.app import App
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member, absolute
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.design import Outcome, Study
from eegviewer.jobs.study.findings import Findings, findings_of, read_animal_results
from eegviewer.jobs.study.joining import join_animals
from eegviewer.jobs.study.running import RecordingRun, StudyRunOutcome, from_batch, run_on_all, take_batch
from eegviewer.jobs.study.scored import TAKEN, Batches, details_of, layer_named
from eegviewer.jobs.study.study_file import save_study

_CALM_MS = 700
_NEEDS_READING = {"animals", "outcome", "reference", "hypnogram", "batches"}


class Studying(QObject):
    changed = Signal()

    def __init__(self, app: App) -> None:
        super().__init__(app)
        self._app = app
        self.study = Study(Path(), ())
        self.animal_results: dict[int, AnimalResult] = {}
        """By the animal's place. Empty until they have been read."""
        self.findings: Findings | None = None
        self.problem = ""
        """Why there are no findings."""
        self.said: list[str] = []
        """The warnings of the last joining or run."""
        self.criteria = Criteria()
        self._stale: set[int] = set()
        self._reading: BackgroundJob | None = None
        self._working: BackgroundJob | None = None
        self._asked: tuple[Member, Session | None] | None = None
        self._followed: Session | None = None
        self._labelled: tuple[Session, Outcome] | None = None
        self._saving = threading.Lock()
        self._unsaved: dict[Path, Study] = {}
        self._calm = QTimer(self, singleShot=True, interval=_CALM_MS)
        self._calm.timeout.connect(self._read)
        app.session_started.connect(self._follow)

    @classmethod
    def of(cls, app: App) -> "Studying":
        return app.findChild(cls) or cls(app)

    def show(self, study: Study, warnings: Iterable[str] = ()) -> None:
        self.require_idle()
        self.study = study
        self.said = list(warnings)
        self._asked = None
        self.animal_results = {}
        self._reread(range(len(study.animals)))
        self._follow()

    def change(self, **fields: Any) -> None:
        """Of the study, which is saved at once."""
        self.study = replace(self.study, **fields)
        self._save()
        if "animals" in fields:
            self.animal_results = {}
        self._reread(range(len(self.study.animals)) if _NEEDS_READING & fields.keys() else ())
        self._follow()

    def judge_by(self, criteria: Criteria) -> None:
        self.criteria = criteria
        self._reread(range(len(self.study.animals)))

    def _save(self) -> None:
        path = self.study.path
        self._unsaved[path] = self.study

        def write(_: Progress) -> None:
            # Whichever thread comes last writes the latest.
            with self._saving:
                if study := self._unsaved.pop(path, None):
                    save_study(study)

        self._app.outputs.write(path, write, lambda _: None)

    @property
    def up_to_date(self) -> bool:
        """Whether the findings hold every edit made so far."""
        return not self._stale and self._reading not in self._app.tasks.jobs

    def refresh(self) -> None:
        """Without waiting for a pause in the edits."""
        under_way = self._reading and self._reading in self._app.tasks.jobs and not self._reading.cancelled
        if self._calm.isActive() or (self._stale and not under_way):
            self._read()

    def _reread(self, places: Iterable[int]) -> None:
        self._stale.update(places)
        self.findings = None
        self.problem = ""
        self._read()
        self.changed.emit()

    def _read(self) -> None:
        self._calm.stop()
        if self._app.session:
            self._app.session.review.flush()
        study, criteria = self.study, self.criteria
        known = {place: own for place, own in self.animal_results.items() if place not in self._stale}

        def work(progress: Progress) -> tuple[tuple[AnimalResult, ...], Findings | None, str]:
            animal_results = read_animal_results(study, progress, criteria, known)
            try:
                return animal_results, findings_of(study, animal_results), ""
            except EegViewerError as error:
                return animal_results, None, describe(error)

        if study.animals:
            self._reading = self._app.tasks.run(
                "Reading the reviews",
                work,
                self._take,
                replacing=self._reading,
                after_paint=not self.animal_results,
            )

    def _take(self, read: tuple[tuple[AnimalResult, ...], Findings | None, str]) -> None:
        animal_results, self.findings, self.problem = read
        self.animal_results = dict(enumerate(animal_results))
        if not self._calm.isActive():
            self._stale.clear()
        self.changed.emit()

    def _touch(self, path: Path) -> None:
        self._stale.update(place for place, own in self._queue() if own.path == path)
        if self._stale:
            self._calm.start()

    @property
    def busy(self) -> BackgroundJob | None:
        """The joining, run or reading that is under way."""
        jobs = (self._working, self._reading)
        return next((job for job in jobs if job in self._app.tasks.jobs and job and not job.cancelled), None)

    def require_idle(self) -> None:
        if self._working and self._working is self.busy:
            raise EegViewerError(f"{self._working.title} has not ended; wait for it, or cancel it.")

    def _work(self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], object]) -> None:
        if self._app.session:
            self._app.session.review.flush()
        job = self._working = self._app.tasks.run(title, work, done)

        def ended() -> None:
            """Also when it was cancelled, since what it had finished is saved."""
            if job not in self._app.tasks.jobs:
                self._app.tasks.changed.disconnect(ended)
                self._reread(range(len(self.study.animals)))

        self._app.tasks.changed.connect(ended)

    def set_animals(self, animals: tuple[Animal, ...], time_zone: str) -> None:
        """The table is saved first, so that nothing typed is lost if the joining is cancelled."""
        self.require_idle()
        moments = {name for animal in animals for name in animal.moments}
        plan = self.study.plan if self.study.plan.moment in moments else replace(self.study.plan, moment="")
        self.study = replace(self.study, animals=animals, time_zone=time_zone, plan=plan)
        self.animal_results = {}
        self.findings = None
        self.problem = ""
        if self._reading:
            self._reading.cancel()
        self._save()

        def done(joined: tuple[Study, list[str]]) -> None:
            self.said = joined[1]
            self.change(animals=joined[0].animals)
            session = self._app.session
            if session and session.recording.parts and self.current is not None:
                self._app.open(session.path)

        self._work("Joining the files", partial(join_animals, self.study), done)
        self.changed.emit()

    def run(self, request: DetectRequest, daily: bool) -> None:
        """The first detector that is run gives the outcome. Another one leaves it alone."""
        self.require_idle()
        first = not self.study.outcome
        outcome = self.study.outcome or Outcome.proposed_by(request.detector, request.settings)

        def done(ran: StudyRunOutcome) -> None:
            if first and ran.labels and self.study.outcome == outcome:
                self.change(outcome=replace(outcome, labels=tuple(ran.labels)))
            self._ran(ran)

        self.change(detect=request, daily_baselines=daily, outcome=outcome)
        self._work(f"Running {request.detector} on all", partial(run_on_all, self.study), done)

    def take_batch(self, folder: Path) -> None:
        self.require_idle()
        self.change(batches=tuple(dict.fromkeys([absolute(folder), *self.study.batches])))
        self._work("Taking in the batch", partial(take_batch, self.study), self._ran)

    def _ran(self, ran: StudyRunOutcome) -> None:
        self.said = ran.notes
        for delivery in ran.left_to_window:
            session = self._app.session
            if (
                session
                and absolute(session.path) == delivery.member.path
                and not session.review.store.refusal
            ):
                _deliver(session, lambda own=delivery: own)  # type: ignore[misc]
            else:
                self.said.append(
                    f"{delivery.member.animal}: Not run, as its review is open in another window."
                )
        self._app.messages.hint(f"{ran.done:,} done, {ran.unchanged:,} unchanged, {ran.failed:,} failed.")

    def _queue(self) -> list[tuple[int, Member]]:
        """The recordings in the order of reviewing, each with its animal's place."""
        return [(place, own) for place in self.study.order for own in self.study.animals[place].recordings]

    def _open_now(self) -> tuple[int, Member] | None:
        path = self._app.session and absolute(self._app.session.path)
        here = [pair for pair in self._queue() if pair[1].path == path]
        return next(
            (pair for pair in here if self._asked and pair[1] == self._asked[0]), here[0] if here else None
        )

    @property
    def current(self) -> int | None:
        """The place of the animal whose recording is open."""
        return pair[0] if (pair := self._open_now()) else None

    @property
    def is_opening(self) -> bool:
        """Whether the recording last asked for has yet to take the place of the one that was open then."""
        return self._asked is not None and self._asked[1] is self._app.session

    def open(self, place: int) -> None:
        """The animal's first recording that has something to decide."""
        read = self.animal_results[place].recordings if place in self.animal_results else ()
        waiting = [own.member for own in read if own.undecided]
        self._open([*waiting, *self.study.animals[place].recordings][0])

    def _open(self, member: Member) -> None:
        session = self._app.session
        if session and absolute(session.path) == member.path:
            self._asked = (member, None)
            self._go_to_the_outcome(session)
            return
        self._asked = (member, session)
        details = details_of(self.study, member, Batches(self.study).of(member))
        self._app.open(member.path, dict(details) or None, self._go_to_the_outcome)

    def open_next(self) -> None:
        """Counts from the one last asked for, so that a recording that will not open does not bar the way."""
        members = [member for _, member in self._queue()]
        now = self._open_now()
        last = self._asked[0] if self._asked and self.is_opening else now and now[1]
        following = members[members.index(last) + 1 :] if last and last in members else members
        if not following:
            raise EegViewerError("This is the study's last recording.")
        self._open(following[0])

    def _go_to_the_outcome(self, session: Session) -> None:
        layer = layer_named(session.review, self.study.outcome.layer)
        if layer and not session.document.blind:
            session.document.activate(layer.id)
            if len(waiting := session.reviewing.undecided_rows):
                session.reviewing.go_to(session.document.events[int(waiting[0])])

    def _follow(self) -> None:
        """The open recording, if it is one of the study's, however it was opened."""
        now = self._open_now()
        session = self._app.session
        study = self.study
        if now and session:
            session.runs.kept_layer = study.outcome.layer
            session.alias = study.shown_name(now[0]) * study.masked
            if study.plan.lights:
                session.viewport.set_lights(str(Lights.parse(study.plan.lights)))
            if study.outcome and (session, study.outcome) != self._labelled:
                self._labelled = (session, study.outcome)
                session.labels.choose(study.outcome.labels[0])  # A missed event that is added must count.
            if self._followed is not session:
                self._followed = session
                for signal in (session.document.saved, session.closing):
                    signal.connect(partial(self._touch, now[1].path))
                session.reviewing.onward = self._onward
            if study.batches and not (session.document.blind or session.review.store.refusal):
                self._take_batch_result(session, now[1])
        self.changed.emit()

    def _onward(self) -> bool:
        """Past the last event of a layer with nothing left to decide, N goes on to the next animal."""
        if self.current is not None:
            self.open_next()
        return self.current is not None

    def _take_batch_result(self, session: Session, member: Member) -> None:
        study, review = self.study, session.review
        if not study.outcome or layer_named(review, study.outcome.layer) or member.shared:
            return
        taken = review.value(TAKEN, [])

        def find() -> RecordingRun | None:
            for own in Batches(study).of(member):
                wanted = spelling(own.record.run.detector) == spelling(study.outcome.layer)
                if wanted and own.record.key not in taken and own.fits(session.recording):
                    return from_batch(study, member, own)
            return None

        _deliver(session, find, partial(self._go_to_the_outcome, session))


def _deliver(
    session: Session, find: Callable[[], RecordingRun | None], then: Callable[[], object] | None = None
) -> None:
    def keep(progress: Progress) -> tuple[RecordingRun, str] | None:
        delivery = find()
        return (delivery, session.review.keep_output(delivery.output, progress)) if delivery else None

    def add(kept: tuple[RecordingRun, str] | None) -> None:
        if kept is None or session.document.blind or kept[0].batch in session.review.value(TAKEN, []):
            return
        delivery, key = kept
        session.document.do(delivery.edit(session.review, key))
        found = f"{delivery.run.detector} proposed {len(delivery.output.events):,} events."
        session.runs.finished.emit(found, list(delivery.notes))
        if then:
            then()

    session.tasks.run("Loading the proposals", keep, add)
