"""The study that a window works through. It outlives each recording, and the study view."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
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
"""The reviews are read again once the edits have paused for this long."""
_NEEDS_READING = {"animals", "outcome", "reference", "hypnogram", "batches"}
"""The fields of a study whose change means that the reviews must be read again."""


@dataclass(frozen=True)
class _StudyReading:
    animal_results: tuple[AnimalResult, ...]
    findings: Findings | None = None
    problem: str = ""


@dataclass(frozen=True)
class _QueuedRecording:
    place: int
    """That of its animal in the study."""
    member: Member


@dataclass(frozen=True)
class _RequestToOpen:
    member: Member
    session_then: Session | None
    """The session that it is to replace."""


class OpenStudy(QObject):
    """The open study: it is saved at each change, and its findings follow the edits in its reviews."""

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
        self.run_warnings: list[str] = []
        """The warnings of the last joining or run."""
        self.criteria = Criteria()

        self._stale: set[int] = set()
        """The places of the animals whose reviews have changed since they were read."""
        self._reading: BackgroundJob | None = None
        self._working: BackgroundJob | None = None
        self._asked: _RequestToOpen | None = None
        self._followed: Session | None = None
        self._labelled: tuple[Session, Outcome] | None = None
        """The session in which the outcome's label has been chosen, which is done only once."""
        self._saving = threading.Lock()
        self._unsaved: dict[Path, Study] = {}
        self._calm = QTimer(self, singleShot=True, interval=_CALM_MS)
        self._calm.timeout.connect(self._read)
        app.session_started.connect(self._follow)

    @classmethod
    def of(cls, app: App) -> "OpenStudy":
        """The application's one instance, which is made when it is first needed."""
        return app.findChild(cls) or cls(app)

    def show(self, study: Study, warnings: Iterable[str] = ()) -> None:
        """Make this the open study, and start to read its reviews."""
        self.require_idle()
        self.study = study
        self.run_warnings = list(warnings)
        self._asked = None
        self.animal_results = {}
        self._reread(range(len(study.animals)))
        self._follow()

    def change(self, **fields: Any) -> None:
        """Set these fields of the study, save it, and bring the findings up to date."""
        self.study = replace(self.study, **fields)
        self._save()
        if "animals" in fields:
            self.animal_results = {}
        self._reread(range(len(self.study.animals)) if _NEEDS_READING & fields.keys() else ())
        self._follow()

    def judge_by(self, criteria: Criteria) -> None:
        """Work out the agreement with manual marks again, by these criteria."""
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
        """Read the reviews that have changed now, without waiting for a pause in the edits."""
        under_way = self._is_under_way(self._reading)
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
        study = self.study
        criteria = self.criteria
        known = {place: result for place, result in self.animal_results.items() if place not in self._stale}

        def work(progress: Progress) -> _StudyReading:
            results = read_animal_results(study, progress, criteria, known)
            try:
                return _StudyReading(results, findings=findings_of(study, results))
            except EegViewerError as error:
                return _StudyReading(results, problem=describe(error))

        if study.animals:
            self._reading = self._app.tasks.run(
                "Reading the reviews",
                work,
                self._take,
                replacing=self._reading,
                after_paint=not self.animal_results,
            )

    def _take(self, reading: _StudyReading) -> None:
        self.animal_results = dict(enumerate(reading.animal_results))
        self.findings = reading.findings
        self.problem = reading.problem
        if not self._calm.isActive():
            self._stale.clear()
        self.changed.emit()

    def _touch(self, path: Path) -> None:
        self._stale.update(queued.place for queued in self._queue() if queued.member.path == path)
        if self._stale:
            self._calm.start()

    def _is_under_way(self, job: BackgroundJob | None) -> bool:
        return job is not None and job in self._app.tasks.jobs and not job.cancelled

    @property
    def busy(self) -> BackgroundJob | None:
        """The joining, run or reading that is under way, if any."""
        return next(filter(self._is_under_way, (self._working, self._reading)), None)

    def require_idle(self) -> None:
        """Raise an error if files are being joined or a detector is being run."""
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
        """Save these animals, and then join their files, so that nothing typed is lost if that is cancelled."""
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
            study, self.run_warnings = joined
            self.change(animals=study.animals)
            session = self._app.session
            if session and session.recording.parts and self.current is not None:
                self._app.open(session.path)

        self._work("Joining the files", partial(join_animals, self.study), done)
        self.changed.emit()

    def run(self, request: DetectRequest, daily: bool) -> None:
        """Run a detector on every animal, with a baseline for each day if `daily`.

        The first detector that is run gives the outcome. Another one leaves it alone.
        """
        self.require_idle()
        gives_outcome = not self.study.outcome
        outcome = self.study.outcome or Outcome.proposed_by(request.detector, request.settings)

        def done(result: StudyRunOutcome) -> None:
            if gives_outcome and result.labels and self.study.outcome == outcome:
                self.change(outcome=replace(outcome, labels=tuple(result.labels)))
            self._finish_run(result)

        self.change(detect=request, daily_baselines=daily, outcome=outcome)
        self._work(f"Running {request.detector} on all", partial(run_on_all, self.study), done)

    def take_batch(self, folder: Path) -> None:
        """Put the proposals of the batch in this folder into the animals' reviews."""
        self.require_idle()
        self.change(batches=tuple(dict.fromkeys([absolute(folder), *self.study.batches])))
        self._work("Taking in the batch", partial(take_batch, self.study), self._finish_run)

    def _finish_run(self, result: StudyRunOutcome) -> None:
        self.run_warnings = result.notes
        for recording_run in result.left_to_window:
            self._add_to_open_review(recording_run)
        self._app.messages.hint(
            f"{result.done:,} done, {result.unchanged:,} unchanged, {result.failed:,} failed."
        )

    def _add_to_open_review(self, recording_run: RecordingRun) -> None:
        session = self._app.session
        member = recording_run.member
        if session and absolute(session.path) == member.path and not session.review.store.refusal:
            _add_run(session, lambda: recording_run)
        else:
            self.run_warnings.append(f"{member.animal}: Not run, as its review is open in another window.")

    def _queue(self) -> list[_QueuedRecording]:
        """The recordings in the order of reviewing."""
        animals = self.study.animals
        return [
            _QueuedRecording(place, member)
            for place in self.study.order
            for member in animals[place].recordings
        ]

    def _open_now(self) -> _QueuedRecording | None:
        """The open recording, if it is the study's. Of animals that share it, the one asked for comes first."""
        if self._app.session is None:
            return None
        path = absolute(self._app.session.path)
        sharing = [queued for queued in self._queue() if queued.member.path == path]
        for queued in sharing:
            if self._asked and queued.member == self._asked.member:
                return queued
        return sharing[0] if sharing else None

    @property
    def current(self) -> int | None:
        """The place of the animal whose recording is open; None if it is none of the study's."""
        open_now = self._open_now()
        return open_now.place if open_now else None

    @property
    def is_opening(self) -> bool:
        """Whether the recording last asked for has yet to take the place of the one that was open then."""
        return self._asked is not None and self._asked.session_then is self._app.session

    def open(self, place: int) -> None:
        """Open the animal's first recording that has something to decide, or else its first."""
        recordings = self.animal_results[place].recordings if place in self.animal_results else ()
        waiting = (recording.member for recording in recordings if recording.undecided)
        self._open(next(waiting, self.study.animals[place].recordings[0]))

    def _open(self, member: Member) -> None:
        session = self._app.session
        if session and absolute(session.path) == member.path:
            self._asked = _RequestToOpen(member, session_then=None)
            self._go_to_the_outcome(session)
            return
        self._asked = _RequestToOpen(member, session_then=session)
        details = details_of(self.study, member, Batches(self.study).of(member))
        self._app.open(member.path, dict(details) or None, self._go_to_the_outcome)

    def open_next(self) -> None:
        """Open the next recording in the order of reviewing.

        It counts from the one last asked for, so that a recording that will not open does not bar the way.
        """
        members = [queued.member for queued in self._queue()]
        last = self._asked if self.is_opening else self._open_now()
        following = members
        if last and last.member in members:
            following = members[members.index(last.member) + 1 :]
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
        """Set up the open recording for the study if it is one of the study's, however it was opened."""
        open_now = self._open_now()
        session = self._app.session
        if open_now and session:
            self._set_up(session, open_now)
        self.changed.emit()

    def _set_up(self, session: Session, queued: _QueuedRecording) -> None:
        study = self.study
        session.runs.kept_layer = study.outcome.layer
        session.alias = study.shown_name(queued.place) if study.masked else ""
        if study.plan.lights:
            session.viewport.set_lights(str(Lights.parse(study.plan.lights)))
        if study.outcome and (session, study.outcome) != self._labelled:
            self._labelled = (session, study.outcome)
            session.labels.choose(study.outcome.labels[0])  # A missed event that is added must count.

        if self._followed is not session:
            if self._followed and self._app.previous_view:
                self._app.previous_view.apply(session)
            self._followed = session
            for signal in (session.document.saved, session.closing):
                signal.connect(partial(self._touch, queued.member.path))
            session.reviewing.onward = self._onward
        if study.batches and not (session.document.blind or session.review.store.refusal):
            self._take_batch_result(session, queued.member)

    def _onward(self) -> bool:
        """Past the last event of a layer with nothing left to decide, N goes on to the next animal."""
        if self.current is not None:
            self.open_next()
        return self.current is not None

    def _take_batch_result(self, session: Session, member: Member) -> None:
        study = self.study
        review = session.review
        if not study.outcome or layer_named(review, study.outcome.layer) or member.shared:
            return
        taken = review.value(TAKEN, [])

        def find() -> RecordingRun | None:
            for batched in Batches(study).of(member):
                is_outcome = spelling(batched.record.run.detector) == spelling(study.outcome.layer)
                if is_outcome and batched.record.key not in taken and batched.fits(session.recording):
                    return from_batch(study, member, batched)
            return None

        _add_run(session, find, then=partial(self._go_to_the_outcome, session))


def _add_run(
    session: Session, find: Callable[[], RecordingRun | None], then: Callable[[], object] | None = None
) -> None:
    """Find a finished run and store its scores in the background; then add its proposals to the open review."""

    def store_scores(progress: Progress) -> tuple[RecordingRun, str] | None:
        recording_run = find()
        if recording_run is None:
            return None
        return recording_run, session.review.keep_output(recording_run.output, progress)

    def add_proposals(stored: tuple[RecordingRun, str] | None) -> None:
        if stored is None or session.document.blind:
            return
        recording_run, output_key = stored
        if recording_run.batch in session.review.value(TAKEN, []):
            return
        session.document.do(recording_run.edit(session.review, output_key))
        message = f"{recording_run.run.detector} proposed {len(recording_run.output.events):,} events."
        session.runs.finished.emit(message, list(recording_run.notes))
        if then:
            then()

    session.tasks.run("Loading the proposals", store_scores, add_proposals)
