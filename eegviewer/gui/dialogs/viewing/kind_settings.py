"""The filters and gain of one kind of channel, such as EMG."""

from PySide6.QtWidgets import QCheckBox

from eegviewer.core.filters import Filters
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import configure


class KindSettingsDialog(FormDialog):
    """Edits how all channels of one kind are filtered and scaled on the trace."""

    def __init__(self, scope: Scope, display: Display, kind: str) -> None:
        super().__init__(scope, f"{kind} channels", about="The toolbar's notch applies to every kind.")
        self._display = display
        self._kind = kind
        filters = display.kind_filters.get(kind, display.filters)
        self.as_eeg = configure(QCheckBox("Filter as the EEG"), checked=kind not in display.kind_filters)
        self.high_pass = number_box(filters.high_pass, 0, 10_000, "Hz")
        self.low_pass = number_box(filters.low_pass, 0, 10_000, "Hz")
        for box in (self.high_pass, self.low_pass):
            box.setSpecialValueText("off")
            box.valueChanged.connect(lambda: self.as_eeg.setChecked(False))
        channels = display.signals.channels
        first = next(
            index for index in display.order if display.kind(index) == kind and channels[index].is_voltage
        )
        self.gain = number_box(display.units_per_mm(channels[first]), 0.01, 1e6, "µV/mm")
        self._gain_before = self.gain.value()
        self.form.addRow(self.as_eeg)
        self.form.addRow("High-pass", self.high_pass)
        self.form.addRow("Low-pass", self.low_pass)
        self.form.addRow("Gain", self.gain)

    def apply(self) -> None:
        """Check the filters, and redraw the trace."""
        display = self._display
        by_kind = {kind: filters for kind, filters in display.kind_filters.items() if kind != self._kind}
        if not self.as_eeg.isChecked():
            by_kind[self._kind] = Filters(self.high_pass.value(), self.low_pass.value())
        display.set_filters(display.filters, by_kind)
        if self.gain.value() != self._gain_before:
            display.set_kind_gain(self._kind, self.gain.value())
