"""Validating a detector on a random sample."""

import secrets
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial

from PySide6.QtWidgets import QWidget

from eegviewer.analysis.sampling.validation import (
    AnySample,
    DrawnQuickSample,
    Validation,
    WholeRows,
    quick_parts,
)
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.core.screens import LONGEST_ROW_WITH_RHYTHM
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.quick_sampling import QuickScoring
from eegviewer.gui.model.modes.sampling import SampleScoring
from eegviewer.gui.model.modes.stacked_rows import StackedRows
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.quick_sample import QuickSampleScreen
from eegviewer.gui.panes.sampling import ContextVeil, SamplingBar
from eegviewer.gui.views.validation import ValidationView
from eegviewer.gui.workspace import Workspace
from eegviewer.jobs.cohort.members import absolute
from eegviewer.jobs.sampling import drawing
from eegviewer.jobs.sampling.estimating import next_round, sample_for, validation_of
from eegviewer.jobs.sampling.quick_drawing import QuickRequest, at_planned_pace
from eegviewer.jobs.sampling.runs import run_layer_of
from eegviewer.jobs.sampling.whole_rows import whole_rows
from eegviewer.jobs.study.sampling import (
    PendingSample,
    RecordingSample,
    StudySample,
    draw_study,
    enlarge_study,
    read_sample,
)
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.reports.validation import screens_instead, screens_text
from eegviewer.review import layer_edits
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Kind, Layer

_ANOTHER_ROUND = (
    "The count is not yet as precise as you asked, so here is another round. Pause shows the figures."
)
_ABOUT_ENLARGING = "Four times the sample gives about half the interval."


def _stretch_mode(session: Session, workspace: Workspace) -> SampleScoring:
    if not (sampling := session.findChild(SampleScoring)):
        sampling = SampleScoring(session)
        ContextVeil(workspace.trace, sampling)
        workspace.add_bar(SamplingBar(session, sampling))
    return sampling


def _quick_mode(session: Session, workspace: Workspace) -> QuickScoring:
    if not (scoring := session.findChild(QuickScoring)):
        scoring = QuickScoring(session)
        QuickSampleScreen(session, workspace.signal_area, scoring)
    return scoring


def _after_scoring(session: Session, workspace: Workspace, layer: int, is_complete: bool) -> None:
    """Go on with another round if the chosen precision needs one, and otherwise show the figures."""
    review = copy(session.review)

    def decide(validation: Validation) -> None:
        if is_complete and (effort := next_round([validation])):
            session.messages.hint(_ANOTHER_ROUND)
            _add_round(session, workspace, layer, effort)
        else:
            _show(session, workspace, layer)

    session.tasks.run(
        "Estimating", lambda _: validation_of(review, review.layer(layer)), session.guarded(decide)
    )


def _seconds_to_add(
    request: drawing.SampleRequest | QuickRequest, validations: Sequence[Validation]
) -> float:
    """Return what to enlarge a sample by: seconds of signal, or the effort that takes the expert the time asked."""
    if isinstance(request, QuickRequest):
        return at_planned_pace(quick_parts(validations), request.effort)
    return request.seconds


def score(
    session: Session, workspace: Workspace, layer: int, then: Callable[[bool], object] | None = None
) -> None:
    """Start or resume the blind scoring of the sample in this layer.

    When scoring ends, `then` is told whether it is complete. Without `then`, the figures are shown.
    """
    is_quick = isinstance(drawing.drawn_of(session.review, layer), DrawnQuickSample)
    mode = _quick_mode(session, workspace) if is_quick else _stretch_mode(session, workspace)
    mode.begin(layer, then or partial(_after_scoring, session, workspace, layer))
    session.ask("raise")
    workspace.trace.setFocus()


def validate(session: Session, workspace: Workspace) -> None:
    """Resume or show the sample of the active run, or else of the newest run. Without a sample, offer to draw
    one.
    """
    review = session.review
    layer = session.document.layer
    if is_sample(review, layer):
        if layer.blind:
            score(session, workspace, layer.id)
        else:
            _show(session, workspace, layer.id)
        return

    session.document.require_sight()
    run_layers = [candidate for candidate in review.layers if candidate.run]
    run = layer if layer.run else max(run_layers, key=lambda candidate: candidate.id, default=None)
    if run is None:
        raise EegViewerError("Run a detector first; a sample validates its run.")
    if sample := sample_for(review, run):
        _show(session, workspace, sample.id)
    else:
        _draw(session, workspace, run)


def _draw(session: Session, workspace: Workspace, run: Layer) -> None:
    """Ask how much time the expert has, draw a sample for this run, and start scoring it."""
    review = session.review
    review.require_writable()

    def begin(drawn: AnySample) -> None:
        session.document.require_sight()
        session.document.do(drawing.add_sample(review, drawn, blind=True))
        score(session, workspace, session.document.layer.id)

    def chosen(request: drawing.SampleRequest | QuickRequest) -> None:
        work = partial(drawing.draw_for_layer, session.recording, copy(review), run, request)
        session.tasks.run("Drawing a sample", lambda _: work(), session.guarded(begin))

    about = f"Of {run.name}, at the threshold {run.threshold:g}."
    dialog = SampleDialog(session, title="Validate on a sample", about=about, chosen=chosen)
    events = review.events(run.id).without_rejected()
    labels = events.label.present() or [run.run.detector if run.run else ""]
    rows = whole_rows(session.recording, labels, events)
    if rows.row_seconds > LONGEST_ROW_WITH_RHYTHM:
        dialog.offer_rows(_rows_title(rows.screens), partial(_read_as_rows, session, run, rows))
    dialog.open()


def _add_round(session: Session, workspace: Workspace, layer: int, seconds: float) -> None:
    """Enlarge the sample in this layer by so many seconds, and go on scoring."""

    def resume(drawn: AnySample) -> None:
        session.document.require_sight()
        session.document.do(drawing.update_sample(session.review, layer, drawn))
        score(session, workspace, layer)

    work = partial(drawing.enlarge_stored, session.recording, copy(session.review), layer, seconds)
    session.tasks.run("Enlarging the sample", lambda _: work(), session.guarded(resume))


def _enlarge(session: Session, workspace: Workspace, layer: int, validation: Validation) -> None:
    """Ask how much more time the expert has, enlarge the sample, and go on scoring."""

    def chosen(request: drawing.SampleRequest | QuickRequest) -> None:
        _add_round(session, workspace, layer, _seconds_to_add(request, [validation]))

    quick = isinstance(validation.drawn, DrawnQuickSample)
    SampleDialog(
        session, title="Enlarge the sample", about=_ABOUT_ENLARGING, chosen=chosen, quick=quick
    ).open()


def _offer_doubtful(session: Session, drawn: AnySample) -> None:
    """Add the highest-scoring stretches without a proposal as a layer, and go to the first."""
    spans = drawn.sample.doubtful
    document = session.document
    if not len(spans):
        raise EegViewerError("Every stretch holds a proposal.")
    events = EventTable.from_arrays(spans[:, 0], spans[:, 1] - spans[:, 0], label=drawn.subject.labels[0])
    document.do(layer_edits.add_layer(session.review, "Below the threshold", Kind.IMPORTED, events))
    session.reviewing.go_to(document.events[0])
    session.messages.hint(
        f"The {len(spans)} highest-scoring stretches without a proposal. N goes to the next."
    )
    if view := ValidationView.on_show(session):
        view.close()


def _read_as_rows(session: Session, run: Layer | None, rows: WholeRows) -> None:
    """Show the whole recording as rows from its start. Misses that are marked there go into the run's layer."""
    if view := ValidationView.on_show(session):
        view.close()
    if run:
        session.document.activate(run.id)
    session.ask("whole_as_rows", rows.row_seconds, run.run.channels if run and run.run else ())


def _read_sampled_as_rows(validation: Validation, session: Session) -> None:
    assert validation.whole_rows is not None
    _read_as_rows(session, run_layer_of(session.review, validation.drawn), validation.whole_rows)


def _rows_title(screens: int) -> str:
    return f"Read all as rows ({screens_text(screens)})"


def _show(session: Session, workspace: Workspace, layer: int) -> None:
    """Estimate the figures of the sample in this layer, and show them with what can be done next."""
    review = copy(session.review)

    def fresh(drawn: AnySample) -> None:
        runs = [
            candidate
            for candidate in session.review.layers
            if candidate.run and candidate.run.detector == drawn.subject.detector
        ]
        if not runs:
            raise EegViewerError(f"Run {drawn.subject.detector} again first.")
        _draw(session, workspace, run_layer_of(session.review, drawn) or runs[-1])

    def show(validation: Validation) -> None:
        if session.document.blind:
            return
        actions: dict[str, Callable[[], object]] = {}
        if not validation.done.all():
            actions["Resume"] = partial(score, session, workspace, layer)
        elif not validation.outdated:
            actions["Enlarge…"] = partial(_enlarge, session, workspace, layer, validation)
        actions["Fresh sample…"] = partial(fresh, validation.drawn)
        if screens := screens_instead([validation]):
            actions[_rows_title(screens)] = partial(_read_sampled_as_rows, validation, session)
        actions["Look below the threshold"] = partial(_offer_doubtful, session, validation.drawn)
        ValidationView.reveal(session, [validation], actions)

    session.tasks.run("Estimating", lambda _: validation_of(review, review.layer(layer)), show)


def validate_study(app: App, window: QWidget) -> None:
    """Show the figures of the study's sample. Without a sample, offer to draw one."""
    studying = OpenStudy.of(app)
    if not studying.study.animals:
        raise EegViewerError("Open a study folder first.")
    studying.require_idle()
    if app.session:
        app.session.document.require_sight()

    def show(sample: StudySample) -> None:
        if not sample.validations:
            _draw_study(app, window)
            return
        actions: dict[str, Callable[[], object]] = {}
        if sample.unfinished:
            actions["Resume"] = partial(_score_study, app, window, sample)
        elif not any(validation.outdated for validation in sample.validations):
            actions["Enlarge…"] = partial(_enlarge_study, app, window, sample)
        actions["Fresh sample…"] = partial(_draw_study, app, window)
        if screens := screens_instead(sample.validations):
            actions[_rows_title(screens)] = partial(_read_study_as_rows, app, sample)
        # A masked study stays masked: the groups are withheld.
        if studying.study.masked:
            ValidationView.reveal(app, sample.validations, actions)
        else:
            ValidationView.reveal(
                app, sample.validations, actions, sample.groups, sample.notes, sample.effects
            )

    app.tasks.run("Reading the samples", partial(read_sample, studying.study), show)


def _with_open(app: App, sampled: RecordingSample, then: Callable[[Session], object]) -> None:
    """Call `then` with the session of a study's recording, which is opened first if it is not the open one."""
    study = OpenStudy.of(app).study
    if app.session and absolute(app.session.path) == sampled.member.path:
        then(app.session)
    else:
        details = details_of(study, sampled.member, Batches(study).of(sampled.member))
        app.open(sampled.member.path, dict(details) or None, app.guarded(then))


def _read_study_as_rows(app: App, sample: StudySample) -> None:
    """Show the study's recordings as rows, each after the last screen of the one before."""
    waiting = [sampled for sampled in sample.recordings if sampled.validation]
    if OpenStudy.of(app).study.masked:
        secrets.SystemRandom().shuffle(waiting)

    def begin(validation: Validation, session: Session) -> None:
        _read_sampled_as_rows(validation, session)
        if rows := session.findChild(StackedRows):
            rows.onward = onward

    def onward() -> bool:
        if not waiting:
            return False
        sampled = waiting.pop(0)
        assert sampled.validation is not None
        _with_open(app, sampled, partial(begin, sampled.validation))
        return True

    if view := ValidationView.on_show(app):
        view.close()
    onward()


def _store_and_score(app: App, window: QWidget, draw: Callable[[Progress], list[PendingSample]]) -> None:
    """Draw or enlarge the study's sample in the background, and then start scoring it."""
    study = OpenStudy.of(app).study

    def take(pending_samples: list[PendingSample]) -> None:
        for pending in pending_samples:
            if app.session and absolute(app.session.path) == pending.member.path:
                app.session.document.do(pending.edit(app.session.review))
            else:
                app.messages.warn("An animal got no new stretches, as another window has its review open.")
        app.tasks.run("Reading the samples", partial(read_sample, study), partial(_score_study, app, window))

    app.tasks.run("Drawing a sample", draw, app.guarded(take))


def _draw_study(app: App, window: QWidget) -> None:
    """Ask how much time the expert has, draw a sample from all the animals, and start scoring it."""
    study = OpenStudy.of(app).study

    def chosen(request: drawing.SampleRequest | QuickRequest) -> None:
        _store_and_score(app, window, partial(draw_study, study, request))

    about = f"Shared among the {len(study.animals):,} animals, whose names and groups are hidden."
    title = "Validate the study on a sample"
    SampleDialog(app, title=title, about=about, chosen=chosen, animals=len(study.animals)).open()


def _enlarge_study(app: App, window: QWidget, sample: StudySample) -> None:
    """Ask how much more time the expert has, enlarge the study's sample, and go on scoring."""
    study = OpenStudy.of(app).study

    def chosen(request: drawing.SampleRequest | QuickRequest) -> None:
        _store_and_score(
            app, window, partial(enlarge_study, study, _seconds_to_add(request, sample.validations))
        )

    SampleDialog(
        app,
        title="Enlarge the sample",
        about=_ABOUT_ENLARGING,
        chosen=chosen,
        quick=bool(quick_parts(sample.validations)),
        animals=len(study.animals),
    ).open()


def _score_study(app: App, window: QWidget, sample: StudySample) -> None:
    """Open each recording with unscored stretches in turn, with the study masked, and then show the figures."""
    studying = OpenStudy.of(app)
    waiting = sample.unfinished
    total = len(waiting)
    was_masked = studying.study.masked

    def begin(sampled: RecordingSample, session: Session) -> None:
        (workspace,) = (
            candidate for candidate in window.findChildren(Workspace) if candidate.session is session
        )
        assert sampled.layer is not None
        score(session, workspace, sampled.layer, onward)
        app.messages.hint(f"Recording {total - len(waiting):,} of {total:,}.")

    def after_round(scored: StudySample) -> None:
        if effort := next_round(scored.validations):
            app.messages.hint(_ANOTHER_ROUND)
            _store_and_score(app, window, partial(enlarge_study, studying.study, effort))
        else:
            validate_study(app, window)

    def onward(finished: bool) -> None:
        if not (finished and waiting):
            studying.change(masked=was_masked)
            if finished and any(part.precision for part in quick_parts(sample.validations)):
                app.tasks.run("Estimating", partial(read_sample, studying.study), app.guarded(after_round))
            else:
                validate_study(app, window)
            return
        sampled = waiting.pop()
        _with_open(app, sampled, partial(begin, sampled))

    if view := ValidationView.on_show(app):
        view.close()
    studying.change(masked=True)
    onward(True)
