"""Features over time, and around seizures."""

from eegviewer.gui.dialogs.features import FeatureDialog, PeriIctalDialog
from eegviewer.gui.model.session import Session


def compute(session: Session) -> None:
    session.document.require_sight()
    FeatureDialog(session).open()


def peri_ictal(session: Session) -> None:
    session.document.require_sight()
    PeriIctalDialog(session).open()
