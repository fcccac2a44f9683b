"""Learning from the corrections to the active run, and carrying that to another recording."""

from collections.abc import Callable

import numpy as np

from eegviewer.core.errors import describe
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.detectors.learning import teaching
from eegviewer.detectors.learning.decisions import touching
from eegviewer.detectors.learning.describing import RunToDescribe
from eegviewer.detectors.learning.model import Model
from eegviewer.detectors.learning.teaching import Rescored
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.learned import CUTOFF, LearnedView
from eegviewer.gui.widgets import files
from eegviewer.reports.signal_plots import run_channels
from eegviewer.review.changes import Edit, EventChange

_KINDS = "Learned model (*.json)"


def _active(session: Session) -> tuple[RunToDescribe, EventTable]:
    """The active run, and its layer's events with the deleted ones."""
    session.document.require_sight()
    loaded = session.runs.require_active()
    layer = session.document.layer
    signals = run_channels(session.recording, layer.run, [])
    subject = RunToDescribe(loaded.detector, {**loaded.settings, **layer.settings}, loaded.scores, signals)
    return subject, session.review.state.events[layer.id]


def _rescore(session: Session, title: str, work: Callable[[Progress], Rescored]) -> None:
    review, layer = session.review, session.document.layer
    review.require_writable()

    def done(rescored: Rescored) -> None:
        if layer.id not in review.state.layers or session.document.blind:
            return
        # The expert may have decided more events meanwhile, and those must stay as they are.
        events = review.state.events[layer.id]
        waiting = teaching.undecided(events)
        old = waiting.take(np.isin(waiting.id, rescored.proposals.id))
        found = review.numbered(rescored.found.take(~touching(rescored.found, events)))
        new = EventTable.concatenate([rescored.proposals.take(np.isin(rescored.proposals.id, old.id)), found])
        outcome = f"{len(old):,} undecided events re-scored"
        outcome += f", {len(found):,} more proposed" if len(found) else ""
        if len(new):
            session.document.do(
                Edit(f"{title} in {layer.name} ({outcome})", (EventChange(layer.id, old, new),))
            )
        review.note(CUTOFF, rescored.model.cutoff)
        session.messages.warn(*rescored.notes)
        session.messages.hint(f"{outcome}.")
        # One that is open already must not take the keys away from the trace again.
        (LearnedView.on_show(session) or LearnedView.reveal(session)).present(layer.id, rescored)

    session.tasks.run(title, work, done, failed=lambda error: session.messages.hint(describe(error)))


def _learning(session: Session) -> Callable[[Progress], Rescored]:
    (subject, events), cutoff = _active(session), session.review.value(CUTOFF, 0.5)
    return lambda progress: teaching.learn(subject, events, cutoff, progress)


def learn(session: Session) -> None:
    _rescore(session, "Learn from corrections", _learning(session))


def save_model(session: Session) -> None:
    """Learns afresh, so that the file holds every decision made so far."""
    work = _learning(session)
    name = session.runs.require_active().detector.name

    def done(rescored: Rescored) -> None:
        suggested = files.beside(session.path, f"_{name}_learned.json")
        if path := files.ask_save(None, "Save what was learned", suggested, _KINDS):
            saved = f"Saved {path.name}. Apply it to another recording after running {name}."
            session.outputs.write(
                path, lambda _: rescored.model.save(path), lambda _: session.messages.hint(saved)
            )

    session.tasks.run("Learning", work, done, failed=lambda error: session.messages.hint(describe(error)))


def apply_model(session: Session) -> None:
    subject, events = _active(session)
    if path := files.ask_open(None, "Apply what was learned", f"{_KINDS};;{files.EVERYTHING}"):
        model = Model.load(path)
        _rescore(
            session, f"Apply {path.name}", lambda progress: teaching.apply(model, subject, events, progress)
        )
