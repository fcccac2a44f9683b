"""The panes and the side panel of one open recording."""

from typing import TYPE_CHECKING, cast

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QFrame, QScrollArea, QSplitter, QTabWidget, QVBoxLayout, QWidget

from eegviewer.core.settings import preference, remember
from eegviewer.gui.docks.detect import DetectDock
from eegviewer.gui.docks.events import EventsDock
from eegviewer.gui.docks.layers import LayersDock
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.barcode import BarcodePane
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.panes.close_up import CloseUpPane
from eegviewer.gui.panes.score import ScorePane
from eegviewer.gui.panes.spectrogram import SpectrogramPane
from eegviewer.gui.panes.trace import TracePane
from eegviewer.gui.widgets.basics import configure
from eegviewer.review.samples import is_sample

if TYPE_CHECKING:
    from eegviewer.gui.docks.compare import CompareDock

_SIDE_WIDTH = 350
"""Pixels."""
_PARTS = ("close_up", "spectrogram", "score", "side")
"""The attributes of a workspace that can be hidden."""
_LEAST_SCORE_SHARE = 0.15
"""Of its and the trace's height, which the score gets when it unfolds."""


def _splitter(orientation: Qt.Orientation, *widgets: QWidget) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=4)
    for widget in widgets:
        splitter.addWidget(widget)
    return splitter


def _scrolling(widget: QWidget) -> QScrollArea:
    area = configure(
        QScrollArea(),
        widgetResizable=True,
        frameShape=QFrame.Shape.NoFrame,
        focusPolicy=Qt.FocusPolicy.NoFocus,
    )
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area


class Workspace(QWidget):
    """The panes of one recording on the left, and its docks on the right."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        viewport = session.viewport
        display = session.display
        document = session.document
        runs = session.runs
        self.trace = TracePane(
            scope=session,
            viewport=viewport,
            display=display,
            document=document,
            labels=session.labels,
            unusable=session.unusable,
        )
        self.close_up = CloseUpPane(session)
        self.close_up.dragged.connect(self.trace.show_moved)
        self.close_up.setFocusProxy(self.trace)
        self.spectrogram = SpectrogramPane(session, viewport, display, runs)
        self.score = ScorePane(
            scope=session, viewport=viewport, display=display, document=document, runs=runs
        )
        self.barcode = BarcodePane(
            scope=session,
            viewport=viewport,
            document=document,
            labels=session.labels,
            unusable=session.unusable,
        )
        self.barcode.setFocusProxy(self.trace)

        self.detect = DetectDock(session)
        self.events = EventsDock(session)
        self.layers = LayersDock(session)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._compare = _scrolling(QWidget())
        for title, tab in (("Events", self.events), ("Layers", self.layers), ("Compare", self._compare)):
            self.tabs.addTab(tab, title)
        self.tabs.currentChanged.connect(self._build_compare)
        self._lay_out()

        self._put_away: list[str] = []
        """The parts that `toggle_trace_alone` has hidden, and will bring back."""
        self._folded_share = 0.0
        """While the score is folded, the share of its and the trace's height that it will get back."""
        self._restored_sizes = self._restore_layout()["panes"]
        document.layers_changed.connect(self._fold_score)
        self._fold_score()
        if document.blind and is_sample(session.review, document.layer):
            QTimer.singleShot(0, self, lambda: session.ask("validate"))

    def _lay_out(self) -> None:
        self._panes = _splitter(Qt.Orientation.Vertical, self.trace, self.spectrogram, self.score)
        self.side = _splitter(Qt.Orientation.Vertical, _scrolling(self.detect), self.tabs)
        self.side.setMinimumWidth(_SIDE_WIDTH - 30)
        signal_side = QWidget()
        column = configure(QVBoxLayout(signal_side), spacing=4)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self._panes, 1)
        column.addWidget(self.close_up)
        column.addWidget(self.barcode)
        self._across = _splitter(Qt.Orientation.Horizontal, signal_side, self.side)
        self._across.setStretchFactor(0, 1)
        self.side.setStretchFactor(1, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._across)

    def _fold_score(self) -> None:
        """Fold the score's pane to one line of advice until there is a run, so that the trace has the room."""
        folded = not any(layer.run for layer in self.session.document.layers)
        if folded == bool(self._folded_share):
            return
        line = self.fontMetrics().height() + 6
        self.score.setMinimumHeight(line if folded else 48)
        self.score.setMaximumHeight(line if folded else self.maximumHeight())
        trace, spectrogram, score, *others = self._pane_sizes()
        if folded:
            self._folded_share = max(score / max(trace + score, 1), _LEAST_SCORE_SHARE)
            self._panes.setSizes([trace + score - line, spectrogram, line, *others])
        else:
            self._folded_share = 0.0
            self._panes.setSizes([trace, spectrogram, score, *others])

    def _pane_sizes(self) -> list[int]:
        """Return the panes' heights in pixels, as they would be with the score unfolded."""
        trace, spectrogram, score, *others = self._panes.sizes() if self.isVisible() else self._restored_sizes
        unfolded = round(self._folded_share * (trace + score)) or score
        return [trace + score - unfolded, spectrogram, unfolded, *others]

    def _build_compare(self) -> None:
        """Build the Compare tab when it is first shown, which keeps its imports out of start-up."""
        if self.tabs.currentWidget() is self._compare and type(self._compare.widget()) is QWidget:
            from eegviewer.gui.docks.compare import CompareDock

            self._compare.setWidget(CompareDock(self.session))

    def show_compare(self) -> "CompareDock":
        """Bring the Compare tab forward, and return its dock."""
        self.session.document.require_sight()
        self.side.show()
        self.tabs.setCurrentWidget(self._compare)
        return cast("CompareDock", self._compare.widget())

    @property
    def panes(self) -> list[Pane]:
        """The panes on show, from top to bottom."""
        stacked = [*map(self._panes.widget, range(self._panes.count())), self.barcode]
        return [pane for pane in stacked if isinstance(pane, Pane) and not pane.isHidden()]

    def add_pane(self, pane: QWidget) -> None:
        """Add a pane under the others, with about a quarter of the height."""
        sizes = self._panes.sizes()
        self._panes.addWidget(pane)
        self._panes.setSizes([*sizes, sum(sizes) // 3])

    def shows(self, part: str) -> bool:
        """Return whether "spectrogram", "score" or "side" is on show."""
        return not getattr(self, part).isHidden()

    def toggle(self, part: str) -> None:
        """Show or hide "spectrogram", "score" or "side"."""
        getattr(self, part).setHidden(self.shows(part))

    def toggle_trace_alone(self) -> None:
        """Hide every part that can be hidden or, if all are, bring back those that were on show."""
        shown = [part for part in _PARTS if self.shows(part)]
        to_toggle = shown or self._put_away or _PARTS
        for part in to_toggle:
            self.toggle(part)
        self._put_away = shown

    def _splitters(self) -> dict[str, tuple[QSplitter, list[int]]]:
        """Return each splitter with its default sizes, by the name under which its sizes are stored."""
        return {
            "panes": (self._panes, [6800, 1500, 1700]),
            "side": (self.side, [self.detect.sizeHint().height() + 34, 100]),
            "across": (self._across, [1000, _SIDE_WIDTH]),
        }

    def _restore_layout(self) -> dict[str, list[int]]:
        """Apply the stored sizes and hidden parts, and return the sizes that each splitter was given."""
        stored = preference("layout", {})
        restored = {}
        for name, (splitter, default_sizes) in self._splitters().items():
            sizes = stored.get(name)
            is_valid = isinstance(sizes, list) and all(isinstance(size, int) and size > 0 for size in sizes)
            restored[name] = sizes if is_valid and len(sizes) == len(default_sizes) else default_sizes
            splitter.setSizes(restored[name])
        for part in _PARTS:
            if part in stored.get("hidden", ()):
                self.toggle(part)
        return restored

    def remember_layout(self) -> None:
        """Store the sizes and the hidden parts, for the next recording."""
        sizes = {
            name: splitter.sizes()[: len(default_sizes)]
            for name, (splitter, default_sizes) in self._splitters().items()
        }
        hidden = [part for part in _PARTS if not self.shows(part)]
        remember(layout=sizes | {"panes": self._pane_sizes()[:3], "hidden": hidden})
