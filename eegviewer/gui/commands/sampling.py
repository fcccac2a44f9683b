"""Validating a detector on a random sample."""

from collections.abc import Callable
from copy import copy
from functools import partial

from PySide6.QtWidgets import QWidget

from eegviewer.analysis.sampling.validation import DrawnSample, Validation
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.gui.dialogs.sample import SampleDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.sampling import SampleScoring
from eegviewer.gui.model.modes.studying import Studying
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.sampling import ContextVeil, SamplingBar
from eegviewer.gui.views.study.view import StudyView
from eegviewer.gui.views.validation import ValidationView
from eegviewer.gui.workspace import Workspace
from eegviewer.jobs.cohort.members import absolute
from eegviewer.jobs.sampling import drawing
from eegviewer.jobs.sampling.estimating import sample_for, validation_of
from eegviewer.jobs.study.sampling import PendingSample, RecordingSample, StudySample, draw_study, read_sample
from eegviewer.jobs.study.scored import Batches, details_of
from eegviewer.review import layer_edits
from eegviewer.review.samples import is_sample
from eegviewer.review.state import Kind, Layer

MINUTES = 15
BLIND = "Stretches are drawn at random, and you mark what is in them without seeing the detector's proposals."


def score(
    session: Session, workspace: Workspace, layer: int, then: Callable[[bool], object] | None = None
) -> None:
    if not (sampling := session.findChild(SampleScoring)):
        sampling = SampleScoring(session)
        ContextVeil(workspace.trace, sampling)
        workspace.add_pane(SamplingBar(session, sampling))
    sampling.begin(layer, then or (lambda _: _show(session, workspace, layer)))
    workspace.window().activateWindow()
    workspace.trace.setFocus()


def validate(session: Session, workspace: Workspace) -> None:
    """Resumes or shows the sample of the active run, or else of the newest; without one, draws one."""
    review, layer = session.review, session.document.layer
    if is_sample(review, layer):
        (score if layer.blind else _show)(session, workspace, layer.id)
        return
    session.document.require_sight()
    run = (
        layer
        if layer.run
        else max((own for own in review.layers if own.run), key=lambda o: o.id, default=None)
    )
    if run is None:
        raise EegViewerError("Run a detector first; a sample validates its run.")
    if sample := sample_for(review, run):
        _show(session, workspace, sample.id)
    else:
        _draw(session, workspace, run)


def _draw(session: Session, workspace: Workspace, run: Layer) -> None:
    review = session.review
    review.require_writable()

    def begin(drawn: DrawnSample) -> None:
        session.document.require_sight()
        session.document.do(drawing.add_sample(review, drawn, blind=True))
        score(session, workspace, session.document.layer.id)

    def chosen(seconds: float) -> None:
        work = partial(
            drawing.draw_for_layer, session.recording, copy(review), run, drawing.SampleRequest(seconds)
        )
        session.tasks.run("Drawing a sample", lambda _: work(), session.guarded(begin))

    about = f"Of {run.name}, at the threshold {run.threshold:g}. {BLIND}"
    SampleDialog(
        scope=session, title="Validate on a sample", about=about, minutes=MINUTES, chosen=chosen
    ).open()


def _enlarge(session: Session, workspace: Workspace, layer: int) -> None:
    review = session.review

    def resume(drawn: DrawnSample) -> None:
        session.document.do(drawing.update_sample(review, layer, drawn))
        score(session, workspace, layer)

    def chosen(seconds: float) -> None:
        work = partial(drawing.enlarge_stored, copy(review), layer, seconds)
        session.tasks.run("Drawing more stretches", lambda _: work(), session.guarded(resume))

    about = "Four times the stretches give about half the interval."
    SampleDialog(
        scope=session, title="Enlarge the sample", about=about, minutes=MINUTES, chosen=chosen
    ).open()


def _offer_doubtful(session: Session, drawn: DrawnSample) -> None:
    spans, document = drawn.sample.doubtful, session.document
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


def _show(session: Session, workspace: Workspace, layer: int) -> None:
    review = copy(session.review)

    def fresh(drawn: DrawnSample) -> None:
        runs = [
            own for own in session.review.layers if own.run and own.run.detector == drawn.subject.detector
        ]
        if not runs:
            raise EegViewerError(f"Run {drawn.subject.detector} again first.")
        _draw(session, workspace, drawing.run_layer_of(session.review, drawn) or runs[-1])

    def show(found: Validation) -> None:
        if session.document.blind:
            return
        actions: dict[str, Callable[[], object]] = {}
        if not found.done.all():
            actions["Resume"] = partial(score, session, workspace, layer)
        elif not found.outdated:
            actions["Enlarge…"] = partial(_enlarge, session, workspace, layer)
        actions["Fresh sample…"] = partial(fresh, found.drawn)
        actions["Look below the threshold"] = partial(_offer_doubtful, session, found.drawn)
        ValidationView.reveal(session, [found], actions)

    session.tasks.run("Estimating", lambda _: validation_of(review, review.layer(layer)), show)


def validate_study(app: App, window: QWidget) -> None:
    """Shows the study's sample; without one, draws one."""
    studying = Studying.of(app)
    if not studying.study.animals:
        raise EegViewerError("Open a study folder first.")
    studying.require_idle()
    if app.session:
        app.session.document.require_sight()

    def show(found: StudySample) -> None:
        if not found.validations:
            _draw_study(app, window)
            return
        actions: dict[str, Callable[[], object]] = {}
        if found.unfinished:
            actions["Resume"] = partial(_score_study, app, window, found)
        elif not any(own.outdated for own in found.validations):
            actions["Enlarge…"] = partial(_draw_study, app, window, more=True)
        actions["Fresh sample…"] = partial(_draw_study, app, window)
        # A masked study stays masked: the groups are withheld.
        by_group = () if studying.study.masked else (found.groups, found.notes)
        ValidationView.reveal(app, found.validations, actions, *by_group)

    app.tasks.run("Reading the samples", partial(read_sample, studying.study), show)


def _draw_study(app: App, window: QWidget, *, more: bool = False) -> None:
    study = Studying.of(app).study

    def take(held: list[PendingSample]) -> None:
        for fresh in held:
            if app.session and absolute(app.session.path) == fresh.member.path:
                app.session.document.do(fresh.edit(app.session.review))
            else:
                app.messages.warn("An animal got no new stretches, as another window has its review open.")
        app.tasks.run("Reading the samples", partial(read_sample, study), partial(_score_study, app, window))

    def chosen(seconds: float) -> None:
        work = partial(draw_study, study, drawing.SampleRequest(seconds), more=more)
        app.tasks.run("Drawing a sample", work, app.guarded(take))

    about = (
        f"Shared equally among the {len(study.animals):,} animals, whose names and groups are hidden. {BLIND}"
    )
    SampleDialog(
        scope=app,
        title="Validate the study on a sample",
        about=about,
        minutes=max(MINUTES, 2 * len(study.animals)),
        chosen=chosen,
    ).open()


def _score_study(app: App, window: QWidget, found: StudySample) -> None:
    studying, waiting = Studying.of(app), found.unfinished
    was_masked = studying.study.masked

    def begin(sampled: RecordingSample, session: Session) -> None:
        (workspace,) = (own for own in window.findChildren(Workspace) if own.session is session)
        assert sampled.layer is not None
        score(session, workspace, sampled.layer, onward)

    def onward(finished: bool) -> None:
        if not (finished and waiting):
            studying.change(masked=was_masked)
            validate_study(app, window)
            return
        sampled, session = waiting.pop(), app.session
        if session and absolute(session.path) == sampled.member.path:
            begin(sampled, session)
        else:
            details = details_of(studying.study, sampled.member, Batches(studying.study).of(sampled.member))
            app.open(sampled.member.path, dict(details) or None, app.guarded(partial(begin, sampled)))

    for view in filter(None, (ValidationView.on_show(app), StudyView.on_show(app))):
        view.close()
    studying.change(masked=True)
    onward(True)
