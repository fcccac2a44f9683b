"""The study that a window works through. It outlives each recording, and the study view."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from dataclasses import fields as fields_of
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.study.lights import Lights
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.core.recording_kinds import RECORDING_KINDS, KindProposal, RecordingKind, propose_kind
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.review_watch import ReviewStamps, ReviewWatch, review_stamps
from eegviewer.gui.model.modes.study_proposals import add_batch_result
from eegviewer.gui.model.modes.study_queue import QueuedRecording, StudyQueue
from eegviewer.gui.model.modes.study_saving import StudyAutosave
from eegviewer.gui.model.rater import resume_rater
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import absolute
from eegviewer.jobs.cohort.results import AnimalResult
from eegviewer.jobs.study.design import FieldConflict, Outcome, Study
from eegviewer.jobs.study.findings import Findings
from eegviewer.jobs.study.joining import finish_joining, is_outdated, needs_joining
from eegviewer.jobs.study.merging import merge_studies, restored, settled, taken_back
from eegviewer.jobs.study.overview import (
    StudyOverview,
    as_read,
    current_results,
    overview_of,
    with_animals_of,
    with_obvious_moment,
    without_lost_choices,
)
from eegviewer.jobs.study.results import OutcomeReadings, StudyResults, read_outcomes
from eegviewer.jobs.study.store import SyncedStudy

_CALM_MS = 700
"""The reviews are read again once the edits have paused for this long."""
_CHECK_MS = 3000
"""How often the study's file is looked at, for what others have saved."""
_NEEDS_READING = {"reference", "hypnogram", "batches"}
"""The fields of a study whose change means that every review must be read again."""
_NEEDS_NO_READING = {
    "design",
    "plan",
    "detect",
    "daily_baselines",
    "conflicts",
    "joining_due",
    "masked",
    "animals",
}
"""The fields whose change leaves what was read as it is. So do the animals' facts and sessions, but not their files."""
_NEEDS_NO_COUNTING = {"figures"}


@dataclass(frozen=True)
class _StudyReading:
    study: Study
    readings: OutcomeReadings
    overview: StudyOverview
    stamps: ReviewStamps
    """Of the reviews that were read anew, from just before they were."""


@dataclass(frozen=True)
class _StudyChange:
    before: Study
    after: Study


class OpenStudy(QObject):
    """The open study: it is saved at each change, and its findings follow the edits in its reviews."""

    changed = Signal()
    opened = Signal()
    """Another study has become the open one."""

    def __init__(self, app: App) -> None:
        super().__init__(app)
        self._app = app
        self.study = Study(Path(), ())
        self.animal_results: dict[int, AnimalResult] = {}
        """Those of the current outcome, by the animal's place. Empty until they have been read."""
        self.overview = StudyOverview()
        """Empty while it is being counted."""
        self.setup_warnings: list[str] = []
        """The warnings of opening the study and of joining its files."""
        self.file_messages: list[str] = []
        """What has happened to the study's file while it was open, such as changes from another computer."""
        self.criteria = Criteria()
        self.queue = StudyQueue(app, lambda: self.study, lambda: self.animal_results)

        self._readings: OutcomeReadings | None = None
        """What was read, while it holds for the study's outcomes."""
        self._by_outcome: dict[Outcome, Sequence[AnimalResult]] = {}
        self._kind_proposal: KindProposal | None = None
        self._stale: set[int] = set()
        """The places of the animals whose reviews have changed since they were read."""
        self._review_watch = ReviewWatch(self, self._touch)
        self._reading: BackgroundJob | None = None
        self._working: BackgroundJob | None = None
        self._followed: Session | None = None
        self._labelled: tuple[Session, Outcome] | None = None
        """The session in which the outcome's label has been chosen, which is done only once."""
        self._autosave: StudyAutosave | None = None
        self._undo: list[_StudyChange] = []
        self._redo: list[_StudyChange] = []
        checking = QTimer(self, interval=_CHECK_MS)
        checking.timeout.connect(self._check)
        checking.start()
        app.closing.connect(checking.stop)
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
        self.setup_warnings = list(warnings)
        self.file_messages = []
        self.queue.start_over()
        self.opened.emit()
        self._undo.clear()
        self._redo.clear()
        self._autosave = StudyAutosave(self._app, study.path)
        self._autosave.synced.connect(self._take_synced)
        self._forget_readings()
        self._reread(range(len(study.animals)))
        self._follow()
        self._propose_kind()
        if study.animals:
            self._check()
            self._app.tasks.run("Looking for the files", lambda _: needs_joining(study), self._join_if)

    def change(self, **fields: Any) -> None:
        """Set these fields of the study, save it, and bring the findings up to date."""
        changed = replace(self.study, **fields)
        if fields.keys() == {"masked"}:
            self.save(changed)
        else:
            self.edit(changed)

    def edit(self, study: Study) -> None:
        """Make this changed study the open one as one step of undo, and save it."""
        before = self.study
        self.save(study)
        if study != before and before.animals:
            self._undo.append(_StudyChange(before, study))
            self._redo.clear()
            self.changed.emit()

    @property
    def can_undo(self) -> bool:
        """Whether a change to the study that was made in this window can be taken back."""
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        """Whether a change that was taken back can be made again."""
        return bool(self._redo)

    def undo(self) -> None:
        """Take back this window's last change to the study. What others have changed since stays."""
        self._take_back(self._undo, self._redo)

    def redo(self) -> None:
        """Make the last undone change again."""
        self._take_back(self._redo, self._undo)

    def _take_back(self, done: list[_StudyChange], undone: list[_StudyChange]) -> None:
        self.require_idle()
        if not done:
            raise EegViewerError("There is no such change to the study.")
        study = taken_back(self.study, done[-1].before, done[-1].after)
        done.pop()
        undone.append(_StudyChange(self.study, study))
        self.save(study)
        self._join_if(study.joining_due)

    def _edit_and_join(self, study: Study) -> None:
        """Save first, so that nothing typed is lost if the joining is cancelled."""
        self.require_idle()
        self.edit(study)
        self._join_if(study.joining_due)

    def go_back_to(self, earlier: Study) -> None:
        """Make an earlier version of the study the open one."""
        self._edit_and_join(restored(self.study, earlier))

    def settle(self, conflict: FieldConflict, *, use_other: bool) -> None:
        """End a conflict, with the value in use or with the other one."""
        self._edit_and_join(settled(self.study, conflict, use_other=use_other))

    def exclude(self, animal_id: str, reason: str) -> None:
        """Leave an animal out of the results for this reason or, without a reason, count it again."""
        self._edit_and_join(restored(self.study, self.study.with_exclusion(animal_id, reason)))

    def judge_by(self, criteria: Criteria) -> None:
        """Work out the agreement with manual marks again, by these criteria."""
        self.criteria = criteria
        self._reread(range(len(self.study.animals)))

    def save(self, study: Study) -> None:
        """Make this changed study the open one and save it, without a step of undo."""
        assert self._autosave
        self._autosave.save(self.study, study)
        self._show_changed(study)

    def _show_changed(self, study: Study) -> None:
        """Make a changed study the open one, and read again what its changes call for."""
        before = self.study
        names = (field.name for field in fields_of(study))
        changed = {name for name in names if getattr(study, name) != getattr(before, name)}
        self.study = study
        if as_read(study.animals) != as_read(before.animals):
            self._forget_readings()
        elif changed - _NEEDS_NO_READING - _NEEDS_NO_COUNTING:
            self._readings = None
        if not changed or changed - _NEEDS_NO_COUNTING:
            self._reread(range(len(study.animals)) if _NEEDS_READING & changed else ())
        self._follow()

    def _forget_readings(self) -> None:
        self.animal_results = {}
        self._by_outcome = {}
        self._readings = None
        self._stale.clear()
        self._review_watch.stamps = {}

    def _check(self) -> None:
        if self._autosave and not self._is_under_way(self._working):
            self._autosave.check(self.study)
            if self.up_to_date:
                session = self._app.session
                self._review_watch.check(besides=absolute(session.path) if session else None)

    def _take_synced(self, saved: Study, synced: SyncedStudy) -> None:
        if saved.path != self.study.path:
            return
        news = [message for message in synced.messages if message not in self.setup_warnings]
        self.file_messages += [message for message in news if message not in self.file_messages]
        if not self.study.masked:
            self._app.messages.warn(*news)
        if synced.changed_elsewhere and saved is self.study:
            # Nobody else may end a masked review, or begin one in this window.
            self._show_changed(replace(synced.study, masked=saved.masked))
        elif news:
            self.changed.emit()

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
        self.overview = StudyOverview()
        self._read()
        self.changed.emit()

    def _read(self) -> None:
        self._calm.stop()
        if self._app.session:
            self._app.session.review.flush()
        study = self.study
        criteria = self.criteria
        still_valid = None if self._stale else self._readings
        known = {
            outcome: {place: result for place, result in enumerate(results) if place not in self._stale}
            for outcome, results in self._by_outcome.items()
        }

        is_whole = not self._by_outcome
        paths = [
            queued.member.path
            for queued in self.queue.recordings()
            if is_whole or queued.place in self._stale
        ]

        def work(progress: Progress) -> _StudyReading:
            stamps = review_stamps(paths)
            readings = with_animals_of(study, still_valid or read_outcomes(study, progress, criteria, known))
            return _StudyReading(study, readings, overview_of(study, readings), stamps)

        if study.animals:
            self._reading = self._app.tasks.run(
                "Counting" if still_valid else "Reading the reviews",
                work,
                self._take,
                replacing=self._reading,
                after_paint=not self.animal_results,
            )

    def _take(self, reading: _StudyReading) -> None:
        outcomes = [setup.outcome for setup in reading.study.outcomes]
        self._readings = reading.readings
        self._review_watch.stamps |= reading.stamps
        self._by_outcome = dict(zip(outcomes or [Outcome()], reading.readings.by_outcome, strict=True))
        self.animal_results = dict(enumerate(current_results(reading.study, reading.readings)))
        self.overview = reading.overview
        if not self._calm.isActive():
            self._stale.clear()
        self.changed.emit()

    @property
    def findings(self) -> Findings | None:
        """Those of the current outcome; None while they are being counted, or if there is a `problem`."""
        return self.overview.findings

    @property
    def problem(self) -> str:
        """Why there are no findings."""
        return self.overview.findings_problem

    @property
    def results(self) -> StudyResults | None:
        """The long table of all outcomes; None while it is being counted, or if the `overview` says why not."""
        return self.overview.results

    @property
    def results_by_outcome(self) -> list[Sequence[AnimalResult]]:
        """The animals' results for each outcome, as last read."""
        return list(self._by_outcome.values())

    def results_for(self, outcome: Outcome) -> Sequence[AnimalResult]:
        """Each animal's result for one of the study's outcomes, as last read; empty if it has not been."""
        return self._by_outcome.get(outcome, ())

    def _touch(self, path: Path) -> None:
        self._stale.update(queued.place for queued in self.queue.recordings() if queued.member.path == path)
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

    def work(self, title: str, work: Callable[[Progress], Any], done: Callable[[Any], object]) -> None:
        """Do work that writes to the reviews in the background, and read them again when it ends."""
        if self._app.session:
            self._app.session.review.flush()
        job = self._working = self._app.tasks.run(title, work, done)

        def ended() -> None:
            """Also when it was cancelled, since what it had finished is saved."""
            if job not in self._app.tasks.jobs:
                self._app.tasks.changed.disconnect(ended)
                if job is self._working:
                    self._reread(range(len(self.study.animals)))

        self._app.tasks.changed.connect(ended)

    def set_animals(self, animals: tuple[Animal, ...], time_zone: str, edited: Study | None = None) -> None:
        """Save these animals, the excluded ones among them, and join their files.

        `edited` is the study that the user began from. What has been changed in it since stays.
        """
        edited = edited or self.study
        study = replace(edited.with_animals(animals), time_zone=time_zone, joining_due=True)
        study = with_obvious_moment(edited, without_lost_choices(study))
        self.setup_warnings = []
        self._edit_and_join(self._with_later_changes(edited, study))
        self._propose_kind()

    def set_sessions(self, animals: Sequence[Animal], edited: Study) -> None:
        """Save these animals, which are those of `edited` with other sessions. No file is read again."""
        self.edit(self._with_later_changes(edited, without_lost_choices(edited.with_animals(animals))))

    def choose_outcome(self, place: int) -> None:
        """Make this one of the study's outcomes the one that is reviewed and listed."""
        self.edit(self.study.with_outcomes(self.study.outcomes, place))

    def remove_outcome(self) -> None:
        """Take the current outcome out of the study. Its layer stays in every review."""
        self.require_idle()
        others = self.study.other_outcomes
        self.edit(self.study.with_outcomes(others))

    def _with_later_changes(self, began_from: Study, study: Study) -> Study:
        return study if began_from is self.study else merge_studies(began_from, study, self.study)

    def _join_if(self, is_needed: bool) -> None:
        if is_needed and not self._is_under_way(self._working):
            self.join(then=self.reopen_if_outdated)

    def join(self, then: Callable[[], object]) -> None:
        """Finish whatever joining the study needs, and call `then`."""
        began_from = self.study

        def done(joined: tuple[Study, list[str]]) -> None:
            study, warnings = joined
            self.setup_warnings = list(dict.fromkeys([*self.setup_warnings, *warnings]))
            if study != began_from or began_from.joining_due:
                self.save(self._with_later_changes(began_from, study))
            then()

        if self._reading:
            self._reading.cancel()
        self.work("Joining the files", partial(finish_joining, began_from), done)
        self.changed.emit()

    def reopen_if_outdated(self, then: Iterable[Callable[[], object]] = ()) -> None:
        """Open the animal on show again if its files have changed, and `then` put finished work into its review."""
        session = self._app.session

        def add_runs(_: object = None) -> None:
            for add in then:
                add()

        def reopen(outdated: bool) -> None:
            if outdated and session and session is self._app.session:
                self._app.open(session.path, None, add_runs)
            else:
                add_runs()

        if session and session.recording.parts:
            self._app.tasks.run("Checking the time line", lambda _: is_outdated(session.recording), reopen)
        else:
            add_runs()

    def _follow(self) -> None:
        """Set up the open recording for the study if it is one of the study's, however it was opened."""
        open_now = self.queue.open_now()
        session = self._app.session
        if open_now and session:
            self._set_up(session, open_now)
        self.changed.emit()

    def _set_up(self, session: Session, queued: QueuedRecording) -> None:
        study = self.study
        session.kind.follow_study(study.recording_kind)
        session.runs.kept_layer = study.outcome.layer
        session.alias = study.shown_name(queued.place) if study.masked else ""
        if study.plan.lights:
            session.viewport.set_lights(str(Lights.parse(study.plan.lights)))
        if study.outcome and (session, study.outcome) != self._labelled:
            self._labelled = (session, study.outcome)
            # A missed event that is added must count.
            session.layer_labels.prefer(study.outcome.layer, study.outcome.labels[0])

        if self._followed is not session:
            if self._followed and self._app.previous_view:
                self._app.previous_view.apply(session)
            self._followed = session
            session.study_path = study.path
            resume_rater(session)
            for signal in (session.document.saved, session.closing):
                signal.connect(partial(self._touch, queued.member.path))
            session.reviewing.onward = self.queue.onward
            session.kind.answered.connect(self._take_kind)
        if study.batches and not (session.document.blind or session.review.store.refusal):
            add_batch_result(session, study, queued.member, partial(self.queue.go_to_the_outcome, session))

    def _take_kind(self, name: str) -> None:
        """What the user says of one of the study's recordings holds for all of them."""
        if self.queue.current is not None and name != self.study.recording_kind:
            self.change(recording_kind=name)

    @property
    def kind(self) -> RecordingKind | None:
        """What the study records: as the user says, or else as its first file suggests. None until that is read."""
        proposed = self._kind_proposal.kind if self._kind_proposal else None
        return RECORDING_KINDS.get(self.study.recording_kind, proposed)

    @property
    def known_kind(self) -> RecordingKind | None:
        """The same, but None where it is a mere guess."""
        is_guess = self._kind_proposal is not None and self._kind_proposal.is_guess
        return None if is_guess and not self.study.recording_kind else self.kind

    def _propose_kind(self) -> None:
        self._kind_proposal = None
        study = self.study
        if study.recording_kind or not study.animals:
            return

        def work(_: Progress) -> KindProposal:
            return propose_kind(open_recording(study.animals[0].files[0].path, **study.details))

        def done(proposal: KindProposal) -> None:
            if self.study.path == study.path:
                self._kind_proposal = proposal
                self.changed.emit()

        # A file that does not open is reported when the reviews are read.
        self._app.tasks.run("Looking at the first file", work, done, failed=lambda _: None)
