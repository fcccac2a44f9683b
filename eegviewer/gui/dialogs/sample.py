"""Asking which kind of sample is to be drawn, and how large."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox

from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.modes.quick_sampling import remembered_pace
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import ChoiceBox, button, label, row
from eegviewer.jobs.sampling.drawing import SampleRequest
from eegviewer.jobs.sampling.quick_drawing import QuickRequest
from eegviewer.jobs.sampling.runs import MOST_SECONDS

_QUICK_MINUTES = 5
_STRETCH_MINUTES = 15
_ABOUT_STRETCHES = (
    "Stretches are drawn at random, and you mark what is in them without seeing the detector's proposals. "
    "A minute of signal is six to eight stretches, and most stretches take one key."
)
_ABOUT_ROWS = (
    "If these events are rare, no sample can bound the misses. They are long enough to see in rows, though."
)
_ABOUT_QUICK = (
    "You judge a random sample of the proposals as tiles, and then search random rows of signal for what the "
    "detector missed. A few true events are left unshaded in the rows, as a check of how many you notice. "
    "The size is reckoned at {pace.tile:g} s a tile and {pace.row:g} s a row, and follows your own pace once that "
    "has been measured."
)


class SampleDialog(FormDialog):
    """Asks for the method and the minutes of a sample."""

    def __init__(
        self,
        scope: Scope,
        *,
        title: str,
        about: str,
        chosen: Callable[[SampleRequest | QuickRequest], object],
        quick: bool | None = None,
        animals: int = 1,
    ) -> None:
        """`quick` fixes the method, for enlarging a sample. More `animals` need more stretches."""
        super().__init__(scope, title, "Start", about)
        self._chosen = chosen
        self._stretch_minutes = max(_STRETCH_MINUTES, 2 * animals)
        self._is_enlargement = quick is not None
        methods = [("Quick: tiles, then rows", True), ("Short stretches, scored blind", False)]
        self.method = ChoiceBox(methods, lambda _: self._follow_method())
        self.method.choose(True if quick is None else quick)
        self.minutes = number_box(_QUICK_MINUTES, 0.5, MOST_SECONDS / 60, "min", 1)
        self.go_on = QCheckBox("Go on until the count is known within")
        self.precision = number_box(5, 0.5, 99, "%", 1)
        self.precision.valueChanged.connect(lambda: self.go_on.setChecked(True))
        self._minutes_title = label()
        self._explanation = label(wrap=True, faint=True)
        self._precision_row = row(self.go_on, self.precision, None)

        self.form.addRow("Method", self.method)
        self.form.addRow(self._minutes_title, self.minutes)
        self.form.addRow(self._precision_row)
        self.form.addRow(self._explanation)
        self.form.setRowVisible(self.method, not self._is_enlargement)
        self.setMinimumWidth(480)
        self._follow_method()

    def offer_rows(self, title: str, read: Callable[[], object]) -> None:
        """Add a button of this title, which closes the dialog and calls `read` instead of drawing a sample."""

        def choose() -> None:
            self.reject()
            read()

        self.form.addRow(label(_ABOUT_ROWS, wrap=True))
        self.form.addRow(row(button(title, choose), None))

    def _follow_method(self) -> None:
        is_quick = self.method.value
        self.minutes.setValue(_QUICK_MINUTES if is_quick else self._stretch_minutes)
        self._minutes_title.setText("Your time" if is_quick else "Signal to score")
        self._explanation.setText(
            _ABOUT_QUICK.format(pace=remembered_pace()) if is_quick else _ABOUT_STRETCHES
        )
        self.form.setRowVisible(self._precision_row, is_quick and not self._is_enlargement)

    def apply(self) -> None:
        """Pass the request for the sample to `chosen`."""
        seconds = 60 * self.minutes.value()
        if self.method.value:
            precision = self.precision.value() / 100 if self.go_on.isChecked() else None
            self._chosen(QuickRequest(seconds, pace=remembered_pace(), precision=precision))
        else:
            self._chosen(SampleRequest(seconds))
