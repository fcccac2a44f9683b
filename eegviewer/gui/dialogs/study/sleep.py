"""Making sleep one of a study's outcomes, and staging all its animals."""

from PySide6.QtWidgets import QCheckBox, QDialogButtonBox, QLineEdit

from eegviewer.analysis.human_staging import HUMAN_EPOCH
from eegviewer.analysis.study.sleep_outcome import SleepSettings
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.study_runs import StudyRuns
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import ChoiceBox

_SPECIES = (("Rodents: W, NREM, REM", "rodent"), ("People: W, N1, N2, N3, REM", "human"))
_HUMAN = SleepSettings(epoch=HUMAN_EPOCH, species="human")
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
        self._runs = StudyRuns.of(app)
        is_human = studying.kind is not None and not studying.kind.is_rodent
        settings = studying.study.sleep or (_HUMAN if is_human else SleepSettings())
        self.species = ChoiceBox(_SPECIES, self._follow_species)
        self.species.choose(settings.species)
        self.epoch = number_box(settings.epoch, 1, 60, "s")
        self.eeg = _channels_field(settings.eeg, "EEG")
        self.emg = _channels_field(settings.emg, "EMG")
        self.as_they_are = QCheckBox("Stage nothing: use the hypnograms that the animals have")
        self.as_they_are.toggled.connect(self._follow_choice)
        self._fields = {"Stages of": self.species, "Epoch": self.epoch, "EEG": self.eeg, "EMG": self.emg}
        for title, field in self._fields.items():
            self.form.addRow(title, field)
        self.form.addRow(self.as_they_are)
        if studying.study.sleep:
            removal = self.buttons.addButton("Remove from the results", QDialogButtonBox.ButtonRole.ResetRole)
            removal.setToolTip("The stages stay in every review")
            removal.clicked.connect(self._remove)

    def _follow_species(self, species: str) -> None:
        self.epoch.setValue(_HUMAN.epoch if species == _HUMAN.species else SleepSettings().epoch)

    def _follow_choice(self, stages_nothing: bool) -> None:
        self.ok.setText("Use them" if stages_nothing else "Stage all")
        for field in self._fields.values():
            field.setEnabled(not stages_nothing)

    def _remove(self) -> None:
        self._studying.change(sleep=None)
        self.reject()

    def apply(self) -> None:
        """Add sleep to the study's results and, unless that is declined, start staging."""
        settings = SleepSettings(
            epoch=self.epoch.value(),
            eeg=_names_in(self.eeg),
            emg=_names_in(self.emg),
            species=self.species.value,
        )
        if self.as_they_are.isChecked():
            self._studying.change(sleep=settings)
        else:
            self._runs.stage_all(settings)
