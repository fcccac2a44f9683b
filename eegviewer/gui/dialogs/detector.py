"""The settings and the channels of the next run."""

from collections.abc import Callable, Sequence
from typing import Any

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Settings
from eegviewer.detectors.contract import Detector
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList
from eegviewer.gui.widgets.settings_form import SettingsForm


class DetectorSettingsDialog(FormDialog):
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
        self._chosen(self.fields.settings())


class ChannelChoiceDialog(FormDialog):
    """No names stand for all the good EEG channels."""

    def __init__(self, session: Session, names: Sequence[str], chosen: Callable[[list[str]], object]) -> None:
        super().__init__(
            session, "Channels to run on", about="From the montage on show, without the display filters."
        )
        display, self._chosen = session.display, chosen
        channels = display.signals.channels
        self._usual = display.usual
        self.names = CheckList([channel.name for channel in channels], names or self._usual)
        self.form.addRow(self.names)
        self.form.addRow(self.names.all_or_none())

    def apply(self) -> None:
        names = self.names.checked()
        if not names:
            raise EegViewerError("Tick at least one channel.")
        self._chosen([] if names == self._usual else names)
