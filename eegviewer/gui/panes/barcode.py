"""The whole recording at a glance: a lane for the baseline and one for each layer. It also navigates."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QBrush,
    QColor,
    QContextMenuEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPolygonF,
)
from PySide6.QtWidgets import QMenu

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.gui.model.clock import format_duration
from eegviewer.gui.model.document import Document, Span, Verdicts
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes import days, marks
from eegviewer.gui.panes.base import AXIS_HEIGHT, LEFT_GUTTER, RIGHT_GUTTER, Pane
from eegviewer.gui.panes.trace_menu import add_entry
from eegviewer.gui.panes.trace_mouse import DRAG, baseline_edge_at, with_edge_at
from eegviewer.gui.widgets import drawing, theme
from eegviewer.review.state import Kind, Layer

_UNUSABLE, _DAYS = "unusable", "days"
_LANE = 17
_VIEWED = 4
_MOST_HEIGHT = 170
_STAGES = ("W", "REM", "NREM", "N1", "N2", "N3")


@dataclass(frozen=True)
class BarcodeLane:
    name: str
    top: float
    height: float
    layer: Layer | None = None
    role: str = ""
    """Of a lane without a layer: one of the verdicts of a comparison, `_UNUSABLE` or `_DAYS`."""


class BarcodePane(Pane):
    def __init__(
        self,
        scope: Scope,
        viewport: Viewport,
        document: Document,
        labels: Labels,
        unusable: UnusableStretches,
    ) -> None:
        super().__init__(scope, viewport, "barcode")
        self.document = document
        self.labels = labels
        self.unusable = unusable
        self.lanes: list[BarcodeLane] = []
        self._pressed: QPointF | None = None
        self._dragging = False
        self._edge: tuple[int, int] | None = None
        self._moved_baseline: np.ndarray | None = None
        for signal in (document.layers_changed, document.verdicts_changed, unusable.changed):
            signal.connect(self._lay_out)
        for signal in (
            document.events_changed,
            document.selection_changed,
            document.values_changed,
            self.labels.changed,
        ):
            signal.connect(self.update)
        self.scope.interrupted.connect(self._abandon)
        self._lay_out()

    @property
    def shows_whole(self) -> bool:
        return True

    @property
    def plot(self) -> QRectF:
        return QRectF(LEFT_GUTTER, 0, self.columns, self.height() - AXIS_HEIGHT)

    def _lay_out(self) -> None:
        document = self.document
        wanted: list[tuple[str, float, Layer | None, str]] = [("Baseline", 1, None, "")]
        wanted += [
            (layer.name, 2.6 if layer.kind == Kind.HYPNOGRAM else 1, layer, "")
            for layer in document.drawn_layers
        ]
        if document.verdicts:
            names = {"hits": "✓ Hits", "misses": "○ Misses", "false_alarms": "✗ False alarms"}
            wanted += [(name, 0.8, None, verdict) for verdict, name in names.items()]
        if len(self.unusable.table):
            wanted.append(("Unusable", 0.8, None, _UNUSABLE))
        if days.has_lane(self.viewport):
            wanted.append(("Days" if self.viewport.clock.start else "Files", 1, None, _DAYS))
        unit = min(_LANE, _MOST_HEIGHT / sum(share for _, share, *_ in wanted))
        top = 1.0
        self.lanes = []
        for name, share, layer, verdict in wanted:
            self.lanes.append(
                BarcodeLane(
                    name=name,
                    top=round(top),
                    height=round(top + share * unit) - round(top),
                    layer=layer,
                    role=verdict,
                )
            )
            top += share * unit
        self.setFixedHeight(round(top) + _VIEWED + AXIS_HEIGHT + 1)
        self.update()

    def lane_at(self, y: float) -> BarcodeLane | None:
        return next((lane for lane in self.lanes if lane.top <= y < lane.top + lane.height), None)

    def draw(self, painter: QPainter) -> None:
        self._draw_lanes(painter)
        self._draw_moving_parts(painter)

    def paintEvent(self, event: QPaintEvent) -> None:
        """The lanes are kept as a picture, so a page turn costs the same with any number of events."""
        document = self.document
        tables = [document.events_of(lane.layer.id) for lane in self.lanes if lane.layer]
        key = (
            self.labels.items,
            self.viewport.clock,
            self.viewport.lights,
            self.unusable.table,
            self.lanes,
            tables,
            document.layer.id,
            document.verdicts,
        )
        with QPainter(self) as painter:
            self.draw_kept(painter, key, self._draw_lanes)
            self._draw_moving_parts(painter)

    def _draw_lanes(self, painter: QPainter) -> None:
        document, colours = self.document, theme.current()
        painter.fillRect(self.rect(), QColor(colours.paper))
        # The end of the axis is left to the share that has been seen.
        self.draw_time_axis(painter, [t for t in self.ticks() if self.x_at(t[0]) < self.plot.right() - 25])
        room = LEFT_GUTTER - 10 - painter.fontMetrics().horizontalAdvance("▸ ")
        names = drawing.told_apart([lane.name for lane in self.lanes], painter.fontMetrics(), room)
        for lane, name in zip(self.lanes, names, strict=True):
            active = lane.layer is not None and lane.layer.id == document.layer.id
            if active:
                painter.fillRect(
                    QRectF(2, lane.top, self.width() - 4, lane.height - 1), theme.tint(colours.accent, 32)
                )
            box = QRectF(4, lane.top, LEFT_GUTTER - 10, lane.height - 1)
            name = ("▸ " if active else "") + name
            drawing.text(painter, box, name, colours.text, drawing.RIGHT)
            painter.fillRect(
                QRectF(LEFT_GUTTER, lane.top + lane.height - 1, self.columns, 1), QColor(colours.grid)
            )
            if lane.layer:
                self._draw_layer(painter, lane, lane.layer, document.events_of(lane.layer.id))
            elif lane.role == _UNUSABLE:
                self._draw_unusable(painter, lane)
            elif lane.role == _DAYS:
                days.draw_lane(self, painter, lane.top, lane.height - 1)
                self._draw_note(
                    painter, lane, f"☼ {self.viewport.lights}".replace(":00", "") * bool(self.viewport.lights)
                )
            elif lane.role and document.verdicts:
                self._draw_verdict(painter, lane, document.verdicts)
        self.draw_gaps(painter)

    def _draw_layer(self, painter: QPainter, lane: BarcodeLane, layer: Layer, events: EventTable) -> None:
        if layer.kind == Kind.HYPNOGRAM:
            self._draw_hypnogram(painter, lane, events)
            return
        if layer.scored:
            unscored = self.runs(intervals.complement(layer.scored, 0, self.viewport.duration))
            drawing.bars(
                painter,
                unscored,
                lane.top,
                lane.height - 1,
                QBrush(QColor(theme.GREY), Qt.BrushStyle.Dense6Pattern),
            )
        marks.draw_lane(self, painter, self.labels, events, lane.top + 1, lane.height - 3)
        self._draw_note(painter, lane, f"{len(events):,}")

    def _draw_hypnogram(self, painter: QPainter, lane: BarcodeLane, events: EventTable) -> None:
        stages = [stage for stage in _STAGES if stage in events.label.values]
        step = (lane.height - 3) / max(len(stages), 1)
        painter.save()
        font = painter.font()
        font.setPixelSize(int(min(max(step + 1, 6), 11)))
        painter.setFont(font)
        for place, stage in enumerate(stages):
            colour = {"W": theme.ORANGE, "REM": theme.PURPLE}.get(stage, theme.current().accent)
            top = lane.top + 1 + place * step
            drawing.bars(
                painter, self.runs(events.spans[events.label.equals(stage)]), top, step, QColor(colour)
            )
            self._draw_note(painter, BarcodeLane(stage, top, step + 1), stage)
        painter.restore()

    def _draw_unusable(self, painter: QPainter, lane: BarcodeLane) -> None:
        """Full height where no EEG channel is left."""
        height, lost = lane.height - 3, self.unusable.lost
        drawing.bars(
            painter,
            self.runs(self.unusable.table.spans),
            lane.top + 1 + height / 2,
            height / 2,
            QColor(theme.GREY),
        )
        drawing.bars(painter, self.runs(lost), lane.top + 1, height, QColor(theme.current().warning_text))
        self._draw_note(
            painter, lane, format_duration(float(f"{intervals.total(lost):.3g}")) if len(lost) else "in part"
        )

    def _draw_verdict(self, painter: QPainter, lane: BarcodeLane, verdicts: Verdicts) -> None:
        events = getattr(verdicts, lane.role)
        colour = {"hits": theme.GREEN, "misses": theme.current().accent, "false_alarms": theme.VERMILION}[
            lane.role
        ]
        drawing.bars(painter, self.runs(events.spans), lane.top + 1, lane.height - 3, QColor(colour))
        self._draw_note(painter, lane, f"{len(events):,}")

    def _draw_note(self, painter: QPainter, lane: BarcodeLane, words: str) -> None:
        box = QRectF(self.plot.right() + 5, lane.top, RIGHT_GUTTER - 5, lane.height - 1)
        drawing.text(painter, box, words, theme.current().faint)

    def _baseline(self) -> np.ndarray:
        return self.document.baseline if self._moved_baseline is None else self._moved_baseline

    def _draw_moving_parts(self, painter: QPainter) -> None:
        plot = self.plot
        colours = theme.current()
        lane = self.lanes[0]
        if len(baseline := self._baseline()):
            drawing.bars(painter, self.runs(baseline), lane.top + 1, lane.height - 3, QColor(theme.GREEN))
        elif painter.device() is self:
            box = QRectF(LEFT_GUTTER, lane.top, self.columns, lane.height - 1)
            words = (
                "Hidden while you score blind"
                if self.document.blind
                else "Drag here over a seizure-free stretch"
            )
            drawing.text(painter, box, words, colours.faint, drawing.CENTRE)
        viewed = self.document.viewed
        drawing.bars(painter, self.runs(viewed), plot.bottom() - _VIEWED, _VIEWED - 1, QColor(theme.GREY))
        gaps = self.viewport.gaps
        seen = intervals.difference(viewed, gaps) if len(gaps) else viewed
        share = np.diff(seen).sum() / (self.viewport.duration - np.diff(gaps).sum())
        box = QRectF(plot.right() + 5, plot.bottom() - 12, RIGHT_GUTTER - 5, 15)
        drawing.text(
            painter, box.translated(0, 9), f"{np.floor(share * 100 + 1e-6):.0f}% seen", colours.faint
        )
        if span := self.document.span:
            self.shade(painter, [span.start, span.stop], theme.tint(colours.accent, 70))
        self.draw_frame(painter)
        middle = self.x_at(self.viewport.start + self.viewport.span / 2)
        bottom = plot.bottom()
        painter.setBrush(QColor(colours.text))
        painter.drawPolygon(
            QPolygonF(
                [
                    QPointF(middle, bottom - 2),
                    QPointF(middle - 4, bottom + 4),
                    QPointF(middle + 4, bottom + 4),
                ]
            )
        )

    def _edge_at(self, point: QPointF) -> tuple[int, int] | None:
        in_lane = self.lane_at(point.y()) is self.lanes[0]
        return baseline_edge_at(self.x_at(self._baseline()), point.x()) if in_lane else None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        if event.button() != Qt.MouseButton.LeftButton:
            return
        self.setFocus()
        lane = self.lane_at(point.y())
        if point.x() >= LEFT_GUTTER - DRAG:
            self._pressed, self._dragging, self._edge = point, False, self._edge_at(point)
        elif lane and lane.layer and lane.layer.kind != Kind.HYPNOGRAM:
            self.document.activate(lane.layer.id)

    def _snapped(self, x: float) -> float:
        """To the round number that a pixel can tell apart."""
        duration = self.viewport.duration
        time = self.time_at(x)
        return (
            time
            if time == duration
            else min(round(time, -int(np.floor(np.log10(duration / self.columns)))), duration)
        )

    def detail_at(self, point: QPointF) -> str:
        lane = self.lane_at(point.y())
        where = days.describe(self.viewport, self.time_at(point.x())) if days.has_lane(self.viewport) else ""
        return f"{where}   {lane.name if lane else ''}".strip()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        lane = self.lane_at((self._pressed or point).y())
        super().mouseMoveEvent(event)
        if self._pressed is None:
            self.setCursor(
                Qt.CursorShape.SizeHorCursor if self._edge_at(point) else Qt.CursorShape.PointingHandCursor
            )
            return
        self._dragging |= abs(point.x() - self._pressed.x()) >= DRAG
        if not self._dragging:
            return
        start, stop = sorted((self._snapped(self._pressed.x()), self._snapped(point.x())))
        if lane is None:
            self.viewport.centre(self.time_at(point.x()))
        elif self._edge:
            self._moved_baseline = with_edge_at(self.document.baseline, self._edge, self._snapped(point.x()))
        elif lane is self.lanes[0]:
            self._moved_baseline = np.vstack(
                [self.document.baseline, *([[start, stop]] if stop > start else [])]
            )
        else:
            self.document.select_span(Span(start, stop) if stop > start else None)
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._pressed is None or event.button() != Qt.MouseButton.LeftButton:
            return
        self.mouseMoveEvent(event)
        baseline = self._moved_baseline
        clicked = not self._dragging
        self._abandon()
        if baseline is not None:
            with self.scope.hinting():
                self.document.set_baseline(baseline)
        elif clicked:
            self._go_to(event.position())
        elif self.document.span and self.lane_at(event.position().y()):
            self.scope.messages.hint("Press B to make this stretch baseline, or E to make it an event.")

    def _abandon(self) -> None:
        if self._pressed is not None:
            self._pressed = self._moved_baseline = None
            self.update()

    def _go_to(self, point: QPointF) -> None:
        """A pixel may be minutes wide, so a click on a bar goes to its event."""
        lane = self.lane_at(point.y())
        time = self.time_at(point.x())
        if lane and lane.layer and lane.layer.kind != Kind.HYPNOGRAM:
            events = self.document.events_of(lane.layer.id)
            rows = events.rows_touching(self.time_at(point.x() - 1.5), self.time_at(point.x() + 1.5))
            if len(rows):
                nearest = np.clip(time, events.onset[rows], events.end[rows])
                time = nearest[np.abs(nearest - time).argmin()]
        self.viewport.centre(time)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        lane, menu = self.lane_at(event.pos().y()), QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        document = self.document
        add = partial(add_entry, self.scope, menu)
        left = self.time_at(event.pos().x() - 3)
        right = self.time_at(event.pos().x() + 3)
        rest = [row for row in document.baseline if row[1] < left or row[0] > right]
        if len(rest) < len(document.baseline):
            add("Remove this baseline", lambda: document.set_baseline(rest))
        if document.span:
            self.scope.fill_menu(menu, "baseline", "add", "scored", "unusable", "usable")
        if lane and lane.layer and lane.layer.id != document.layer.id:
            add(f"Hide {lane.name}", partial(document.show_layer, lane.layer.id, False))
        self.scope.fill_menu(menu, "go_to", "unviewed", "whole", *["lights"] * days.has_lane(self.viewport))
        menu.popup(event.globalPos())
