"""Long work on all the animals of the open study: detectors, batches, sleep stages and videos."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject

from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.study_proposals import add_run
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.session import Session
from eegviewer.jobs.cohort.members import absolute
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.study.run_settings import with_run
from eegviewer.jobs.study.running import (
    RecordingRun,
    StudyRunOutcome,
    run_on_all,
    stored_run_notes,
    take_batch,
)
from eegviewer.jobs.study.staging import StagedRecording, StudyStagingOutcome, stage_all
from eegviewer.jobs.study.videos import LinkedVideos, link_study_videos, linking_edit
from eegviewer.jobs.video.links import Footage, link_videos, stored_footage


class StudyRuns(QObject):
    """Starts that work, puts its results into the open review, and keeps its warnings."""

    def __init__(self, app: App) -> None:
        super().__init__(app)
        self._app = app
        self._studying = OpenStudy.of(app)
        self.video_warnings: list[str] = []
        self._last_run_notes: list[str] = []
        self._staging_notes: list[str] = []
        self._studying.opened.connect(self._forget_warnings)

    @classmethod
    def of(cls, app: App) -> "StudyRuns":
        """The application's one instance, which is made when it is first needed."""
        return app.findChild(cls) or cls(app)

    def _forget_warnings(self) -> None:
        self.video_warnings = []
        self._last_run_notes = []
        self._staging_notes = []

    def run(self, request: DetectRequest, daily: bool, place: int | None) -> None:
        """Run every outcome's detector on every animal, with this request for the outcome at `place`.

        Without a place, the request gives a new outcome. With `daily`, it takes a baseline for each day.
        """
        self._studying.require_idle()
        study = with_run(self._studying.study, request, daily, place)
        new_outcome = study.outcomes[-1].outcome if place is None else None

        def done(result: StudyRunOutcome) -> None:
            if new_outcome and (labels := result.labels.get(new_outcome.layer)):
                labelled = replace(new_outcome, labels=tuple(labels))
                setups = [
                    replace(setup, outcome=labelled) if setup.outcome == new_outcome else setup
                    for setup in self._studying.study.outcomes
                ]
                self._studying.save(
                    self._studying.study.with_outcomes(setups, self._studying.study.outcome_place)
                )
            self._finish_run(result)

        def start() -> None:
            detectors = dict.fromkeys(setup.detect.detector for setup in study.outcomes if setup.detect)
            self._studying.work(
                f"Running {', '.join(detectors)} on all", partial(run_on_all, self._studying.study), done
            )

        self._studying.edit(study)
        self._studying.join(then=start)

    def _finish_run(self, result: StudyRunOutcome) -> None:
        self._last_run_notes = list(result.notes)
        self._studying.reopen_if_outdated(
            [partial(self._add_to_open_review, run) for run in result.left_to_window]
        )
        self._app.messages.hint(
            f"{result.done:,} done, {result.unchanged:,} unchanged, {result.failed:,} failed."
        )

    def _add_to_open_review(self, recording_run: RecordingRun) -> None:
        session = self._app.session
        member = recording_run.member
        if session and absolute(session.path) == member.path and not session.review.store.refusal:
            add_run(session, lambda: recording_run)
        else:
            self._last_run_notes.append(f"{member.animal}: Not run, as its review is open in another window.")
            self._studying.changed.emit()

    @property
    def run_warnings(self) -> list[str]:
        """The warnings of the last run, and those of earlier ones whose proposals are still in use."""
        earlier = stored_run_notes(
            result for results in self._studying.results_by_outcome for result in results
        )
        return list(dict.fromkeys([*self._last_run_notes, *earlier, *self._staging_notes]))

    def take_batch(self, folder: Path) -> None:
        """Put the proposals of the batch in this folder into the animals' reviews."""
        self._studying.require_idle()
        self._studying.change(batches=tuple(dict.fromkeys([absolute(folder), *self._studying.study.batches])))
        self._studying.work(
            "Taking in the batch", partial(take_batch, self._studying.study), self._finish_run
        )

    def stage_all(self, settings: SleepSettings) -> None:
        """Make sleep one of the results, and propose stages for every animal. Corrections stay."""
        self._studying.require_idle()

        def done(result: StudyStagingOutcome) -> None:
            self._staging_notes = list(result.notes)
            self._studying.reopen_if_outdated(
                [partial(self._add_stages, staged) for staged in result.left_to_window]
            )
            self._app.messages.hint(f"{result.summary}{' See Warnings.' if result.notes else ''}")

        self._studying.change(sleep=settings)
        self._studying.join(
            then=lambda: self._studying.work("Staging all", partial(stage_all, self._studying.study), done)
        )

    def _add_stages(self, staged: StagedRecording) -> None:
        session = self._app.session
        try:
            if not session or absolute(session.path) != staged.member.path or session.review.store.refusal:
                raise EegViewerError("Its review is read-only, or open in another window.")
            session.document.require_sight()
            staged.store(session.review, session.document.do)
        except EegViewerError as error:
            self._staging_notes.append(f"{staged.member.path.stem}: Not staged. {describe(error)}")
            self._studying.changed.emit()

    def link_videos(self, folder: Path) -> None:
        """Link each animal's videos under this folder."""
        self._studying.require_idle()

        def done(linked: LinkedVideos) -> None:
            self.video_warnings = list(linked.notes)
            session = self._app.session
            for path, videos in linked.left_to_window.items():
                if session and absolute(session.path) == path and not session.review.store.refusal:
                    self._link_in_open_review(session, videos)
                else:
                    self.video_warnings.append(
                        f"{path.stem}: No video is linked, as its review cannot be written."
                    )
            advice = " See Warnings." if self.video_warnings else ""
            self._app.messages.hint(
                f"{linked.video_count:,} videos are linked to {linked.animal_count:,} animals.{advice}"
            )

        self._studying.work(
            "Linking videos", partial(link_study_videos, self._studying.study, absolute(folder)), done
        )

    def _link_in_open_review(self, session: Session, videos: list[Path]) -> None:
        known, _ = stored_footage(session.review, session.path)

        def store(linked: tuple[Footage, list[str]]) -> None:
            footage, notes = linked
            if footage != known:
                session.document.do(linking_edit(session.review, footage, session.path))
            self.video_warnings += [f"{session.path.stem}: {note}" for note in notes]
            self._studying.changed.emit()

        session.tasks.run("Reading videos", partial(link_videos, session.recording, videos, known), store)
