"""The dialog that the others build on."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QLineEdit,
    QVBoxLayout,
)

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.progress import Cancelled
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import WarningLabel, label


class FormDialog(QDialog):
    """A dialog with a form, OK and Cancel.

    Fill `form`, override `apply`, and call `open()`. If `apply` raises an error, the dialog stays and says
    why.
    """

    def __init__(self, scope: Scope, title: str, ok: str = "OK", about: str = "") -> None:
        super().__init__()
        scope.window_made.emit(self)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(400)
        self.form = QFormLayout()
        self.form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.problem = WarningLabel()
        self.buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self.ok.setText(ok)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        if about:
            layout.addWidget(label(about, wrap=True))
        layout.addLayout(self.form, 1)
        layout.addWidget(self.problem)
        layout.addWidget(self.buttons)
        scope.closing.connect(self.reject)

    def apply(self) -> None:
        """Carry out what the form says. Raise `Cancelled` to keep the dialog open without a message."""
        raise NotImplementedError

    def ask_save(self, suggested: Path, kinds: str) -> Path:
        """Return the path that the user chooses to write. For use in `apply`: on Cancel the dialog stays."""
        if path := files.ask_save(self, self.windowTitle(), suggested, kinds):
            return path
        raise Cancelled

    def complain(self, error: Exception) -> None:
        """Show what went wrong under the form."""
        self.problem.say(describe(error))

    def attempt(self, act: Callable[..., object], *arguments: object) -> None:
        """Call `act` with the arguments, and show any refusal under the form."""
        try:
            act(*arguments)
        except EegViewerError as error:
            self.complain(error)

    def accept(self) -> None:
        """Call `apply`, and close the dialog if it succeeds."""
        try:
            self.apply()
        except Cancelled:
            pass
        except (EegViewerError, OSError) as error:
            self.complain(error)
        else:
            super().accept()


class TextDialog(FormDialog):
    """Asks for one line."""

    def __init__(
        self, scope: Scope, title: str, about: str, text: str, entered: Callable[[str], object]
    ) -> None:
        super().__init__(scope, title, about=about)
        self._entered = entered
        self.text = QLineEdit(text)
        self.text.selectAll()
        self.form.addRow(self.text)
        self.text.setFocus()

    def apply(self) -> None:
        """Pass the text, which must not be empty, to `entered`."""
        if not self.text.text().strip():
            raise EegViewerError("Type something first.")
        self._entered(self.text.text().strip())


def number_box(value: float, low: float, high: float, unit: str = "", decimals: int = 2) -> QDoubleSpinBox:
    """Return a spin box for a number from `low` to `high`, which shows `unit` after it."""
    box = QDoubleSpinBox(decimals=decimals, minimum=low, maximum=high, suffix=f" {unit}" if unit else "")
    box.setValue(value)
    return box
