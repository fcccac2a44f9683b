"""The stages of the page, while they are being scored."""

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QMouseEvent, QPainter

from eegviewer.analysis.staging import DOUBTFUL
from eegviewer.core.events import Status
from eegviewer.core.stages import UNSCORED
from eegviewer.gui.model.modes.staging import StageScoring
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes.base import LEFT_GUTTER, Pane
from eegviewer.gui.widgets import drawing, theme

_COLOURS = {"W": theme.ORANGE, "REM": theme.PURPLE, "N1": theme.SKY, "N3": theme.GREEN, UNSCORED: theme.GREY}
_MOST_DRAWN = 400


class StagesPane(Pane):
    def __init__(self, scope: Scope, viewport: Viewport, scoring: StageScoring) -> None:
        super().__init__(scope, viewport, "stages")
        self._scoring = scoring
        self.setFixedHeight(3 * self.fontMetrics().height())
        scoring.document.selection_changed.connect(self.update)
        scoring.changed.connect(lambda: self.setVisible(scoring.layer is not None))

    @property
    def shows_whole(self) -> bool:
        return False

    def draw(self, painter: QPainter) -> None:
        scoring = self._scoring
        colours = theme.current()
        line = self.fontMetrics().height()
        if scoring.layer is None:
            return
        (start, stop), depth, events = self.times, self.height() - line - 2, scoring.hypnogram
        name = scoring.document.review.layer(scoring.layer).name
        drawing.text(painter, QRectF(6, 0, LEFT_GUTTER - 12, depth), name, colours.text)
        drawing.text(
            painter, QRectF(6, depth, LEFT_GUTTER - 12, line), f"{scoring.epoch:g} s epochs", colours.faint
        )
        keys = [f"{key} {'none' if stage == UNSCORED else stage}" for key, stage in scoring.keys.items()]
        if left := len(scoring.doubtful):
            keys += [f"N next of {left:,} doubtful", "Enter accepts"]
        drawing.text(
            painter,
            QRectF(LEFT_GUTTER, depth, self.columns, line),
            "  ·  ".join([*keys, "Esc ends"]),
            colours.text,
        )
        painter.setClipRect(self.plot)
        for event in events.take(events.rows_touching(start, stop)[:_MOST_DRAWN]):
            left, right = self.x_at(np.clip([event.onset, event.end], start, stop))
            box = QRectF(left, 0, right - left, depth)
            settled = event.status == Status.ACCEPTED
            painter.fillRect(box, theme.tint(_COLOURS.get(event.label, theme.BLUE), 150 if settled else 70))
            doubt = "" if settled or event.score is None or event.score >= DOUBTFUL else f"? {event.note}"
            drawing.text(painter, box, f"{event.label}{doubt}".strip(), colours.text, drawing.CENTRE)
        if stop - start < _MOST_DRAWN * scoring.epoch:
            edges = np.arange(start - (start - scoring.origin) % scoring.epoch, stop, scoring.epoch)
            painter.setPen(drawing.pen(colours.faint, 0))
            painter.drawLines([QLineF(x, depth * 0.75, x, depth) for x in self.x_at(edges).tolist()])
        if span := scoring.document.span:
            painter.setPen(drawing.pen(colours.text, 2))
            left, right = self.x_at(np.clip([span.start, span.stop], start - 1, stop + 1))
            painter.drawRect(QRectF(left, 1, right - left, depth - 2))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._scoring.go_to(self.time_at(event.position().x()))
