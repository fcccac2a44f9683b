"""What the window shows while no recording is open."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QListWidget, QVBoxLayout, QWidget

from eegviewer.gui.model import remembered
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import button, configure, label, row

_WAYS_IN = (
    ("Open a recording…", "open"),
    ("Join an animal's files into a time line…", "join"),
    ("Open a study folder…", "study"),
    ("Try the simulated rat", "demo"),
    ("Try the simulated study", "demo_study"),
)


class Welcome(QWidget):
    """The first page: a button for each way in, and the recent files."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        configure(self, objectName="welcome")
        title = label("eegviewer", bold=True)
        font = title.font()
        font.setPointSizeF(font.pointSizeF() * 2.2)
        title.setFont(font)
        self._recent_title = label("Recent", bold=True)
        self._recent = configure(QListWidget(), maximumHeight=170)
        self._recent.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self._recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._recent.itemClicked.connect(lambda item: scope.open(item.data(Qt.ItemDataRole.UserRole)))
        column = QWidget(minimumWidth=460, maximumWidth=460)
        layout = QVBoxLayout(column)
        layout.addStretch(2)
        layout.addWidget(title)
        layout.addWidget(
            label(
                "Drop a recording here: EDF, BDF, BrainVision, text, MATLAB and more.", wrap=True, faint=True
            )
        )
        layout.addSpacing(12)
        for text, action in _WAYS_IN:
            way_in = button(text, partial(scope.ask, action))
            way_in.setMinimumHeight(34)
            layout.addWidget(way_in)
        layout.addSpacing(12)
        layout.addWidget(self._recent_title)
        layout.addWidget(self._recent)
        layout.addStretch(3)
        self.setLayout(row(None, column, None))

    def showEvent(self, event: QShowEvent) -> None:
        paths = remembered.recent_files()
        self._recent.clear()
        for place, path in enumerate(paths):
            self._recent.addItem(str(path))
            self._recent.item(place).setData(Qt.ItemDataRole.UserRole, path)
        for widget in (self._recent_title, self._recent):
            widget.setVisible(bool(paths))
