"""The column of buttons at the window's left edge: its pages, and the parts of a recording's page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QToolButton, QVBoxLayout

from eegviewer.gui.widgets.basics import configure
from eegviewer.gui.widgets.icons import set_icon

_ICON_SIZE = 20
_WIDTH = 58
"""Both in pixels."""


@dataclass(frozen=True)
class RailEntry:
    """One button of the rail."""

    name: str
    text: str
    icon: str
    tip: str


PAGES = (
    RailEntry("welcome", "Start", "folder-open-line", "Open a recording or a study"),
    RailEntry("study", "Study", "flask-line", "The study's animals and results (Ctrl+Shift+Y)"),
    RailEntry("recording", "Trace", "pulse-line", "The open recording"),
)
PARTS = (
    RailEntry("rows", "Rows", "align-justify", "Read minutes or hours at a glance, as stacked rows (H)"),
    RailEntry("close_up", "Close-up", "zoom-in-line", "Show or fold the close-up of the selected event"),
    RailEntry("spectrogram", "Spectra", "rainbow-line", "Show or fold the spectrogram"),
    RailEntry("trends", "Trends", "contrast-line", "Show or fold the trends of the hemispheres (Shift+T)"),
    RailEntry("score", "Score", "line-chart-line", "Show or fold the detector's score and threshold"),
    RailEntry("features", "Feature", "stock-line", "Show or fold the computed feature"),
    RailEntry("video", "Video", "vidicon-line", "Show or hide the video (Shift+V)"),
    RailEntry("side", "Panel", "layout-right-line", "Show or fold the panel of the detector and the events"),
    RailEntry("analyses", "Analysis", "bar-chart-2-line", "Show or fold the open analyses"),
)


class Rail(QFrame):
    """The pages at the top and the parts at the bottom. Those on show are coloured."""

    def __init__(self, chosen: Callable[[str], object]) -> None:
        """`chosen` gets the name of the entry that is clicked."""
        super().__init__()
        configure(self, objectName="rail")
        self.setFixedWidth(_WIDTH)
        self.buttons: dict[str, QToolButton] = {}
        self._column = configure(QVBoxLayout(self), spacing=2)
        self._column.setContentsMargins(2, 4, 2, 4)
        self._column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        self._add(PAGES, chosen)
        self._column.addStretch()
        self._add(PARTS, chosen)

    def _add(self, entries: Sequence[RailEntry], chosen: Callable[[str], object]) -> None:
        for entry in entries:
            button = configure(QToolButton(), text=entry.text, toolTip=entry.tip, checkable=True)
            button.setProperty("page", entry in PAGES)
            button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            button.setFixedWidth(_WIDTH - 5)
            set_icon(button, entry.icon, _ICON_SIZE)
            button.clicked.connect(partial(lambda name, _checked=False: chosen(name), entry.name))
            self._column.addWidget(button)
            self.buttons[entry.name] = button

    def present(self, on_show: dict[str, bool]) -> None:
        """Offer only the entries of these names, and colour those that are on show."""
        for name, button in self.buttons.items():
            button.setVisible(name in on_show)
            button.setChecked(on_show.get(name, False))
