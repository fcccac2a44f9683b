"""The settings, the channels and a suggested baseline for the next run."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QPoint

from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Settings
from eegviewer.detectors.contract import Detector
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.document import Span
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList
from eegviewer.gui.widgets.settings_form import SettingsForm


class DetectorSettingsDialog(FormDialog):
    """Edits a detector's settings for the next run."""

    def __init__(
        self,
        session: Session,
        detector: Detector,
        settings: Settings,
        chosen: Callable[[dict[str, Any]], object],
    ) -> None:
        source = f" After {detector.source}." if detector.source else ""
        super().__init__(
            session, detector.title, about=f"{detector.summary}{source} Point at a setting for its meaning."
        )
        self._chosen = chosen
        self.fields = SettingsForm(
            detector, settings, [channel.name for channel in session.recording.channels], presets=False
        )
        self.form.addRow(self.fields)

    def apply(self) -> None:
        """Check the settings, and pass them to `chosen`."""
        self._chosen(self.fields.settings())


class ChannelChoiceDialog(FormDialog):
    """Asks for the channels to run on. An empty list of names stands for all the good EEG channels."""

    def __init__(self, session: Session, names: Sequence[str], chosen: Callable[[list[str]], object]) -> None:
        super().__init__(
            session, "Channels to run on", about="From the montage on show, without the display filters."
        )
        display = session.display
        self._chosen = chosen
        channels = display.signals.channels
        self._usual = display.usual
        self.names = CheckList([channel.name for channel in channels], names or self._usual)
        self.form.addRow(self.names)
        self.form.addRow(self.names.all_or_none())

    def apply(self) -> None:
        """Pass the ticked names to `chosen`, or an empty list if they are the usual channels."""
        names = self.names.checked()
        if not names:
            raise EegViewerError("Tick at least one channel.")
        self._chosen([] if names == self._usual else names)


class SuggestionDialog(FormDialog):
    """Lists the stretches suggested as a baseline, for the user to check.

    It does not block the window, so that the trace can be scrolled meanwhile.
    """

    def __init__(self, session: Session, spans: np.ndarray, top_right: QPoint) -> None:
        about = (
            "These look quiet. Click each to see it on the trace, and untick any that is not seizure-free."
        )
        super().__init__(session, "Suggested baseline", "Add to the baseline", about)
        self._session = session
        self._spans = spans
        clock = session.viewport.clock
        names = [
            f"{clock.format(start, 1)} to {clock.format(stop, 1)}  ({format_duration(stop - start)})"
            for start, stop in spans
        ]
        self.names = CheckList(names, names)
        self.names.currentRowChanged.connect(self._look_at)
        self.form.addRow(self.names)
        self.names.setCurrentRow(0)
        self.finished.connect(lambda: session.document.select_span(None))
        self.finished.connect(session.viewport.narrow)
        # Over the side panel, since the trace is what must be looked at.
        self.setMinimumWidth(0)
        self.resize(320, 340)
        self.move(top_right - QPoint(self.width() + 10, 0))

    def _look_at(self, number: int) -> None:
        start, stop = self._spans[number].tolist()
        self._session.document.select_span(Span(start, stop))
        self._session.viewport.reveal(start, stop)

    def apply(self) -> None:
        """Add the ticked stretches to the baseline."""
        ticked = self._spans[self.names.checked_rows()]
        if not len(ticked):
            raise EegViewerError("Tick at least one stretch.")
        document = self._session.document
        document.set_baseline(np.vstack([document.baseline, ticked]))
