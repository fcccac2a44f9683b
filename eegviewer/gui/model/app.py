"""What one window keeps from one recording to the next."""

from PySide6.QtCore import Signal

from eegviewer.gui.model.carried_view import CarriedView
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.session import Session


class App(Scope):
    """The scope of a whole window. `session` is its open recording, if it has one."""

    session: Session | None = None
    previous_view: CarriedView | None = None
    """How the recording that was closed last was shown."""
    session_started = Signal()
    study_shown = Signal(object)
    """The study's page, to be put in front."""
    recording_asked = Signal()
    """The open recording's page is to be put in front."""
    close_asked = Signal()
    """Afterwards `session` is None, unless the user chose to stay."""
