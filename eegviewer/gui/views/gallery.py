"""Thumbnails of the undecided events, to judge a page of them at a glance."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from eegviewer.analysis.scalp_field import electrodes_if_any, electrodes_in
from eegviewer.analysis.spike_groups import PeakGroup
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import describe
from eegviewer.core.events import Event, EventTable, Status
from eegviewer.core.kinds import EEG
from eegviewer.core.scales import format_amount
from eegviewer.gui.model.clock import round_up
from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tiles import EventTile, Neighbourhood, read_tiles
from eegviewer.gui.widgets import drawing, theme
from eegviewer.gui.widgets.basics import ChoiceBox, button, configure, format_number, label, row
from eegviewer.gui.widgets.charts import View
from eegviewer.review import event_edits
from eegviewer.review.changes import Edit

COLUMNS = 4
ROWS = 5
_SPIKE_ROWS = 3
"""Fewer, since a spike's tile has several channels."""
_SPIKE_SECONDS = 1.0
_SHORTEST_SPINDLE = 0.5
"""Seconds. Marks that are mostly shorter are taken for spikes."""
_SPIKE_DETECTORS = ("spike", "spike-som", "discharge")
_NAME_WIDTH = 48
"""Pixels left of a spike's curves."""
_ROWS_OF_A_SWING = 1.6
"""In a spike's tile, a usual spike is as high as this many channels."""
_LEAST_TILE_WIDTH = 195
"""Pixels. It makes the docked gallery wider than other analyses."""
_CAPTION = 16
"""Pixels of height."""

_LENGTHS = (0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 300)


def _fitting_length(durations: np.ndarray) -> float:
    """Seconds of a tile that hold nine events in ten whole, with some context."""
    usual = float(np.percentile(durations, 90)) if len(durations) else 0.0
    if usual > 0.2:
        shortest = 2.0
    elif 0 < usual <= 0.04:  # Such as HFOs.
        shortest = 0.2
    else:
        shortest = 1.0
    wanted = max(usual * 1.3, shortest)
    return next((length for length in _LENGTHS if length >= wanted), _LENGTHS[-1])


def _usual_swing(tiles: list[EventTile]) -> float:
    """The peak-to-peak amplitude, in the signal's unit, that holds the largest curve of four tiles in five."""
    swings = []
    for tile in tiles:
        finite = [curve.values[np.isfinite(curve.values)] for curve in tile.curves]
        if sizes := [float(np.ptp(values)) for values in finite if len(values)]:
            swings.append(max(sizes))
    if not swings:
        return 1.0
    return float(np.percentile(swings, 80)) or 1.0


class Thumbnails(QWidget):
    """A page of events as tiles, all to one scale of time and of amplitude so that they compare."""

    pointed = Signal(int)

    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="thumbnails", minimumWidth=480, minimumHeight=300)
        self._session = session
        self.events = EventTable.of()
        self.crossed: set[int] = set()
        self.drawn = False
        self.length = 10.0
        self.shows_spikes = False
        """Whether each tile is centred on its peak, with the neighbouring channels."""
        self.tiles: list[EventTile] = []
        self.loader = Loader(self)
        self.loader.changed.connect(self.update)
        session.display.changed.connect(self.update)

    def cell(self, place: int) -> QRectF:
        """The rectangle of a tile, in pixels."""
        rows = max(math.ceil(len(self.events) / COLUMNS), 3)
        width = self.width() / COLUMNS
        height = self.height() / rows
        return QRectF(place % COLUMNS * width, place // COLUMNS * height, width, height).adjusted(
            2, 2, -2, -2
        )

    def _neighbourhood(self) -> Neighbourhood | None:
        """Return the channels among which a spike's are chosen; None for tiles of one channel."""
        if not self.shows_spikes:
            return None
        display = self._session.display
        eeg = tuple(
            index for index in display.shown if display.kind(index) == EEG and not display.is_bad(index)
        )
        electrodes = electrodes_if_any(display.source, display.bad, display.kinds)
        return Neighbourhood(self._session.unusable.usable_source, electrodes, eeg) if eeg else None

    def paintEvent(self, event: QPaintEvent) -> None:
        envelopes = self._session.display.envelopes
        events = self.events
        focus = self._session.display.focus
        asked = (envelopes, events, focus, self.length, self._neighbourhood())
        job = self.loader.get(asked, partial(read_tiles, *asked))
        with QPainter(self) as painter:
            self.drawn = bool(job.result)
            self.tiles = job.result or []
            if not job.result:
                idle = "Reading…" if len(events) else "No undecided event is in the queue."
                drawing.text(
                    painter,
                    QRectF(self.rect()),
                    describe(job.error) if job.error else idle,
                    theme.current().faint,
                    drawing.CENTRE,
                )
                return
            swing = _usual_swing(self.tiles)
            for place, tile in enumerate(self.tiles):
                self._draw(painter, self.cell(place), event=events[place], tile=tile, swing=swing)

    def _draw(self, painter: QPainter, cell: QRectF, event: Event, tile: EventTile, swing: float) -> None:
        colours = theme.current()
        start = tile.start
        channel = tile.channels[tile.main]
        crossed = event.id in self.crossed
        painter.setClipRect(cell)
        painter.fillRect(cell, QColor(colours.window if crossed else colours.paper))
        plot = cell.adjusted(0, _CAPTION, 0, 0)
        if self.shows_spikes:
            plot.adjust(_NAME_WIDTH, 0, 0, -_CAPTION / 2)
        per_second = plot.width() / self.length
        marked = QRectF(
            plot.left() + (event.onset - start) * per_second,
            cell.top(),
            max(event.duration * per_second, 1),
            cell.height(),
        )
        painter.fillRect(
            marked, theme.tint(theme.GREY if crossed else self._session.labels.colour(event.label), 40)
        )

        painter.setClipRect(cell.adjusted(0, _CAPTION, 0, 0))
        scale = self._draw_curves(painter, plot, tile, swing, theme.GREY if crossed else colours.ink)

        painter.setClipRect(cell)
        onset = self._session.viewport.clock.format(event.onset, 1)
        cut = " →" if event.end > start + self.length else ""
        name = self._session.messages.public(channel.name)
        parts = [onset, name, f"{format_duration(round(event.duration, 3))}{cut}"]
        if event.score is not None:
            parts.append(f"score {format_number(event.score)}")
        # A narrow tile goes without the score, and then without the time, sooner than cut a word.
        captions = [" · ".join(kept) for kept in (parts, parts[:3], parts[1:3])]
        fitting = (
            text for text in captions if painter.fontMetrics().horizontalAdvance(text) <= cell.width() - 8
        )
        words = next(fitting, captions[-1])
        self._draw_scale_bar(painter, cell, per_second, scale, channel.unit)
        drawing.text(
            painter,
            QRectF(cell.left() + 4, cell.top(), cell.width() - 8, _CAPTION),
            "✗ reject" if crossed else words,
            theme.VERMILION if crossed else colours.faint,
        )
        painter.setPen(drawing.pen(theme.VERMILION if crossed else colours.grid, 4 if crossed else 2))
        painter.drawRect(cell)

    def _draw_curves(
        self, painter: QPainter, plot: QRectF, tile: EventTile, swing: float, colour: str
    ) -> float:
        """Draw a tile's curves, with their names if there are several, and return the pixels per unit."""
        count = len(tile.curves)
        # Several curves leave a row free, half above and half below, for their peaks.
        spacing = plot.height() / (count + 1 if count > 1 else 1)
        scale = (spacing * _ROWS_OF_A_SWING if count > 1 else spacing - 4) / swing
        downward = scale if self._session.display.negative_up else -scale
        for place, (channel, curve) in enumerate(zip(tile.channels, tile.curves, strict=True)):
            middle = plot.center().y() + (place - (count - 1) / 2) * spacing
            if self.shows_spikes:
                name = self._session.messages.public(channel.name)
                box = QRectF(plot.left() - _NAME_WIDTH + 3, middle - _CAPTION / 2, _NAME_WIDTH - 4, _CAPTION)
                ink = theme.current().accent if place == tile.main else theme.current().faint
                drawing.text(painter, box, "-".join(electrodes_in(name)) or name, ink)
            finite = curve.values[np.isfinite(curve.values)]
            if len(finite):
                level = np.median(finite) if count > 1 else (finite.max() + finite.min()) / 2
                x = plot.left() + (curve.times - tile.start) * plot.width() / self.length
                drawing.polyline(painter, x, middle + (curve.values - level) * downward, colour, smooth=True)
        return scale

    def _draw_scale_bar(
        self, painter: QPainter, cell: QRectF, per_second: float, per_unit: float, unit: str
    ) -> None:
        seconds = round_up(self.length / 12)
        amount = round_up(cell.height() / (16 if self.shows_spikes else 8) / per_unit)
        right = cell.right() - 5
        bottom = cell.bottom() - 5
        faint = theme.current().faint
        painter.setPen(drawing.pen(theme.current().accent, 2))
        painter.drawLine(QLineF(right - seconds * per_second, bottom, right + 1, bottom))
        painter.drawLine(QLineF(right, bottom, right, bottom - amount * per_unit))
        box = QRectF(cell.left(), bottom - _CAPTION, cell.width() - 10, _CAPTION)
        drawing.text(
            painter, box, f"{format_duration(seconds)} · {format_amount(amount, unit)}", faint, drawing.RIGHT
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for place in range(len(self.events)):
            if self.cell(place).contains(event.position()):
                if event.button() == Qt.MouseButton.LeftButton:
                    self.crossed ^= {int(self.events.id[place])}
                    self.update()
                self.pointed.emit(place)


class Gallery(View):
    """Pages of undecided events, in which the expert crosses out the false ones and accepts the rest."""

    def __init__(self, session: Session, group: PeakGroup | None = None) -> None:
        """With a `group`, only its events are shown."""
        super().__init__(session, f"Gallery: {group.title}" if group else "Gallery")
        self._group = group
        self._group_layer = session.document.layer.id
        self._session = session
        self._first = 0
        self.thumbnails = Thumbnails(session)
        self.thumbnails.setMinimumWidth(COLUMNS * _LEAST_TILE_WIDTH)
        self.thumbnails.pointed.connect(lambda place: session.reviewing.go_to(self.thumbnails.events[place]))
        self.count = label()
        self.length = ChoiceBox(
            [("Fitted", None), *((format_duration(length), length) for length in _LENGTHS)],
            lambda _: self._show(),
        )
        self.decide = button("Accept the rest and go on", session.guarded(self._decide), "Enter")
        self.frame.insertWidget(
            0,
            label(
                "Click the false ones to cross them out. Right-click only shows one on the trace.", faint=True
            ),
        )
        self.body.addWidget(self.thumbnails)
        pages = (
            button("◀", lambda: self._turn(-1), "Previous page"),
            button("▶", lambda: self._turn(1), "Skip this page"),
        )
        controls = [self.decide, button("Cross out all", self._cross_all, "X"), *pages]
        self.footer.insertLayout(0, row(*controls, "Tile", self.length, self.count))
        session.reviewing.changed.connect(self._show)
        session.kind.changed.connect(self._show)
        self.destroyed.connect(self.thumbnails.loader.stop)
        self._show()

    @property
    def _page_size(self) -> int:
        return COLUMNS * (_SPIKE_ROWS if self.thumbnails.shows_spikes else ROWS)

    def _holds_spikes(self) -> bool:
        """Return whether the layer is of a person's brief waves, which are judged with their neighbours."""
        document = self._session.document
        run = document.layer.run
        if self._session.kind.value.is_rodent or not len(document.events):
            return False
        if run:
            return run.detector in _SPIKE_DETECTORS
        return bool(np.percentile(document.events.duration, 90) < _SHORTEST_SPINDLE)

    def _turn(self, pages: int) -> None:
        self._first = max(self._first + pages * self._page_size, 0)
        self._show()

    def _cross_all(self) -> None:
        page = set(self.thumbnails.events.id.tolist())
        crossed = self.thumbnails.crossed
        self.thumbnails.crossed = crossed - page if page <= crossed else crossed | page
        self.thumbnails.update()

    def _show(self) -> None:
        document = self._session.document
        rows = self._session.reviewing.undecided_rows
        if self._group and document.layer.id != self._group_layer:
            self.close()
            return
        if self._group:
            rows = rows[np.isin(document.events.id[rows], self._group.ids)]
        self.thumbnails.shows_spikes = self._group is not None or self._holds_spikes()
        size = self._page_size
        self._first = min(self._first, max(len(rows) - 1, 0) // size * size)
        page = self._session.document.events.take(rows[self._first : self._first + size])
        self.thumbnails.events = page
        self.thumbnails.drawn = False
        # Of the whole layer, so that the scale holds from page to page.
        fitted = _SPIKE_SECONDS if self.thumbnails.shows_spikes else _fitting_length(document.events.duration)
        self.thumbnails.length = self.length.value or fitted
        self.thumbnails.update()
        self.count.setText(
            f"{self._first + 1:,}–{self._first + len(page):,} of {len(rows):,} undecided" if len(page) else ""
        )
        self.decide.setEnabled(bool(len(page)))

    def _decide(self) -> None:
        """Reject the crossed events and accept the others, once they have been drawn to be judged."""
        document = self._session.document
        ids = self.thumbnails.events.id
        if not self.thumbnails.drawn:
            return
        crossed = np.isin(ids, list(self.thumbnails.crossed))
        verdicts = ((ids[~crossed], Status.ACCEPTED), (ids[crossed], Status.REJECTED))
        edits = [
            event_edits.decide(document.review, document.layer.id, some, status)
            for some, status in verdicts
            if len(some)
        ]
        document.do(
            Edit(
                "; ".join(edit.text for edit in edits),
                tuple(change for edit in edits for change in edit.changes),
            )
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        actions: dict[int, Callable[[], object]] = {
            Qt.Key.Key_Return: self._decide,
            Qt.Key.Key_Enter: self._decide,
            Qt.Key.Key_X: self._cross_all,
            Qt.Key.Key_PageDown: lambda: self._turn(1),
            Qt.Key.Key_PageUp: lambda: self._turn(-1),
            Qt.Key.Key_Escape: self.close,
        }
        act = actions.get(event.key())
        if act is None:
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():  # A held Enter would accept page after page unseen.
            self._session.guarded(act)()
