"""The trace with the panes under it, which fold so that the trace always keeps most of the window."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QEvent, QObject, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QVBoxLayout, QWidget

from eegviewer.gui.widgets import theme

TRACE_SHARE = 0.55
"""The least part of the window's height that the trace has."""
_GRIP_HEIGHT = 3
_LEAST_SIZE = QSize(300, 240)
"""These two are in pixels."""


@dataclass(frozen=True)
class HeightRequest:
    """The heights in pixels between which a pane is of use."""

    least: int
    wanted: int


def share_heights(room: int, requests: Sequence[HeightRequest]) -> list[int]:
    """Return each pane's height in pixels, or 0 if it must fold. The earlier requests are served first.

    Every pane that fits gets its least height. What is left goes to them in proportion to what they lack.
    """
    heights = []
    for request in requests:
        height = request.least if request.least <= room else 0
        heights.append(height)
        room -= height
    lacking = [
        max(request.wanted - height, 0) if height else 0
        for request, height in zip(requests, heights, strict=True)
    ]
    granted = min(room / max(sum(lacking), 1), 1)
    return [height + math.floor(granted * more) for height, more in zip(heights, lacking, strict=True)]


class PaneSlot(QWidget):
    """The place of one pane, under a grip that can be dragged. Folding hides the slot, and not the pane."""

    dragged = Signal()

    def __init__(self, parent: QWidget, pane: QWidget, share: float) -> None:
        super().__init__(parent)
        self.pane = pane
        self.share = share
        """The part of the window's height that the pane would like."""
        self._grabbed_at: tuple[float, int] | None = None
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, _GRIP_HEIGHT, 0, 0)
        layout.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        layout.addWidget(pane)
        self.setCursor(Qt.CursorShape.SplitVCursor)
        if not pane.testAttribute(Qt.WidgetAttribute.WA_SetCursor):
            pane.setCursor(Qt.CursorShape.ArrowCursor)

    @property
    def is_asked_for(self) -> bool:
        """Whether the pane would be on show if there were room. Neither the user nor its mode has hidden it."""
        explicit = self.pane.testAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide)
        return not (explicit and self.pane.isHidden())

    def request(self, window_height: int) -> HeightRequest:
        """Return the heights that the slot asks for, with its grip, in a window so many pixels high."""
        least = self.pane.minimumHeight() or self.pane.sizeHint().height()
        wanted = min(max(round(self.share * window_height), least), self.pane.maximumHeight())
        return HeightRequest(least + _GRIP_HEIGHT, wanted + _GRIP_HEIGHT)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(0, 0, self.width(), _GRIP_HEIGHT, QColor(theme.current().window))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.position().y() <= _GRIP_HEIGHT:
            self._grabbed_at = (event.globalPosition().y(), self.pane.height())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grabbed_at:
            y, height = self._grabbed_at
            share = (height + y - event.globalPosition().y()) / self.window().height()
            self.share = min(max(share, 0.01), 1 - TRACE_SHARE)
            self.dragged.emit()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grabbed_at = None


class PaneStack(QWidget):
    """The trace above its panes. When they do not all fit, those that were asked for longest ago fold."""

    arranged = Signal()
    """Another set of panes is on show, or asked for."""

    def __init__(self, trace: QWidget) -> None:
        super().__init__()
        self._trace = trace
        trace.setParent(self)
        self._substitute: QWidget | None = None
        self._slots: list[PaneSlot] = []
        """From top to bottom."""
        self._essential: list[PaneSlot] = []
        self._by_priority: list[PaneSlot] = []
        """The slots that are not essential, with the last to fold first."""
        self._arrangement: object = None
        self.setMinimumSize(_LEAST_SIZE)

    def add(self, pane: QWidget, share: float = 0.0, *, essential: bool = False, place: int = -1) -> None:
        """Add a pane that would like `share` of the window's height.

        By default it goes above the lowest pane. An `essential` one gets its room before all others.
        """
        slot = PaneSlot(self, pane, share)
        self._slots.insert(place, slot)
        (self._essential if essential else self._by_priority).insert(0, slot)
        slot.dragged.connect(self.arrange)
        slot.installEventFilter(self)
        pane.installEventFilter(self)
        self.arrange()

    @property
    def panes(self) -> list[QWidget]:
        """All panes under the trace, folded and hidden ones too, from top to bottom."""
        return [slot.pane for slot in self._slots]

    def slot_of(self, pane: QWidget) -> PaneSlot:
        """Return the slot that holds this pane."""
        return next(slot for slot in self._slots if slot.pane is pane)

    def shows(self, pane: QWidget) -> bool:
        """Return whether this pane is neither hidden nor folded."""
        return not self.slot_of(pane).isHidden()

    def unfold(self, pane: QWidget) -> None:
        """Show this pane. If there is too little room, others fold in its place."""
        slot = self.slot_of(pane)
        if slot in self._by_priority:
            self._by_priority.remove(slot)
            self._by_priority.insert(0, slot)
        pane.show()
        self.arrange()

    def substitute(self, widget: QWidget | None) -> None:
        """Show this child in place of the trace and of the panes that can fold. None brings those back."""
        before = self._substitute
        self._substitute = widget
        self.arrange()
        (widget or self._trace).show()
        self._trace.setFocusProxy(widget)  # type: ignore[arg-type]
        self._trace.setFocus()
        (before or self._trace).hide()

    def arrange(self) -> None:
        """Give the trace and each pane its height."""
        window_height = self.window().height()
        room = max(self.height() - math.ceil(TRACE_SHARE * window_height), 0)
        slots = self._essential if self._substitute else self._essential + self._by_priority
        asking = [slot for slot in slots if slot.is_asked_for]
        shared = share_heights(room, [slot.request(window_height) for slot in asking])
        heights = dict(zip(asking, shared, strict=True))

        top = self.height() - sum(shared)
        (self._substitute or self._trace).setGeometry(0, 0, self.width(), top)
        for slot in self._slots:
            height = heights.get(slot, 0)
            # A folded pane keeps its width, so that its time axis stays that of the trace.
            slot.setGeometry(0, top, self.width(), height or slot.height())
            slot.setVisible(height > 0)
            top += height

        arrangement = [(slot, height > 0) for slot, height in heights.items()]
        if arrangement != self._arrangement:
            self._arrangement = arrangement
            self.arranged.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Arrange again when a pane is shown or hidden, or wants another height."""
        if isinstance(watched, PaneSlot):
            due = event.type() == QEvent.Type.LayoutRequest
        else:
            due = event.type() in (QEvent.Type.ShowToParent, QEvent.Type.HideToParent)
        if due:
            self.arrange()
        return False
