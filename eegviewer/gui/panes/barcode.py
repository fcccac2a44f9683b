"""The whole recording at a glance: a lane for the baseline and one for each layer. It also navigates."""

from dataclasses import dataclass, replace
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
from eegviewer.core.durations import format_duration
from eegviewer.core.events import EventTable
from eegviewer.gui.model.document import Document, Span, Verdicts
from eegviewer.gui.model.labels import Labels
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.unusable import UnusableStretches
from eegviewer.gui.model.viewport import Viewport
from eegviewer.gui.panes import days, marks
from eegviewer.gui.panes.base import AXIS_HEIGHT, LEFT_GUTTER, RIGHT_GUTTER, Pane
from eegviewer.gui.panes.lanes import is_folded, lane_heights
from eegviewer.gui.panes.trace_menu import add_entry
from eegviewer.gui.panes.trace_mouse import DRAG, baseline_edge_at, with_edge_at
from eegviewer.gui.widgets import drawing, theme
from eegviewer.review.state import Kind, Layer

_UNUSABLE = "unusable"
_DAYS = "days"
_SIDES = "sides"
_VERDICT_NAMES = {"hits": "Hits", "misses": "Misses", "false_alarms": "False alarms"}
_VIEWED_HEIGHT = 4
_FRAME_HEIGHT = _VIEWED_HEIGHT + AXIS_HEIGHT + 2
_USUAL_ROOM = 190
"""These three are in pixels."""
_HYPNOGRAM_LANES = 2
"""The height of a hypnogram, in usual lanes."""
_SPAN_ACTIONS = ("baseline", "add", "scored", "unusable", "usable")
_STAGES = ("W", "REM", "NREM", "N1", "N2", "N3")


@dataclass(frozen=True)
class BarcodeLane:
    """One lane of the barcode, with its top and height in pixels."""

    name: str
    top: float
    height: float
    layer: Layer | None = None
    role: str = ""
    """Of a lane without a layer: one of the verdicts of a comparison, its `_SIDES`, `_UNUSABLE` or `_DAYS`."""


class BarcodePane(Pane):
    """The whole recording, with a lane for the baseline and for each layer. A click goes there, and a drag
    selects.
    """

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
        self._room = _USUAL_ROOM
        self._shows_verdicts = False
        self._unfolded_name = ""
        """The lane without events of its own whose name was clicked last."""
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
        """Always True."""
        return True

    @property
    def plot(self) -> QRectF:
        """The rectangle of the lanes, above the time axis."""
        return QRectF(LEFT_GUTTER, 0, self.columns, self.height() - AXIS_HEIGHT)

    def _wanted_lanes(self) -> list[BarcodeLane]:
        """Return the lanes from top to bottom, not yet placed, with their heights in usual lanes."""
        lanes = [BarcodeLane("Baseline", top=0, height=1)]
        for layer in self.document.drawn_layers:
            height = _HYPNOGRAM_LANES if layer.kind == Kind.HYPNOGRAM else 1
            lanes.append(BarcodeLane(layer.name, top=0, height=height, layer=layer))
        if self.document.verdicts and self._shows_verdicts:
            lanes.append(BarcodeLane("Compared", top=0, height=1, role=_SIDES))
            for verdict, name in _VERDICT_NAMES.items():
                lanes.append(BarcodeLane(name, top=0, height=1, role=verdict))
        if len(self.unusable.table):
            lanes.append(BarcodeLane("Unusable", top=0, height=1, role=_UNUSABLE))
        if days.has_lane(self.viewport):
            name = "Days" if self.viewport.clock.start else "Files"
            lanes.append(BarcodeLane(name, top=0, height=1, role=_DAYS))
        return lanes

    def set_room(self, pixels: int) -> None:
        """Take up the height that the barcode should keep to, by folding lanes if need be."""
        if pixels != self._room:
            self._room = pixels
            self._lay_out()

    def show_verdicts(self, shown: bool) -> None:
        """Choose whether a comparison's hits, misses and false alarms have lanes."""
        self._shows_verdicts = shown
        self._lay_out()

    def _rank(self, lane: BarcodeLane) -> int:
        """Return 0 for a lane that never folds, and higher numbers for those that fold sooner."""
        is_active = lane.layer is not None and lane.layer.id == self.document.layer.id
        if is_active or lane.role in (_SIDES, *_VERDICT_NAMES) or lane.name == self._unfolded_name:
            return 0
        if lane.layer and lane.layer.kind != Kind.HYPNOGRAM:
            return 2 if len(self.document.review.events(lane.layer.id)) else 4
        if lane.layer or lane.role == _DAYS:
            return 1
        # The baseline's lane is where one is drawn, which is done before the first run.
        has_run = any(layer.run for layer in self.document.layers)
        return 3 if lane.role or has_run else 1

    def _lay_out(self) -> None:
        wanted = self._wanted_lanes()
        ranks = [self._rank(lane) for lane in wanted]
        by_importance = sorted(range(len(wanted)), key=ranks.__getitem__)
        sizes = [wanted[place].height for place in by_importance]
        heights = lane_heights(max(self._room - _FRAME_HEIGHT, 1), sizes, kept=max(ranks.count(0), 1))

        top = 1.0
        self.lanes = []
        for place, lane in enumerate(wanted):
            bottom = top + heights[by_importance.index(place)]
            self.lanes.append(replace(lane, top=round(top), height=round(bottom) - round(top)))
            top = bottom
        self.setFixedHeight(round(top) + _FRAME_HEIGHT - 1)
        self.update()

    def lane_at(self, y: float) -> BarcodeLane | None:
        """Return the lane at this y, or None on the time axis."""
        return next((lane for lane in self.lanes if lane.top <= y < lane.top + lane.height), None)

    def draw(self, painter: QPainter) -> None:
        """Draw everything afresh, as for a figure. On the screen, the lanes come from a cached picture."""
        self._draw_lanes(painter)
        self._draw_moving_parts(painter)

    def paintEvent(self, event: QPaintEvent) -> None:
        """The lanes are kept as a picture, so a page turn costs the same with any number of events."""
        document = self.document
        if any(lane.layer and lane.layer.id not in document.review.state.layers for lane in self.lanes):
            return  # An edit is still being announced, and `_lay_out` will ask for another painting.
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
            self.draw_cached(painter, key, self._draw_lanes)
            self._draw_moving_parts(painter)

    def _draw_lanes(self, painter: QPainter) -> None:
        document = self.document
        colours = theme.current()
        painter.fillRect(self.rect(), QColor(colours.paper))
        # The end of the axis is left to the share that has been seen.
        ticks = [(time, words) for time, words in self.ticks() if self.x_at(time) < self.plot.right() - 25]
        self.draw_time_axis(painter, ticks)

        room = LEFT_GUTTER - 10
        names = drawing.told_apart([lane.name for lane in self.lanes], painter.fontMetrics(), room)
        for lane, name in zip(self.lanes, names, strict=True):
            active = lane.layer is not None and lane.layer.id == document.layer.id
            if active:
                painter.fillRect(
                    QRectF(2, lane.top, self.width() - 4, lane.height - 1), theme.tint(colours.accent, 32)
                )
                painter.fillRect(QRectF(0, lane.top, 3, lane.height - 1), QColor(colours.accent))
            self._draw_name(painter, lane, name)
            painter.fillRect(
                QRectF(LEFT_GUTTER, lane.top + lane.height - 1, self.columns, 1), QColor(colours.grid)
            )
            if lane.layer:
                self._draw_layer(painter, lane, lane.layer, document.events_of(lane.layer.id))
            elif lane.role == _UNUSABLE:
                self._draw_unusable(painter, lane)
            elif lane.role == _DAYS and not is_folded(lane.height):
                days.draw_lane(self, painter, lane.top, lane.height - 1)
                if self.viewport.lights:
                    self._draw_note(painter, lane, f"☼ {self.viewport.lights}".replace(":00", ""))
            elif lane.role == _SIDES and document.verdicts:
                self._draw_sides(painter, lane, document.verdicts)
            elif lane.role in _VERDICT_NAMES and document.verdicts:
                self._draw_verdict(painter, lane, document.verdicts)
        self.draw_gaps(painter)

    def _draw_name(self, painter: QPainter, lane: BarcodeLane, name: str) -> None:
        """Write a lane's name or, if it is folded, draw a dash in its place."""
        colours = theme.current()
        if is_folded(lane.height):
            painter.fillRect(QRectF(LEFT_GUTTER - 22, lane.top + 1, 16, 2), QColor(colours.border))
        else:
            box = QRectF(4, lane.top, LEFT_GUTTER - 10, lane.height - 1)
            drawing.text(painter, box, name, colours.text, drawing.RIGHT)

    def _draw_sides(self, painter: QPainter, lane: BarcodeLane, verdicts: Verdicts) -> None:
        box = QRectF(LEFT_GUTTER + 4, lane.top, self.columns - 8, lane.height - 1)
        words = f"Test: {verdicts.test}  ·  Reference: {verdicts.reference}"
        drawing.text(painter, box, self.public(words), theme.current().faint)

    def _draw_layer(self, painter: QPainter, lane: BarcodeLane, layer: Layer, events: EventTable) -> None:
        if layer.kind == Kind.HYPNOGRAM:
            self._draw_hypnogram(painter, lane, events)
            return
        if layer.scored:
            unscored = self.pixel_runs(intervals.complement(layer.scored, 0, self.viewport.duration))
            drawing.bars(
                painter,
                unscored,
                lane.top,
                lane.height - 1,
                QBrush(QColor(theme.GREY), Qt.BrushStyle.Dense6Pattern),
            )
        marks.draw_lane(self, painter, self.labels, events, top=lane.top + 1, height=max(lane.height - 3, 1))
        self._draw_note(painter, lane, f"{len(events):,}")

    def _draw_hypnogram(self, painter: QPainter, lane: BarcodeLane, events: EventTable) -> None:
        stages = [stage for stage in _STAGES if stage in events.label.values]
        step = max(lane.height - 3, 1) / max(len(stages), 1)
        painter.save()
        font = painter.font()
        font.setPixelSize(int(min(max(2 * step, 8), 10)))
        painter.setFont(font)
        for place, stage in enumerate(stages):
            colour = {"W": theme.ORANGE, "REM": theme.PURPLE}.get(stage, theme.current().accent)
            top = lane.top + 1 + place * step
            drawing.bars(
                painter, self.pixel_runs(events.spans[events.label.equals(stage)]), top, step, QColor(colour)
            )
            if not is_folded(lane.height):
                # In two columns, so that each name has the height of two steps.
                box = QRectF(self.plot.right() + 5 + 32 * (place % 2), top - step / 2, 32, 2 * step)
                drawing.text(painter, box, stage, theme.current().faint)
        painter.restore()

    def _draw_unusable(self, painter: QPainter, lane: BarcodeLane) -> None:
        """Draw unusable signal at half height, and at full height where no EEG channel is left."""
        height = lane.height - 3
        lost = self.unusable.lost
        drawing.bars(
            painter,
            self.pixel_runs(self.unusable.table.spans),
            lane.top + 1 + height / 2,
            height / 2,
            QColor(theme.GREY),
        )
        drawing.bars(
            painter, self.pixel_runs(lost), lane.top + 1, height, QColor(theme.current().warning_text)
        )
        self._draw_note(
            painter, lane, format_duration(float(f"{intervals.total(lost):.3g}")) if len(lost) else "in part"
        )

    def _draw_verdict(self, painter: QPainter, lane: BarcodeLane, verdicts: Verdicts) -> None:
        events = getattr(verdicts, lane.role)
        colours = {"hits": theme.GREEN, "misses": theme.current().accent, "false_alarms": theme.VERMILION}
        colour = colours[lane.role]
        drawing.bars(painter, self.pixel_runs(events.spans), lane.top + 1, lane.height - 3, QColor(colour))
        self._draw_note(painter, lane, f"{len(events):,}")

    def _draw_note(self, painter: QPainter, lane: BarcodeLane, words: str) -> None:
        if is_folded(lane.height):
            return
        box = QRectF(self.plot.right() + 5, lane.top, RIGHT_GUTTER - 5, lane.height - 1)
        drawing.text(painter, box, words, theme.current().faint)

    def _baseline(self) -> np.ndarray:
        return self.document.baseline if self._moved_baseline is None else self._moved_baseline

    def _draw_moving_parts(self, painter: QPainter) -> None:
        """Draw what changes too often to be part of the cached picture."""
        self._draw_baseline(painter)
        self._draw_viewed(painter)
        if span := self.document.span:
            self.shade(painter, [span.start, span.stop], theme.tint(theme.current().accent, 70))
        self.draw_frame(painter)
        self._draw_page_marker(painter)

    def _draw_baseline(self, painter: QPainter) -> None:
        lane = self.lanes[0]
        marked = self._baseline()
        if len(baseline := marked if len(marked) else self.document.baseline_of_run):
            drawing.bars(
                painter, self.pixel_runs(baseline), lane.top + 1, lane.height - 3, QColor(theme.GREEN)
            )
        elif painter.device() is self and not is_folded(lane.height):
            box = QRectF(LEFT_GUTTER, lane.top, self.columns, lane.height - 1)
            words = (
                "Hidden while you score blind"
                if self.document.blind
                else "Drag here over a seizure-free stretch"
            )
            drawing.text(painter, box, words, theme.current().faint, drawing.CENTRE)

    def _draw_viewed(self, painter: QPainter) -> None:
        """Draw the stretches that have been viewed, and their share of the recorded time."""
        plot = self.plot
        viewed = self.document.viewed
        top = plot.bottom() - _VIEWED_HEIGHT
        drawing.bars(painter, self.pixel_runs(viewed), top, _VIEWED_HEIGHT - 1, QColor(theme.GREY))

        gaps = self.viewport.gaps
        seen = intervals.difference(viewed, gaps) if len(gaps) else viewed
        share = np.diff(seen).sum() / (self.viewport.duration - np.diff(gaps).sum())
        box = QRectF(plot.right() + 5, plot.bottom() - 3, RIGHT_GUTTER - 5, 15)
        drawing.text(painter, box, f"{np.floor(share * 100 + 1e-6):.0f}% seen", theme.current().faint)

    def _draw_page_marker(self, painter: QPainter) -> None:
        x = self.x_at(sum(self.viewport.in_sight) / 2)
        y = self.plot.bottom()
        painter.setBrush(QColor(theme.current().text))
        painter.drawPolygon(QPolygonF([QPointF(x, y - 2), QPointF(x - 4, y + 4), QPointF(x + 4, y + 4)]))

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
            self._pressed = point
            self._dragging = False
            self._edge = self._edge_at(point)
        elif lane and lane.layer and lane.layer.kind != Kind.HYPNOGRAM:
            self.document.activate(lane.layer.id)
        elif lane:
            self._unfolded_name = lane.name
            self._lay_out()

    def _snapped(self, x: float) -> float:
        """Return the time at this x in seconds, as the round number that a pixel can tell apart."""
        duration = self.viewport.duration
        time = self.time_at(x)
        if time == duration:
            return time
        decimals = -int(np.floor(np.log10(duration / self.columns)))
        return min(round(time, decimals), duration)

    def detail_at(self, point: QPointF) -> str:
        """Return the date and file at this point, if the recording has several, and the lane's name."""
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
        if abs(point.x() - self._pressed.x()) >= DRAG:
            self._dragging = True
        if not self._dragging:
            return
        start, stop = sorted((self._snapped(self._pressed.x()), self._snapped(point.x())))
        if lane is None:
            self.viewport.centre(self.time_at(point.x()))
        elif self._edge:
            self._moved_baseline = with_edge_at(self.document.baseline, self._edge, self._snapped(point.x()))
        elif lane is self.lanes[0]:
            added = [[start, stop]] if stop > start else []
            self._moved_baseline = np.vstack([self.document.baseline, *added])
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
            self._pressed = None
            self._moved_baseline = None
            self.update()

    def _go_to(self, point: QPointF) -> None:
        """Centre the page on a click. A pixel may be minutes wide, so a click on a bar goes to its event."""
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
        lane = self.lane_at(event.pos().y())
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        document = self.document
        add = partial(add_entry, self.scope, menu)
        left = self.time_at(event.pos().x() - 3)
        right = self.time_at(event.pos().x() + 3)
        other_baselines = [row for row in document.baseline if row[1] < left or row[0] > right]
        if len(other_baselines) < len(document.baseline):
            add("Remove this baseline", lambda: document.set_baseline(other_baselines))
        if document.span:
            self.scope.fill_menu(menu, *_SPAN_ACTIONS)
        if lane and lane.layer and lane.layer.id != document.layer.id:
            add(f"Hide {lane.name}", partial(document.show_layer, lane.layer.id, False))
        self.scope.fill_menu(menu, "go_to", "unviewed", "whole")
        if days.has_lane(self.viewport):
            self.scope.fill_menu(menu, "lights")
        menu.popup(event.globalPos())
