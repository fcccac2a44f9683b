"""The place beside the trace in which analyses open, a tab for each."""

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QFrame, QScrollArea, QTabWidget, QWidget

from eegviewer.gui.widgets.basics import configure, icon_button, row


class AnalysisDock(QTabWidget):
    """The open views. One that needs more room than there is scrolls, or can be floated as a window."""

    changed = Signal()
    """A view has come or gone."""

    def __init__(self) -> None:
        super().__init__()
        configure(self, objectName="analyses", documentMode=True)
        self.tabBar().setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.float_button = icon_button("external-link-line", self._float, "Open it as a window of its own")
        corner = QWidget()
        buttons = row(self.float_button, icon_button("close-line", self._close, "Close this analysis"))
        buttons.setContentsMargins(0, 0, 4, 0)
        corner.setLayout(buttons)
        self.setCornerWidget(corner)
        self.views: list[QWidget] = []
        """In the order of the tabs."""

    def add(self, view: QWidget) -> None:
        """Give a view a tab, if it has none, and bring that to the front."""
        if view not in self.views:
            area = configure(QScrollArea(), widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
            area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            area.setWidget(view)
            self.views.append(view)
            self.addTab(area, view.windowTitle().replace("&", "&&"))
            view.installEventFilter(self)
        self.setCurrentIndex(self.views.index(view))
        self.changed.emit()

    def _remove(self, view: QWidget) -> None:
        """Take a view's tab away. The view stays a child of the window, hidden."""
        place = self.views.index(view)
        area = self.widget(place)
        assert isinstance(area, QScrollArea)
        view.removeEventFilter(self)
        area.takeWidget()
        view.setParent(self.window(), Qt.WindowType.Window)
        self.views.remove(view)
        self.removeTab(place)
        area.deleteLater()
        self.changed.emit()

    def _close(self) -> None:
        self.views[self.currentIndex()].close()

    def _float(self) -> None:
        view = self.views[self.currentIndex()]
        self._remove(view)
        view.resize(self.window().size() * 0.85)
        view.show()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Follow each view's title and its closing, and let every event through."""
        if event.type() == QEvent.Type.Close and isinstance(watched, QWidget):
            self._remove(watched)
        elif event.type() == QEvent.Type.WindowTitleChange and isinstance(watched, QWidget):
            self.setTabText(self.views.index(watched), watched.windowTitle().replace("&", "&&"))
        return False
