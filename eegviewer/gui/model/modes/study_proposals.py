"""Putting the proposals of a study's run, or of a batch, into the review that is open."""

from collections.abc import Callable

from eegviewer.core.progress import Progress
from eegviewer.formats.tables.animal_tables import spelling
from eegviewer.gui.model.session import Session
from eegviewer.jobs.cohort.members import Member
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.running import (
    RecordingRun,
    from_batch,
)
from eegviewer.jobs.study.scored import TAKEN, Batches, layer_named


def add_run(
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


def add_batch_result(session: Session, study: Study, member: Member, then: Callable[[], object]) -> None:
    """Add a batch's proposals for the study's outcome to the open review, if it lacks them, and call `then`."""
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

    add_run(session, find, then)
