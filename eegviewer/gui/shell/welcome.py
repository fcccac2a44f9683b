"""The page from which a recording or a study is opened."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QIcon, QShowEvent
from PySide6.QtWidgets import QListWidget, QVBoxLayout, QWidget

from eegviewer.core.files import resource
from eegviewer.gui.model import remembered
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import button, configure, label, row, title_label

_WAYS_IN = (
    ("Open a recording…", "pulse-line", "open"),
    ("Open a study folder…", "flask-line", "study"),
    ("Join an animal's files into a time line…", "links-line", "join"),
)
_DEMOS = (
    ("Try the simulated rat", "demo"),
    ("Try the simulated study", "demo_study"),
    ("Try the simulated person", "demo_person"),
)
_WIDTH = 600
"""Pixels."""


class Welcome(QWidget):
    """The first page: a button for each way in, and the recent files."""

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        configure(self, objectName="welcome")
        self._recent_title = label("Recent", bold=True)
        self._recent = configure(QListWidget(), objectName="recent", maximumHeight=200)
        self._recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self._recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._recent.itemClicked.connect(lambda item: scope.open(item.data(Qt.ItemDataRole.UserRole)))
        logo = label()
        logo.setPixmap(QIcon(str(resource("icon.svg"))).pixmap(48, 48))
        heading = row(logo, title_label("eegviewer", 2.2), None)
        heading.setSpacing(12)
        advice = "Drop a recording here: EDF, BDF, BrainVision, text, MATLAB and more."

        column = QWidget(maximumWidth=_WIDTH)
        layout = configure(QVBoxLayout(column), spacing=8)
        layout.addStretch(2)
        layout.addLayout(heading)
        layout.addWidget(label(advice, wrap=True, faint=True))
        layout.addSpacing(12)
        for text, icon, action in _WAYS_IN:
            way_in = button(text, partial(scope.ask, action), icon=icon, primary=action == "open")
            layout.addWidget(configure(way_in, objectName="way_in"))
        demos = [
            button(text, partial(scope.ask, action), icon="play-circle-line", quiet=True)
            for text, action in _DEMOS
        ]
        layout.addLayout(row(*demos, None))
        layout.addSpacing(12)
        layout.addWidget(self._recent_title)
        layout.addWidget(self._recent)
        layout.addStretch(3)
        across = row(None, column, None)
        across.setStretch(1, 1)
        self.setLayout(across)

    def showEvent(self, event: QShowEvent) -> None:
        paths = remembered.recent_files()
        self._recent.clear()
        for place, path in enumerate(paths):
            self._recent.addItem(f"{path.name}   ·   {path.parent}")
            self._recent.item(place).setData(Qt.ItemDataRole.UserRole, path)
        for widget in (self._recent_title, self._recent):
            widget.setVisible(bool(paths))
