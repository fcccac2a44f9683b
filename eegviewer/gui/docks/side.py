"""The panel beside the trace: the video, the detector, and the tabs of events, layers and comparison."""

from PySide6.QtCore import QEvent, QObject, QSize, Qt
from PySide6.QtWidgets import QFrame, QScrollArea, QSizePolicy, QSplitter, QTabWidget, QVBoxLayout, QWidget

from eegviewer.gui.docks.detect import DetectDock
from eegviewer.gui.docks.events import EventsDock
from eegviewer.gui.docks.kind_question import KindQuestion
from eegviewer.gui.docks.layers import LayersDock
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import configure

_LEAST_WIDTH = 320
_LEAST_SCROLLED_HEIGHT = 32
"""Both in pixels."""
_VIDEO_SHARE = 0.38
"""Of the panel's height."""


class _ScrolledColumn(QScrollArea):
    """Asks for the height of its widget, and scrolls it if it gets less."""

    def __init__(self, widget: QWidget) -> None:
        super().__init__()
        configure(self, widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(widget)

    def sizeHint(self) -> QSize:
        widget = self.widget()
        assert widget is not None
        wrapped_height = widget.heightForWidth(self.width())
        return QSize(_LEAST_WIDTH, wrapped_height if wrapped_height > 0 else widget.sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(0, _LEAST_SCROLLED_HEIGHT)

    def event(self, event: QEvent) -> bool:
        """Ask for another height when the width changes, since text wraps."""
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().event(event)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Ask for another height when the widget's contents change. A scroll area watches its widget."""
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().eventFilter(watched, event)


class _YieldingTabs(QTabWidget):
    """Tabs that take the height that is left, where wrapped text in them would make Qt insist on more."""

    def hasHeightForWidth(self) -> bool:
        return False


class SidePanel(QSplitter):
    """The side panel. The list of events gets the height that the detector's form does not need."""

    def __init__(self, session: Session) -> None:
        super().__init__(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=3)
        self._session = session
        self.setMinimumWidth(_LEAST_WIDTH)
        self.question = KindQuestion(session.kind)
        self.detect = DetectDock(session)
        self.events = EventsDock(session)
        self.layers = LayersDock(session)
        self.tabs = _YieldingTabs(documentMode=True)
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._compare = _ScrolledColumn(QWidget())
        for title, tab in (("Events", self.events), ("Layers", self.layers), ("Compare", self._compare)):
            self.tabs.addTab(tab, title)
        self.tabs.currentChanged.connect(self._build_compare)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self.tabs.setMinimumHeight(self.tabs.minimumSizeHint().height())

        form = QWidget()
        form_column = configure(QVBoxLayout(form), spacing=6)
        form_column.setContentsMargins(8, 6, 8, 6)
        form_column.addWidget(self.question)
        form_column.addWidget(self.detect)
        rule = configure(QFrame(), objectName="rule")
        rule.setFixedHeight(1)
        lower = QWidget()
        column = configure(QVBoxLayout(lower), spacing=0)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(_ScrolledColumn(form))
        column.addWidget(rule)
        column.addWidget(self.tabs, 1)
        self.addWidget(lower)

    @property
    def is_comparing(self) -> bool:
        """Whether Compare is the tab in front."""
        return self.tabs.currentWidget() is self._compare

    def _build_compare(self) -> None:
        """Build the Compare tab when it is first shown, which keeps its imports out of start-up."""
        if self.is_comparing and type(self._compare.widget()) is QWidget:
            from eegviewer.gui.docks.compare import CompareDock

            self._compare.setWidget(CompareDock(self._session))

    def show_compare(self) -> QWidget | None:
        """Bring the Compare tab forward, and return its dock."""
        self.tabs.setCurrentWidget(self._compare)
        return self._compare.widget()

    def dock_video(self, pane: QWidget) -> None:
        """Put the video's pane at the top."""
        self.insertWidget(0, pane)
        video_height = round(_VIDEO_SHARE * self.window().height())
        self.setSizes([video_height, self.window().height() - video_height])
