"""Opening the windows of the stimulation probe."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress
from eegviewer.gui.model.session import Session
from eegviewer.gui.views.probe.groups import GroupsView
from eegviewer.gui.views.probe.workspace import ProbeView
from eegviewer.simulation.experiment import TABLE, write_experiment

if TYPE_CHECKING:
    from eegviewer.gui.shell.main_window import MainWindow

Shown = TypeVar("Shown", GroupsView, ProbeView)
_EXPERIMENT_FOLDER = "simulated-experiment"


def _raised(window: "MainWindow", kind: type[Shown]) -> Shown | None:
    """The open window of this kind, brought to the front with its results."""
    for view in window.findChildren(kind):
        if view.isVisible():
            view.raise_()
            view.activateWindow()
            return view
    return None


def open_workspace(session: Session) -> ProbeView:
    session.document.require_sight()
    view = _raised(session.window, ProbeView) or ProbeView.reveal(session)
    view.setWindowTitle(f"Stimulation probe – {session.path.name}")
    return view


def track_selection(session: Session) -> None:
    session.document.require_span()
    view = open_workspace(session)
    view.tabs.setCurrentWidget(view.tracking)
    view.tracking.attempt(view.tracking.add_selection)


def open_groups(window: "MainWindow") -> None:
    view = _raised(window, GroupsView) or GroupsView.reveal(window)
    folder = window.session.path.parent if window.session else Path()
    if not view.panel.path and folder.name == _EXPERIMENT_FOLDER and (folder / TABLE).exists():
        view.panel.use(folder / TABLE)


def open_experiment(window: "MainWindow") -> None:
    def write(progress: Progress) -> Path:
        return write_experiment(user_folder(_EXPERIMENT_FOLDER), progress)[1]

    def greet(session: Session) -> None:
        window.messages.warn(
            "This experiment is simulated: no real recording of the protocol is available. This is one of its "
            "responders; Analyse > Group study compares all its animals."
        )
        open_workspace(session)

    window.tasks.run("Simulating the experiment", write, lambda path: window.opener.open(path, then=greet))
