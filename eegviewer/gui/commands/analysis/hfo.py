"""Reviewing high-frequency oscillations."""

from eegviewer.gui.model.session import Session
from eegviewer.gui.views.hfo_close_up import CloseUpView
from eegviewer.gui.views.hfo_rates import RatesView


def inspect(session: Session) -> None:
    """Show the close-up of the selected event."""
    CloseUpView.reveal(session)


def rates(session: Session) -> None:
    """Show the active layer's events a minute on each channel."""
    RatesView.reveal(session)
