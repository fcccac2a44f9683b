"""Reading a recording as stacked rows of one or two channels: which rows are on show, and turning them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from eegviewer.core import intervals
from eegviewer.core.durations import format_duration, format_span
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Status
from eegviewer.core.screens import LINES_ON_A_SCREEN, ROW_LENGTHS, screen_starts
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model.messages import ActiveMode
from eegviewer.gui.model.session import Session
from eegviewer.review import layer_edits
from eegviewer.review.samples import is_sample
from eegviewer.review.state import frozen_spans

_USUAL_ROW_SECONDS = 60.0
_WIDEST_PAGE = 120.0
_USUAL_PAGE = 20.0
"""Seconds. A page wider than the first is no one moment, so it is narrowed to the second."""
_GAIN_STEP = 2**0.5
_MOST_MAGNIFICATION = 64.0
_KEYS = "A click opens that moment. Shift+Enter declares the screen scored. H shows the page."


class StackedRows(QObject):
    """The mode in which rows take the trace's place. It takes over the keys that turn, zoom and magnify.

    The ordinary page lives on behind the rows. Whatever moves it, such as N or a click in the barcode, turns
    to the screen that holds it.
    """

    changed = Signal()
    appeared = Signal()
    """A screen has been drawn, and so has come to count as viewed."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._viewport = session.viewport
        self._document = session.document
        self.on = False
        remembered = preference("row_seconds", _USUAL_ROW_SECONDS)
        self.row_seconds: float = remembered if remembered in ROW_LENGTHS else _USUAL_ROW_SECONDS
        self.start = 0.0
        """The second at which the top row begins, which is a multiple of `row_seconds`."""
        self.magnification = 1.0
        """How many times larger than at the fitted gain the signal is drawn."""
        self.last_opened: float | None = None
        """The second that was last opened on the ordinary page."""
        self.is_going_back = False
        self.is_drawn = False
        """Set by the pane once this screen's signal is on show."""
        self.onward: Callable[[], bool] = lambda: False
        """Called on turning past the last screen. True if it went on to another recording."""
        self._chosen_names: tuple[str, ...] = ()
        self._page_start = self._viewport.start
        self._selected = self._document.selected
        self._layout = (self.row_seconds, self.count)
        self._viewport.changed.connect(self._follow_page)
        self._document.selection_changed.connect(self._follow_selection)
        self._document.layers_changed.connect(self._follow_layer)
        session.display.changed.connect(self._follow_channels)
        session.messages.mode_changed.connect(self._give_way)

    @property
    def channels(self) -> tuple[int, ...]:
        """The one or two channels of a row, as indices into the display's `signals`.

        They are the chosen ones, but the display's focus takes the place of the first if it is neither.
        """
        display = self._session.display
        shown = {display.signals.channels[index].name: index for index in display.shown}
        chosen = [shown[name] for name in self._chosen_names if name in shown]
        focus = display.focus if display.focus in display.shown else display.shown[0]
        return tuple(chosen) if focus in chosen else (focus, *chosen[1:])

    @property
    def count(self) -> int:
        """The number of rows on a screen."""
        return LINES_ON_A_SCREEN // len(self.channels)

    @property
    def screen_seconds(self) -> float:
        """The length of a full screen."""
        return self.count * self.row_seconds

    @property
    def stop(self) -> float:
        """The second at which the screen, or else the recording, ends."""
        return min(self.start + self.screen_seconds, self._viewport.duration)

    @property
    def screens(self) -> np.ndarray:
        """The second at which each screen with signal begins."""
        return screen_starts(self._session.recording.segments, self.screen_seconds)

    @property
    def screen_number(self) -> int:
        """The number, from 1, of the screen in which the top row lies."""
        return max(int(np.searchsorted(self.screens, self.start, side="right")), 1)

    def enter(self) -> None:
        """Show the rows that hold the page. Raises an error while another mode needs the page."""
        if self._page_is_needed():
            raise EegViewerError("The rows have to wait until this scoring is finished or paused.")
        viewport = self._viewport
        viewport.play(False)
        viewport.narrow()
        if viewport.span > _WIDEST_PAGE:
            viewport.show(viewport.start, _USUAL_PAGE)
        self.on = True
        self._session.override(self, self._actions())
        self._session.messages.show_mode(self, ActiveMode("Rows", _KEYS, self.leave))
        self._lay_out()

    def leave(self) -> None:
        """Show the ordinary page again."""
        if self.on:
            self.on = False
            self.is_drawn = False
            self._session.override(self, {})
            self._session.messages.show_mode(self, None)
            self.changed.emit()
            self._viewport.set_rows(None)

    def _actions(self) -> dict[str, Callable[[], object]]:
        return {
            "page_forward": partial(self.turn, forward=True),
            "page_back": partial(self.turn, forward=False),
            "step_forward": partial(self.scroll, 1),
            "step_back": partial(self.scroll, -1),
            "home": self.to_first_screen,
            "end": self.to_last_screen,
            "unviewed": self.to_unviewed,
            "zoom_in": partial(self.step_length, -1),
            "zoom_out": partial(self.step_length, 1),
            "zoom_all": partial(self.step_length, len(ROW_LENGTHS)),
            "gain_up": partial(self.magnify, _GAIN_STEP),
            "gain_down": partial(self.magnify, 1 / _GAIN_STEP),
            "fit": partial(self.magnify, None),
            "fit_each": partial(self.magnify, None),
            "ruler": partial(self._on_the_page, "ruler"),
        }

    def _on_the_page(self, action: str) -> None:
        self.leave()
        self._session.ask(action)

    def _page_is_needed(self) -> bool:
        """Return whether a mode that scores the page, such as sleep staging or a sample, has taken over Enter."""
        return self._session.overridden("accept") is not None

    def _give_way(self) -> None:
        if self.on and self._page_is_needed():
            self.leave()

    def _moment(self) -> float:
        """Return the second that the page stands for: the selected event's onset if it is there, else its middle."""
        viewport = self._viewport
        event = self._document.current
        if event and viewport.start <= event.onset <= viewport.stop:
            return event.onset
        return min(viewport.start + viewport.span / 2, viewport.duration)

    def _show(self, start: float) -> None:
        if start != self.start:
            self.is_going_back = start < self.start
            self.is_drawn = False
        self.start = start
        self._viewport.set_rows((self.start, self.stop))
        self.changed.emit()

    def _reveal(self, moment: float) -> None:
        if not self.start <= moment < self.start + self.screen_seconds:
            self._show(self._screen_of(moment))

    def _screen_of(self, moment: float) -> float:
        return min(moment // self.screen_seconds * self.screen_seconds, float(self.screens[-1]))

    def _lay_out(self) -> None:
        """Show the screen that holds the page. Rows that hold it already, and have not changed, stay in place."""
        layout = (self.row_seconds, self.count)
        moment = self._moment()
        stays = layout == self._layout and self.start <= moment < self.start + self.screen_seconds
        self.is_drawn = self.is_drawn and stays
        self._layout = layout
        self._page_start = self._viewport.start
        self._show(self.start if stays else self._screen_of(moment))

    def _follow_page(self) -> None:
        if self.on and self._viewport.start != self._page_start:
            self._page_start = self._viewport.start
            self._reveal(self._moment())

    def _follow_selection(self) -> None:
        before = self._selected
        self._selected = self._document.selected
        event = self._document.current if self.on and before[-1:] != self._selected[-1:] else None
        if event and (event.end < self.start or event.onset >= self.stop):
            self._reveal(event.onset)

    def _follow_layer(self) -> None:
        if self._document.blind:
            self.last_opened = None  # It would show a blind rater where someone else has looked.

    def _follow_channels(self) -> None:
        if self.on and self._layout != (self.row_seconds, self.count):
            self._lay_out()

    def _go(self, start: float) -> None:
        """Show the rows from this second, and take the page along."""
        self._page_start = self._viewport.clamped(start)
        self._viewport.show(start)
        self._show(start)
        # Otherwise Enter or X would decide on an event that is out of sight.
        event = self._document.current
        if event and (event.end < self.start or event.onset > self.stop):
            self._document.select([])

    def start_after(self, *, forward: bool) -> float | None:
        """Return the second at which the next or previous screen with signal begins; None if there is none."""
        length = self.screen_seconds
        screens = self.screens
        if forward:
            following = self.start + length
            ahead = screens[screens + length > following]
            has_more = len(ahead) and following < self._viewport.duration
            return max(float(ahead[0]), following) if has_more else None
        behind = screens[screens < self.start]
        return max(min(float(behind[-1]), self.start - length), 0.0) if len(behind) else None

    def turn(self, *, forward: bool) -> None:
        """Show the next or previous screen, passing over those that lie wholly in a gap."""
        start = self.start_after(forward=forward)
        if start is not None:
            self._go(start)
        elif not (forward and self.onward()):
            raise EegViewerError(f"This is the {'last' if forward else 'first'} screen.")

    def scroll(self, rows: int) -> None:
        """Move on by so many rows, or back if negative, as for an event that runs off the screen."""
        last_row = np.ceil(self._viewport.duration / self.row_seconds - 1) * self.row_seconds
        self._go(max(min(self.start + rows * self.row_seconds, float(last_row)), 0.0))

    def to_first_screen(self) -> None:
        """Show the rows from the start of the recording."""
        self._go(float(self.screens[0]))

    def to_last_screen(self) -> None:
        """Show the screen in which the recording ends."""
        self._go(float(self.screens[-1]))

    def to_unviewed(self) -> None:
        """Show the next screen with signal that has not been viewed or, if none is ahead, the first."""
        unseen = self._document.unviewed(self._session.recording.segments)
        ahead = unseen[unseen[:, 1] > self.stop]
        self._go(self._screen_of(max(ahead[0, 0], self.stop) if len(ahead) else unseen[0, 0]))

    def set_length(self, seconds: float) -> None:
        """Make a row this many seconds long, which is one of `ROW_LENGTHS`."""
        self.row_seconds = seconds
        if self.on:
            self._lay_out()

    def choose_length(self, seconds: float) -> None:
        """As `set_length`, and remember it as the user's choice."""
        remember(row_seconds=seconds)
        self.set_length(seconds)

    def step_length(self, steps: int) -> None:
        """Make the rows longer by so many of the offered lengths, or shorter if negative."""
        place = ROW_LENGTHS.index(self.row_seconds) + steps
        self.choose_length(ROW_LENGTHS[min(max(place, 0), len(ROW_LENGTHS) - 1)])

    def choose_channels(self, names: Sequence[str]) -> None:
        """Show the one or two channels of these names."""
        self._chosen_names = tuple(dict.fromkeys(names))
        self._session.display.update(focus_name=names[0])

    def magnify(self, factor: float | None) -> None:
        """Draw the signal larger by this factor. None returns to the fitted gain."""
        wanted = self.magnification * factor if factor else 1.0
        self.magnification = min(max(wanted, 1 / _MOST_MAGNIFICATION), _MOST_MAGNIFICATION)
        self.changed.emit()

    def screen_appeared(self) -> None:
        """Count the screen as viewed, since its signal has been drawn."""
        self._document.review.mark_viewed(self.start, self.stop, self._document.layer)
        if not self.is_drawn:
            self.is_drawn = True
            self.appeared.emit()

    def open_moment(self, moment: float) -> None:
        """Show the ordinary page around this second, and its video if one is linked."""
        session = self._session
        self.last_opened = moment
        self.leave()
        event = self._document.current
        if event and event.onset <= moment <= event.end:
            session.reviewing.gain.fit(event)
        self._viewport.centre(moment)
        if session.review.value("videos", {}).get("videos"):
            session.ask("video_at", moment)
        session.messages.hint("Press H to return to the rows.")

    def declare_scored(self) -> None:
        """Add the screen to the time in which the active layer was scored, and turn to the next."""
        document = self._document
        layer = document.layer
        if is_sample(document.review, layer):
            raise EegViewerError("A sample keeps its own scored stretches. Choose another layer with L.")
        if not self.is_drawn:
            raise EegViewerError("This screen has not been drawn yet.")
        screen = (self.start, self.stop)
        spans = frozen_spans(intervals.union([*layer.scored, screen]))
        if spans != layer.scored:
            text = f"Mark {format_span(*screen)} as scored"
            document.do(layer_edits.change_layer(document.review, layer.id, text, scored=spans))

        events = document.events
        undecided = int(events.status.equals(Status.PROPOSED)[events.rows_touching(*screen)].sum())
        following = self.start_after(forward=True)
        sentences = [f"Scored: {self.scored_text()}."]
        if following is None:
            sentences.append("That was the last screen.")
        else:
            self._go(following)
        if not layer.scored:
            sentences.append(f"Counts and comparisons of {layer.name} now keep to its scored time.")
            kept = ~events.status.equals(Status.REJECTED)
            if outside := int(kept.sum() - kept[events.rows_touching(*screen)].sum()):
                sentences.append(f"Events that lie outside it, and no longer count: {outside:,}.")
        if undecided:
            sentences.append(f"Proposals left undecided on that screen: {undecided:,}.")
        self._session.messages.hint(" ".join(sentences))
        if following is None:
            self.onward()

    def scored_text(self) -> str:
        """Return words such as `12 min of 24 h` for the active layer's scored time; empty if it names none."""
        recorded = self._session.recording.segments
        if not (scored := self._document.layer.scored):
            return ""
        done = intervals.total(intervals.intersection(scored, recorded))
        return f"{format_duration(done)} of {format_duration(intervals.total(recorded))}"
