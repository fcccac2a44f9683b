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
    """A strip of the page's sleep stages, shown while they are scored. A click goes to an epoch."""

    def __init__(self, scope: Scope, viewport: Viewport, scoring: StageScoring) -> None:
        super().__init__(scope, viewport, "stages")
        self._scoring = scoring
        self.setFixedHeight(3 * self.fontMetrics().height())
        scoring.document.selection_changed.connect(self.update)
        scoring.changed.connect(lambda: self.setVisible(scoring.setup is not None))

    @property
    def shows_whole(self) -> bool:
        """Always False, since epochs are scored on the page."""
        return False

    def draw(self, painter: QPainter) -> None:
        """Draw the keys, the bouts and the epochs' edges."""
        if self._scoring.setup is None:
            return
        depth = self.height() - self.fontMetrics().height() - 2
        self._draw_legend(painter, depth)
        painter.setClipRect(self.plot)
        self._draw_bouts(painter, depth)
        self._draw_epochs(painter, depth)

    def _draw_legend(self, painter: QPainter, depth: int) -> None:
        """Write the layer's name, the epoch length and the keys, around bouts that are `depth` pixels high."""
        scoring = self._scoring
        colours = theme.current()
        line = self.fontMetrics().height()
        drawing.text(painter, QRectF(6, 0, LEFT_GUTTER - 12, depth), scoring.name, colours.text)
        drawing.text(
            painter, QRectF(6, depth, LEFT_GUTTER - 12, line), f"{scoring.epoch:g} s epochs", colours.faint
        )
        first_keys: dict[str, str] = {}
        for key, stage in scoring.keys.items():
            first_keys.setdefault("none" if stage == UNSCORED else stage, key)
        keys = [f"{key} {stage}" for stage, key in first_keys.items()]
        if doubtful := len(scoring.doubtful):
            keys += [f"N next of {doubtful:,} doubtful", "Enter accepts"]
        keys.append("Esc ends")
        drawing.text(
            painter, QRectF(LEFT_GUTTER, depth, self.columns, line), "  ·  ".join(keys), colours.text
        )

    def _draw_bouts(self, painter: QPainter, depth: int) -> None:
        start, stop = self.times
        hypnogram = self._scoring.hypnogram
        for bout in hypnogram.take(hypnogram.rows_touching(start, stop)[:_MOST_DRAWN]):
            left, right = self.x_at(np.clip([bout.onset, bout.end], start, stop))
            box = QRectF(left, 0, right - left, depth)
            accepted = bout.status == Status.ACCEPTED
            painter.fillRect(box, theme.tint(_COLOURS.get(bout.label, theme.BLUE), 150 if accepted else 70))
            doubt = "" if accepted or bout.score is None or bout.score >= DOUBTFUL else f"? {bout.note}"
            drawing.text(painter, box, f"{bout.label}{doubt}".strip(), theme.current().text, drawing.CENTRE)

    def _draw_epochs(self, painter: QPainter, depth: int) -> None:
        """Draw a tick at each epoch's edge, and a frame around the epochs in hand."""
        scoring = self._scoring
        colours = theme.current()
        start, stop = self.times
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
