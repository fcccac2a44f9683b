"""Opening the windows of the stimulation probe."""

from pathlib import Path
from typing import TypeVar

from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress
from eegviewer.gui.model.app import App
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.probe.groups import GroupsView
from eegviewer.gui.views.probe.workspace import ProbeView
from eegviewer.simulation.experiment import TABLE, write_experiment

Shown = TypeVar("Shown", GroupsView, ProbeView)
_EXPERIMENT_FOLDER = "simulated-experiment"


def _raised(scope: Scope, kind: type[Shown]) -> Shown:
    """The view of this kind, brought to the front. One that is open already keeps its results."""
    view = kind.on_show(scope) or kind.reveal(scope)
    view.bring_forward()
    return view


def open_workspace(session: Session) -> ProbeView:
    """The probe's window for this recording, opened or brought to the front."""
    session.document.require_sight()
    view = _raised(session, ProbeView)
    view.setWindowTitle(f"Stimulation probe – {session.path.name}")
    return view


def track_selection(session: Session) -> None:
    """Follow the selected waveform through the recording, in the probe's window."""
    session.document.require_span()
    view = open_workspace(session)
    view.tabs.setCurrentWidget(tab := view.tab("tracking"))
    tab.attempt(tab.add_selection)


def open_groups(app: App) -> None:
    """Show the group study, with its table chosen if the simulated experiment is open."""
    view = _raised(app, GroupsView)
    folder = app.session.path.parent if app.session else Path()
    if not view.panel.path and folder.name == _EXPERIMENT_FOLDER and (folder / TABLE).exists():
        view.panel.use(folder / TABLE)


def open_experiment(app: App) -> None:
    """Simulate a stimulation experiment, and open one of its animals in the probe's window."""

    def write(progress: Progress) -> Path:
        return write_experiment(user_folder(_EXPERIMENT_FOLDER), progress)[1]

    def greet(session: Session) -> None:
        app.messages.warn(
            "This experiment is simulated: no real recording of the protocol is available. This is one of its "
            "responders; Analyse > Published methods > Compare groups compares all its animals."
        )
        open_workspace(session)

    app.tasks.run("Simulating the experiment", write, lambda path: app.open(path, then=greet))
