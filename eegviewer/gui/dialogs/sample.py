"""Asking how large a sample is to be."""

from collections.abc import Callable

from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.scope import Scope
from eegviewer.jobs.sampling.runs import MOST_SECONDS


class SampleDialog(FormDialog):
    """Asks for the minutes of signal in a sample."""

    def __init__(
        self, scope: Scope, title: str, about: str, minutes: float, chosen: Callable[[float], object]
    ) -> None:
        """`chosen` is given seconds."""
        pace = " A minute of signal is six to eight stretches, and most stretches take one key."
        super().__init__(scope, title, "Start", about + pace)
        self._chosen = chosen
        self.minutes = number_box(minutes, 0.5, MOST_SECONDS / 60, "min", 1)
        self.form.addRow("Signal to score", self.minutes)

    def apply(self) -> None:
        """Pass the size of the sample, in seconds, to `chosen`."""
        self._chosen(60 * self.minutes.value())
