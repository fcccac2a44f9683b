"""Making sleep one of a study's outcomes, and staging all its animals."""

from PySide6.QtWidgets import QCheckBox, QDialogButtonBox, QLineEdit

from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy

_ABOUT = (
    "Proposes sleep stages for every animal, and adds sleep to the results. Your corrections stay, and an animal "
    "that has a hypnogram of its own keeps it."
)


def _channels_field(names: tuple[str, ...], kind: str) -> QLineEdit:
    field = QLineEdit(", ".join(names), placeholderText=f"Each animal's {kind} channels")
    field.setToolTip("The channels' names, with commas between them")
    return field


def _names_in(field: QLineEdit) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, field.text().split(","))))


class StudySleepDialog(FormDialog):
    """Asks for the epoch and the channels from which all animals are staged."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        studying.require_idle()
        super().__init__(app, "Sleep stages", "Stage all", _ABOUT)
        self._studying = studying
        settings = studying.study.sleep or SleepSettings()
        self.epoch = number_box(settings.epoch, 1, 60, "s")
        self.eeg = _channels_field(settings.eeg, "EEG")
        self.emg = _channels_field(settings.emg, "EMG")
        self.as_they_are = QCheckBox("Stage nothing: use the hypnograms that the animals have")
        self.as_they_are.toggled.connect(self._follow_choice)
        for title, field in (("Epoch", self.epoch), ("EEG", self.eeg), ("EMG", self.emg)):
            self.form.addRow(title, field)
        self.form.addRow(self.as_they_are)
        if studying.study.sleep:
            removal = self.buttons.addButton("Remove from the results", QDialogButtonBox.ButtonRole.ResetRole)
            removal.setToolTip("The stages stay in every review")
            removal.clicked.connect(self._remove)

    def _follow_choice(self, stages_nothing: bool) -> None:
        self.ok.setText("Use them" if stages_nothing else "Stage all")
        for field in (self.epoch, self.eeg, self.emg):
            field.setEnabled(not stages_nothing)

    def _remove(self) -> None:
        self._studying.change(sleep=None)
        self.reject()

    def apply(self) -> None:
        """Add sleep to the study's results and, unless that is declined, start staging."""
        settings = SleepSettings(epoch=self.epoch.value(), eeg=_names_in(self.eeg), emg=_names_in(self.emg))
        if self.as_they_are.isChecked():
            self._studying.change(sleep=settings)
        else:
            self._studying.stage_all(settings)
