"""Learning from the corrections to the active run, and carrying that to another recording."""

from collections.abc import Callable

from eegviewer.core.errors import describe
from eegviewer.core.progress import Progress
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.learning.teaching import Rescoring
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.learned import CUTOFF, LearnedView
from eegviewer.gui.widgets import files
from eegviewer.jobs import learning
from eegviewer.jobs.learning import LearningRequest

_KINDS = "Learned model (*.json)"


def _active_request(session: Session) -> LearningRequest:
    """The active run with the decisions so far."""
    session.document.require_sight()
    run = session.runs.require_active()
    layer_id = session.document.layer.id
    return LearningRequest.of_layer(session.recording, session.review, layer_id, run.detector, run.scores)


def _rescore(session: Session, title: str, work: Callable[[Progress], Rescoring]) -> None:
    review = session.review
    layer = session.document.layer
    review.require_writable()

    def done(rescored: Rescoring) -> None:
        if layer.id not in review.state.layers or session.document.blind:
            return
        edit, summary = learning.rescoring_edit(review, layer.id, rescored, title)
        if edit:
            session.document.do(edit)
        review.note(CUTOFF, rescored.model.cutoff)
        session.messages.warn(*rescored.notes)
        session.messages.hint(f"{summary}.")
        # One that is open already must not take the keys away from the trace again.
        (LearnedView.on_show(session) or LearnedView.reveal(session)).present(layer.id, rescored)

    session.tasks.run(title, work, done, failed=lambda error: session.messages.hint(describe(error)))


def _learning(session: Session) -> Callable[[Progress], Rescoring]:
    request = _active_request(session)
    cutoff = session.review.value(CUTOFF, 0.5)
    return lambda progress: learning.learn(request, cutoff, progress)


def learn(session: Session) -> None:
    """Learn from the decisions in the active run, and re-score its undecided events."""
    _rescore(session, "Learn from corrections", _learning(session))


def save_model(session: Session) -> None:
    """Save a model of the active run. It learns afresh, so that the file holds every decision so far."""
    work = _learning(session)
    name = session.runs.require_active().detector.name

    def done(rescored: Rescoring) -> None:
        suggested = files.beside(session.path, f"_{name}_learned.json")
        if path := files.ask_save(None, "Save what was learned", suggested, _KINDS):
            saved = f"Saved {path.name}. Apply it to another recording after running {name}."
            session.outputs.write(
                path, lambda _: rescored.model.save(path), lambda _: session.messages.hint(saved)
            )

    session.tasks.run("Learning", work, done, failed=lambda error: session.messages.hint(describe(error)))


def apply_model(session: Session) -> None:
    """Ask for a saved model, and re-score the active run's undecided events with it."""
    request = _active_request(session)
    if path := files.ask_open(None, "Apply what was learned", f"{_KINDS};;{files.EVERYTHING}"):
        model = Model.load(path)
        _rescore(
            session, f"Apply {path.name}", lambda progress: learning.apply_model(model, request, progress)
        )
