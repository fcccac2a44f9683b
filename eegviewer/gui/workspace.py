"""The panes and the side panel of one open recording."""

from functools import cached_property
from typing import TYPE_CHECKING, cast

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter, QVBoxLayout, QWidget

from eegviewer.core.settings import preference, remember
from eegviewer.gui.docks.side import SidePanel
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.barcode import BarcodePane
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.panes.close_up import CloseUpPane
from eegviewer.gui.panes.score import ScorePane
from eegviewer.gui.panes.spectrogram import SpectrogramPane
from eegviewer.gui.panes.trace import TracePane
from eegviewer.gui.widgets.pane_stack import PaneStack
from eegviewer.review.samples import is_sample

if TYPE_CHECKING:
    from eegviewer.gui.docks.compare import CompareDock
    from eegviewer.gui.panes.stacked.screen import RowsScreen

_SIDE_WIDTH = 340
_LEAST_WIDTH_WITH_SIDE = 960
"""Beside an analysis, a narrower workspace folds its side panel."""
_LEAST_STRIP_HEIGHT = 42
"""Of the spectrogram and the score. These three are in pixels."""
_SHARES = {"close_up": 0.11, "spectrogram": 0.075, "score": 0.1}
_ADDED_PANE_SHARE = 0.18
_BARCODE_SHARE = 0.115
"""These are the parts of the window's height that the panes would like."""
_REMEMBERED_PARTS = (*_SHARES, "side")


class Workspace(QWidget):
    """The panes of one recording on the left, and its side panel on the right."""

    arranged = Signal()
    """A part has been shown, hidden or folded."""
    room_asked = Signal()
    """The side panel is wanted, and the analyses beside the workspace leave no room for it."""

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
        self.setFocusProxy(self.trace)

        self.side = SidePanel(session)
        self.detect = self.side.detect
        self.events = self.side.events
        self.layers = self.side.layers
        self.tabs = self.side.tabs
        self.parts: dict[str, QWidget] = {"side": self.side}
        """What the user can show and hide, by name."""
        self.shows_rows = False
        """Whether stacked rows stand in place of the trace."""
        self._side_is_wanted = True
        self._is_crowded = False
        self._put_away: list[str] = []
        """The parts that `toggle_trace_alone` has hidden, and will bring back."""
        self._lay_out()
        self._restore_layout()

        self.tabs.currentChanged.connect(lambda: self.barcode.show_verdicts(self.side.is_comparing))
        session.kind.changed.connect(self.arranged)
        document.layers_changed.connect(self._fold_score)
        self._fold_score()
        if document.blind and is_sample(session.review, document.layer):
            QTimer.singleShot(0, self, lambda: session.ask("validate"))

    def _lay_out(self) -> None:
        self._stack = PaneStack(self.trace)
        self._stack.arranged.connect(self.arranged)
        self._stack.add(self.barcode, essential=True)
        self.spectrogram.setMinimumHeight(_LEAST_STRIP_HEIGHT)
        self.add_pane(self.spectrogram)
        self.add_pane(self.score)
        self.add_pane(self.close_up)

        self._across = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False, handleWidth=3)
        self._across.addWidget(self._stack)
        self._across.addWidget(self.side)
        self._across.setStretchFactor(0, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._across)

    def _fold_score(self) -> None:
        """Fold the score's pane to one line of advice until there is a run, so that the trace has the room."""
        if any(layer.run for layer in self.session.document.layers):
            self.score.setMaximumHeight(self.maximumHeight())
            self.score.setMinimumHeight(_LEAST_STRIP_HEIGHT)
        else:
            self.score.setFixedHeight(self.fontMetrics().height() + 6)
        self._stack.arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.barcode.set_room(round(_BARCODE_SHARE * self.window().height()))
        self._fit_side()

    def show_compare(self) -> "CompareDock":
        """Bring the Compare tab forward, and return its dock."""
        self.session.document.require_sight()
        self.reveal("side")
        return cast("CompareDock", self.side.show_compare())

    @cached_property
    def rows_screen(self) -> "RowsScreen":
        """The stacked rows, which are made when they are first asked for."""
        from eegviewer.gui.panes.stacked.screen import RowsScreen

        screen = RowsScreen(self.session, lambda: self.trace.mouse.one_channel)
        screen.setParent(self._stack)
        screen.hide()
        screen.rows.changed.connect(self._follow_rows)
        screen.rows.appeared.connect(self.barcode.update)
        return screen

    def _follow_rows(self) -> None:
        screen = self.rows_screen
        if screen.rows.on != self.shows_rows:
            self.shows_rows = screen.rows.on
            self._stack.substitute(screen if self.shows_rows else None)
            self.arranged.emit()

    @property
    def time_in_rows(self) -> float | None:
        """The second under the mouse while that is over the stacked rows, and otherwise None."""
        return self.rows_screen.pane.pointed_time if self.shows_rows else None

    @property
    def panes(self) -> list[Pane]:
        """The panes on show, from top to bottom."""
        below = [pane for pane in self._stack.panes if isinstance(pane, Pane) and self._stack.shows(pane)]
        return [self.rows_screen.pane if self.shows_rows else self.trace, *below]

    def add_pane(self, pane: QWidget, place: int = -1) -> None:
        """Add a pane that can fold, by default just above the barcode. Its object name is its name as a part."""
        name = pane.objectName()
        self.parts[name] = pane
        self._stack.add(pane, _SHARES.get(name, _ADDED_PANE_SHARE), place=place)

    def add_bar(self, bar: QWidget) -> None:
        """Add a mode's strip right under the trace. It shows and hides itself, and other panes fold for it."""
        self._stack.add(bar, essential=True, place=0)

    @property
    def signal_area(self) -> QWidget:
        """The widget that holds the trace and every pane under it, for a mode that needs all of that room."""
        return self._stack

    def dock_video(self, pane: QWidget) -> None:
        """Put the video at the top of the side panel, where it costs the trace no height."""
        self.parts["video"] = pane
        self.side.dock_video(pane)

    def shows(self, part: str) -> bool:
        """Return whether the part of this name is on show, and neither hidden nor folded."""
        widget = self.parts[part]
        if widget in self._stack.panes:
            return self._stack.shows(widget)
        return not widget.isHidden() and (widget.isWindow() or not self.side.isHidden())

    def reveal(self, part: str) -> None:
        """Show the part of this name. Others fold if it needs their room."""
        widget = self.parts[part]
        if widget in self._stack.panes:
            self._stack.unfold(widget)
            return
        if not widget.isWindow():
            self._side_is_wanted = True
            if self._side_lacks_room():
                self.room_asked.emit()
            self._fit_side()
        widget.show()
        self.arranged.emit()

    def put_away(self, part: str) -> None:
        """Hide the part of this name."""
        if part == "side":
            self._side_is_wanted = False
        self.parts[part].hide()
        self.arranged.emit()

    def toggle(self, part: str) -> None:
        """Hide the part of this name if it is on show, and otherwise show it."""
        if self.shows(part):
            self.put_away(part)
            return
        if self.shows_rows and self.parts[part] in self._stack.panes:
            self.rows_screen.rows.leave()
        self.reveal(part)

    def _is_wanted(self, part: str) -> bool:
        """Return whether a pane or the side panel would be on show if there were room."""
        return self._side_is_wanted if part == "side" else self._stack.slot_of(self.parts[part]).is_asked_for

    def toggle_trace_alone(self) -> None:
        """Hide every part that can be hidden or, if all are, bring back those that were on show."""
        parts = [part for part in self.parts if part != "video"]
        wanted = [part for part in parts if self._is_wanted(part)]
        for part in wanted:
            self.put_away(part)
        if not wanted:
            for part in self._put_away or parts:
                self.reveal(part)
        self._put_away = wanted
        self.arranged.emit()

    @property
    def is_trace_alone(self) -> bool:
        """Whether `toggle_trace_alone` has hidden the rest, and none of it has been brought back."""
        return bool(self._put_away) and not any(map(self._is_wanted, self._put_away))

    def set_crowded(self, is_crowded: bool) -> None:
        """Take up whether analyses are docked beside the workspace."""
        self._is_crowded = is_crowded
        self._fit_side()

    def _side_lacks_room(self) -> bool:
        return self._is_crowded and self.width() < _LEAST_WIDTH_WITH_SIDE

    def _fit_side(self) -> None:
        hidden = not self._side_is_wanted or self._side_lacks_room()
        if hidden != self.side.isHidden():
            self.side.setHidden(hidden)
            self.arranged.emit()

    def _restore_layout(self) -> None:
        """Apply the stored sizes and hide the parts that were hidden."""
        stored = preference("layout", {})
        widths = stored.get("across", ())
        is_valid = len(widths) == 2 and all(isinstance(width, int) and width > 0 for width in widths)
        self._side_width = widths[1] if is_valid else _SIDE_WIDTH
        self._across.setSizes([1, self._side_width])
        for name, pane in self.parts.items():
            for thousandths in stored.get(f"{name}_height", ()):
                if name in _SHARES and isinstance(thousandths, int):
                    self._stack.slot_of(pane).share = thousandths / 1000
            if name in stored.get("hidden", ()):
                self.put_away(name)

    def remember_layout(self) -> None:
        """Store the hidden parts, the side panel's width, and the panes' heights in thousandths of the window's."""
        parts = [part for part in self.parts if part in _REMEMBERED_PARTS]
        layout: dict[str, list[int] | list[str]] = {
            "across": [self._stack.width(), self._across.sizes()[1] or self._side_width],
            "hidden": [part for part in parts if not self._is_wanted(part)],
        }
        for name in _SHARES.keys() & parts:
            layout[f"{name}_height"] = [round(1000 * self._stack.slot_of(self.parts[name]).share)]
        remember(layout=layout)
