"""Scoring a quick sample: screens of tiles to judge, and then screens of rows to search for misses."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.analysis.sampling.quick_design import ASSUMED_PACE, ROW, TILE, Pace
from eegviewer.analysis.sampling.quick_progress import measured_pace
from eegviewer.analysis.sampling.validation import DrawnQuickSample
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.screens import LINES_ON_A_SCREEN
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.session import Session
from eegviewer.jobs.sampling import quick_scoring
from eegviewer.review import layer_edits

TILES_ON_A_SCREEN = 12
_MOST_TILE_CHANNELS = 3
_MOST_ROW_CHANNELS = 32
_ROW_CONTEXT = 0.12
"""The share of a row's length that is shown on either side, so that an event on its edge can be marked whole."""
_LEAST_TILE_CONTEXT = 1.0
_LONGEST_SCREEN_SECONDS = 180.0
"""A screen that stood longer than this was left alone, and counts for no more."""
_EDITING_ACTIONS = (
    *("add", "type_event", "edit_event", "starts_here", "ends_here", "split", "merge", "delete"),
    *("reject", "reopen", "grade", "bulk", "gallery", "scored", "scored_spans", "unusable", "usable"),
    *(f"label_{key}" for key in "0123456789"),
)
"""They would change the sample's marks on the trace, which its screens hide."""


def _refuse_editing() -> None:
    raise EegViewerError("Mark with the mouse here. Pause the sample to edit on the trace.")


def remembered_pace() -> Pace:
    """Return the pace measured in this user's last quick sample, or the assumed one."""
    tile = preference("seconds_a_tile", ASSUMED_PACE.tile)
    row = preference("seconds_a_row", ASSUMED_PACE.row)
    return Pace(tile, row) if 0 < min(tile, row) <= max(tile, row) <= 60 else ASSUMED_PACE


@dataclass(eq=False)
class SamplePanel:
    """One tile or row on the screen. Times are in seconds."""

    span: tuple[float, float]
    """What is judged or searched."""
    shown: tuple[float, float]
    """The same with its context."""
    channels: tuple[int, ...]
    """Indices into the display's `signals`."""
    rejected: bool = False
    marks: list[tuple[float, float]] = field(default_factory=list)
    """What the expert dragged out: in a row the misses, and in a tile the true events in place of its proposal."""


class QuickScoring(QObject):
    """The mode in which an expert scores a quick sample. It takes over Enter, N and P."""

    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._document = session.document
        self.layer: int | None = None
        """The one that is being scored, if any is."""
        self.drawn: DrawnQuickSample | None = None
        self.kind = TILE
        """Whether the screen has tiles or rows."""
        self.panels: list[SamplePanel] = []
        self.is_drawn = False
        """Set by the page once the screen's signal is on show. Until then the screen cannot be finished."""
        self._shown_at = 0.0
        self._done_at_start = 0
        """The tiles and rows that had been scored when scoring began or resumed."""
        self._then: Callable[[bool], object] | None = None
        session.document.saved.connect(self._follow)

    def begin(self, layer: int, then: Callable[[bool], object]) -> None:
        """Start or resume scoring the sample in this layer. When that ends, `then` is told whether it is complete."""
        session = self._session
        review = session.review
        if not review.layer(layer).blind:
            self._document.require_sight()
            self._document.do(layer_edits.change_layer(review, layer, "Score the sample", blind=True))
        self.layer = layer
        self.drawn = None
        self._then = then
        self._done_at_start = int(quick_scoring.quick_sample_of(review, layer).done.sum())
        actions: dict[str, Callable[[], object]] = {
            **dict.fromkeys(_EDITING_ACTIONS, _refuse_editing),
            "accept": self.finish_screen,
            "next": self.finish_screen,
            "previous": self.go_back,
            "finish_blind": self.pause,
        }
        session.override(self, actions)
        session.messages.show_mode(self, ActiveMode("Quick sample", "Enter goes on, P back.", self.pause))
        self._follow()
        if not self.panels:
            self.pause()

    @property
    def label(self) -> str:
        """What the events are called."""
        return (self.drawn.subject.labels[0] if self.drawn else "") or "event"

    def _follow(self) -> None:
        """Catch up with the review, since an undo may take back a screen or the start of scoring."""
        if self.layer is None:
            return
        blind = self._document.blind
        if blind is None or blind.id != self.layer:
            self.layer = None
            self.panels = []
            self._session.override(self, {})
            self._session.messages.show_mode(self, None)
            self.changed.emit()
            return
        drawn = quick_scoring.quick_sample_of(self._document.review, self.layer)
        if self.drawn is None or drawn.progress != self.drawn.progress:
            self.drawn = drawn
            self._lay_out(drawn)

    def usual_channels(self) -> list[int]:
        """Return the channels that a row shows: the good EEG among those that are not hidden."""
        display = self._session.display
        usual = [index for index in display.shown if display.signals.channels[index].name in display.usual]
        return (usual or display.shown)[:_MOST_ROW_CHANNELS]

    def tile_panels(self, drawn: DrawnQuickSample, first: int) -> list[SamplePanel]:
        """Return the panels of a screen of tiles, from the tile at the place `first`."""
        sample = drawn.sample
        names = [channel.name for channel in self._session.display.signals.channels]
        typical = float(np.median(np.diff(sample.tiles))) if len(sample.tiles) else 0.0
        panels = []
        for place in range(first, min(first + TILES_ON_A_SCREEN, len(sample.tiles))):
            start, stop = sample.tiles[place].tolist()
            proposals = quick_scoring.proposals_in(sample, place)
            named = [names.index(name) for event in proposals for name in event.channels if name in names]
            channels = list(dict.fromkeys(named)) or self.usual_channels()
            # Most tiles get the same length, so that their rhythms can be compared by eye.
            length = max(2.5 * typical, 1.4 * (stop - start), stop - start + 2 * _LEAST_TILE_CONTEXT)
            shown = ((start + stop - length) / 2, (start + stop + length) / 2)
            panels.append(SamplePanel((start, stop), shown, tuple(channels[:_MOST_TILE_CHANNELS])))
        return panels

    def _row_panels(self, drawn: DrawnQuickSample) -> list[SamplePanel]:
        sample = drawn.sample
        channels = tuple(self.usual_channels())
        count = 1 if sample.rows_are_stretches else max(LINES_ON_A_SCREEN // len(channels), 1)
        context = _ROW_CONTEXT * sample.row_seconds
        return [
            SamplePanel((start, stop), (start - context, start + sample.row_seconds + context), channels)
            for start, stop in sample.rows[drawn.progress.rows_done :][:count].tolist()
        ]

    def _lay_out(self, drawn: DrawnQuickSample) -> None:
        self.panels = self.tile_panels(drawn, drawn.progress.tiles_done)
        self.kind = TILE if self.panels else ROW
        if not self.panels:
            self.panels = self._row_panels(drawn)
        self.is_drawn = False
        self.changed.emit()

    def screen_appeared(self) -> None:
        """Start the clock, as the screen's signal has been drawn."""
        if not self.is_drawn:
            self.is_drawn = True
            self._shown_at = time.monotonic()

    def click(self, panel: SamplePanel, moment: float) -> None:
        """Remove the mark at this time in a panel. In a tile without marks, reject it or accept it again."""
        kept = [(start, stop) for start, stop in panel.marks if not start <= moment <= stop]
        if len(kept) < len(panel.marks):
            panel.marks = kept
        elif self.kind == TILE:
            panel.rejected = not panel.rejected
            panel.marks = []
        self.changed.emit()

    def drag(self, panel: SamplePanel, start: float, stop: float) -> None:
        """Mark an event in a panel: a miss in a row, or in a tile the event's true edges."""
        assert self.drawn is not None
        start = max(start, 0.0)
        stop = min(stop, self._session.recording.duration)
        if stop <= panel.span[0] or start >= panel.span[1]:
            raise EegViewerError("Mark only events that touch the clear part.")
        if self.kind == ROW:
            start, stop = quick_scoring.miss_span(self.drawn.sample, start, stop)
        apart = [(first, last) for first, last in panel.marks if last <= start or first >= stop]
        panel.marks = [*apart, (start, stop)]
        panel.rejected = False
        self.changed.emit()

    def _true_events(self, drawn: DrawnQuickSample) -> EventTable:
        tables = []
        for place, panel in enumerate(self.panels, drawn.progress.tiles_done):
            if panel.marks:
                spans = intervals.as_spans(panel.marks)
                tables.append(EventTable.from_arrays(spans[:, 0], spans[:, 1] - spans[:, 0]))
            elif not panel.rejected:
                tables.append(quick_scoring.proposals_in(drawn.sample, place))
        return EventTable.concatenate(tables)

    def finish_screen(self) -> None:
        """Store the screen's verdicts or misses as one edit, and go on."""
        if self.layer is None or self.drawn is None:
            raise EegViewerError("No sample is being scored.")
        if not self.is_drawn:
            raise EegViewerError("This screen has not been drawn yet.")
        review = self._document.review
        seconds = min(time.monotonic() - self._shown_at, _LONGEST_SCREEN_SECONDS)
        count = len(self.panels)
        if self.kind == TILE:
            true_events = self._true_events(self.drawn)
            edit = quick_scoring.finish_tiles(
                review, self.layer, count=count, true_events=true_events, seconds=seconds
            )
        else:
            misses = intervals.as_spans([mark for panel in self.panels for mark in panel.marks])
            edit = quick_scoring.finish_rows(review, self.layer, count=count, misses=misses, seconds=seconds)
        self._document.do(edit)
        self._follow()
        if not self.panels:
            self.pause()

    def go_back(self) -> None:
        """Take back the last screen, so that it is scored again."""
        if self.layer is None or self.drawn is None or self.drawn.done.sum() <= self._done_at_start:
            raise EegViewerError("This is the first screen since you began or resumed.")
        self._session.ask("undo")

    def pause(self) -> None:
        """End scoring. The finished screens are kept, and `begin` resumes with this one."""
        if self.layer is None or self.drawn is None:
            return
        drawn = self.drawn
        pace = measured_pace([drawn.progress], remembered_pace())
        remember(seconds_a_tile=pace.tile, seconds_a_row=pace.row)
        review = self._document.review
        self._document.do(
            layer_edits.change_layer(review, self.layer, "Finish scoring the sample", blind=False)
        )
        if self._then:
            self._then(bool(drawn.done.all()))
