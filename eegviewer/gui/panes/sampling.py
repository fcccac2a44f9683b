"""What is on show while a sample is scored: a veil over the context, and a bar of what to do."""

from functools import partial

from PySide6.QtCore import QEvent, QObject, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from eegviewer.gui.model.modes.sampling import SampleScoring
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.panes.base import Pane
from eegviewer.gui.widgets.basics import button, label, row
from eegviewer.reports.validation import TOO_FEW, interval_text

_VEIL = QColor(128, 128, 128, 56)


class ContextVeil(QWidget):
    """An overlay that greys the trace on either side of the stretch that is being scored."""

    def __init__(self, trace: Pane, sampling: SampleScoring) -> None:
        super().__init__(trace)
        self._trace = trace
        self._sampling = sampling
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        trace.installEventFilter(self)
        sampling.changed.connect(self._follow)

    def _follow(self) -> None:
        self.setGeometry(self._trace.rect())
        self.setVisible(self._sampling.layer is not None)
        self.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Follow the size of the trace, and let every event through."""
        if event.type() == QEvent.Type.Resize:
            self._follow()
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._sampling.layer is None:
            return
        plot = self._trace.plot
        left, right = self._trace.x_at(self._sampling.clear).clip(plot.left(), plot.right())
        with QPainter(self) as painter:
            for start, stop in ((plot.left(), left), (right, plot.right())):
                painter.fillRect(QRectF(start, plot.top(), stop - start, plot.height()), _VEIL)


class SamplingBar(QWidget):
    """The rater's instructions, buttons and figures so far, shown while a sample is scored."""

    def __init__(self, scope: Scope, sampling: SampleScoring) -> None:
        super().__init__()
        self._sampling = sampling
        self.heading = label(bold=True)
        self.advice = label(wrap=True)
        self.figures = label(wrap=True, faint=True)
        buttons = (
            button("Back (P)", scope.guarded(partial(sampling.step, -1))),
            button("Done, or nothing (Enter)", scope.guarded(sampling.finish_stretch)),
            button(
                "Pause", scope.guarded(sampling.pause), "Your marks are kept; Validate on a sample resumes"
            ),
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 2, 8, 2)
        layout.setSpacing(2)
        layout.addLayout(row(self.heading, None, *buttons))
        layout.addWidget(self.advice)
        layout.addWidget(self.figures)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setMaximumHeight(6 * self.fontMetrics().height())
        sampling.changed.connect(self._follow)

    def _follow(self) -> None:
        sampling = self._sampling
        self.setVisible(sampling.layer is not None)
        self.heading.setText(f"Stretch {sampling.place + 1:,} of {len(sampling.spans):,}")
        self.advice.setText(
            f"Drag over each {sampling.label} that touches the clear part, whole, and press Enter to mark it. "
            "With nothing dragged, Enter goes on."
        )
        estimate = sampling.validation.estimate if sampling.validation else None
        figures = ", ".join(
            f"{name} {interval_text(interval)}" for name, interval in (estimate or {}).items()
        )
        self.figures.setText(f"So far, with 95 % intervals: {figures}." if figures else TOO_FEW)
