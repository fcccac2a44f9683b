"""The spectrogram's channel, window, frequencies and colours."""

from PySide6.QtWidgets import QCheckBox

from eegviewer.core.errors import EegViewerError
from eegviewer.features.spectral.spectrogram import SpectrogramSettings
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets import colour_maps
from eegviewer.gui.widgets.basics import ChoiceBox, configure, row


class SpectrogramDialog(FormDialog):
    """Edits how the spectrogram is computed and coloured. `levels` is its present range, in dB."""

    def __init__(self, scope: Scope, display: Display, levels: tuple[float, float]) -> None:
        super().__init__(scope, "Spectrogram")
        self._display = display
        settings = display.spectrogram
        nyquist = max(channel.rate for channel in display.signals.channels) / 2
        self.channel = ChoiceBox((name, name) for name in display.ordered_names)
        self.channel.choose(display.signals.channels[display.focus].name)
        self.length = number_box(settings.window, 0.005, 60, "s", 3)
        self.low, self.high = (
            number_box(value, 0, nyquist, "Hz", 1) for value in (settings.low, settings.high)
        )
        self.colours = ChoiceBox((name, name) for name in colour_maps.NAMES)
        self.colours.choose(display.colour_map)
        self.automatic = configure(QCheckBox("Automatic"), checked=display.colour_range is None)
        self.darkest, self.brightest = (number_box(level, -200, 200, "dB", 0) for level in levels)
        for box in (self.darkest, self.brightest):
            box.valueChanged.connect(lambda: self.automatic.setChecked(False))
        self.form.addRow("Channel", self.channel)
        self.form.addRow("Window", self.length)
        self.form.addRow("Frequencies", row(self.low, "to", self.high))
        self.form.addRow("Colours", self.colours)
        self.form.addRow("Colour scale", row(self.automatic, self.darkest, "to", self.brightest))

    def apply(self) -> None:
        """Check the ranges, and redraw the spectrogram."""
        levels = None if self.automatic.isChecked() else (self.darkest.value(), self.brightest.value())
        if self.low.value() >= self.high.value() or (levels and levels[0] >= levels[1]):
            raise EegViewerError("Each range must go from low to high.")
        self._display.update(
            focus_name=self.channel.value,
            spectrogram=SpectrogramSettings(self.length.value(), self.low.value(), self.high.value()),
            colour_map=self.colours.value,
            colour_range=levels,
        )
