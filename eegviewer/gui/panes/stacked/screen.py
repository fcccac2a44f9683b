"""The rows under their bar of choices: channels, length, and which screen this is."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QVBoxLayout, QWidget

from eegviewer.core.durations import format_duration
from eegviewer.core.screens import ROW_LENGTHS
from eegviewer.gui.model.modes.stacked_rows import StackedRows
from eegviewer.gui.model.session import Session
from eegviewer.gui.panes.stacked.pane import RowsPane
from eegviewer.gui.widgets.basics import ChoiceBox, OneLineLabel, button, icon_button, row

_BOX_WIDTH = 104
"""Pixels."""


class RowsScreen(QWidget):
    """What takes the trace's place while the recording is read as rows."""

    def __init__(self, session: Session, marks_one_channel: Callable[[], bool]) -> None:
        """`marks_one_channel` says whether a plain drag selects on the channels it crosses rather than on all."""
        super().__init__()
        self._session = session
        self.rows = StackedRows(session)
        self.pane = RowsPane(session, self.rows, marks_one_channel)
        self.first = ChoiceBox(chosen=self._choose_channels)
        self.second = ChoiceBox(chosen=self._choose_channels)
        self.length = ChoiceBox(
            [(format_duration(seconds), seconds) for seconds in ROW_LENGTHS], self._choose_length
        )
        tips = {
            self.first: "The channel in the rows (Up and Down)",
            self.second: "A second channel under it",
            self.length: "The length of a row (Ctrl++ and Ctrl+-)",
        }
        for box, tip in tips.items():
            box.setToolTip(tip)
            box.setAccessibleName(tip)
            box.setFixedWidth(_BOX_WIDTH)
        self.place = OneLineLabel()
        back = icon_button("arrow-up-s-line", partial(session.ask, "page_back"), "Previous screen (PgUp)")
        on = icon_button("arrow-down-s-line", partial(session.ask, "page_forward"), "Next screen (PgDown)")
        tip = "Declare this screen scored, and turn to the next (Shift+Enter)"
        scored = button("Scored", partial(session.ask, "screen_scored"), tip, icon="check-line")

        bar = row(self.first, self.second, "in rows of", self.length, back, on, self.place, scored)
        bar.setStretchFactor(self.place, 1)
        bar.setContentsMargins(6, 5, 6, 3)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(bar)
        layout.addWidget(self.pane, 1)
        self.setFocusProxy(self.pane)
        self.rows.changed.connect(self._show_place)
        session.document.layers_changed.connect(self._show_place)
        session.display.changed.connect(self._show_channels)
        self._show_channels()

    def _choose_channels(self, _name: str) -> None:
        self.rows.choose_channels([self.first.value, self.second.value])
        self._session.release_keys()

    def _choose_length(self, seconds: float) -> None:
        self.rows.choose_length(seconds)
        self._session.release_keys()

    def _show_channels(self) -> None:
        display = self._session.display
        public = self._session.messages.public
        channels = display.signals.channels
        chosen = [channels[index].name for index in self.rows.channels]
        names = [channels[index].name for index in display.shown]
        others = [(f"and {public(name)}", name) for name in names if name != chosen[0]]
        self.first.offer((public(name), name) for name in names)
        self.second.offer([("alone", ""), *others])
        self.first.choose(chosen[0])
        self.second.choose(chosen[1] if len(chosen) > 1 else "")
        self.second.setHidden(not others)

    def _show_place(self) -> None:
        rows = self.rows
        if not rows.on:
            return
        words = f"Screen {rows.screen_number:,} of {len(rows.screens):,}"
        if scored := rows.scored_text():
            words += f" · {scored} scored"
        self.place.setText(words)
        self.length.choose(rows.row_seconds)
