"""Measuring the screen, so that µV/mm and mm/s are true."""

from PySide6.QtWidgets import QFrame

from eegviewer.core.settings import set_preferences
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme

BAR_PIXELS = 500


class CalibrationDialog(FormDialog):
    """Shows a bar of known pixels, and asks for its length in mm."""

    def __init__(self, session: Session) -> None:
        super().__init__(
            session, "Calibrate the screen", about="Hold a ruler against this bar and type its length."
        )
        self._display = session.display
        bar = QFrame()
        bar.setFixedSize(BAR_PIXELS, 14)
        bar.setStyleSheet(f"background: {theme.current().accent}")
        self.length = number_box(BAR_PIXELS / session.display.pixels_per_mm, 20, 1000, "mm", 1)
        self.form.addRow(bar)
        self.form.addRow("Length", self.length)

    def apply(self) -> None:
        """Store the screen's pixels per mm, and redraw with them."""
        pixels_per_mm = BAR_PIXELS / self.length.value()
        set_preferences(pixels_per_mm=pixels_per_mm)
        self._display.update(pixels_per_mm=pixels_per_mm)
