"""Choosing the channels from which a person's sleep stages are proposed."""

from collections.abc import Callable

from eegviewer.core.recording import Recording
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import ChoiceBox
from eegviewer.jobs.human_stages import HumanChannels, usual_human_channels
from eegviewer.jobs.inputs import Selection

_ABOUT = (
    "W, N1, N2, N3 and REM in epochs of 30 s, by the classifier of YASA (Vallat and Walker 2021). "
    "It works best on a whole night, with a central EEG against the opposite mastoid."
)


class HumanStagesDialog(FormDialog):
    """Asks for one EEG, and for an EOG and a chin EMG if there are any."""

    def __init__(
        self,
        scope: Scope,
        recording: Recording,
        selection: Selection,
        chosen: Callable[[HumanChannels], object],
    ) -> None:
        usual = usual_human_channels(recording, selection)
        super().__init__(scope, "Propose a person's sleep stages", "Propose", _ABOUT)
        self._chosen = chosen
        names = [channel.name for channel in recording.channels if channel.is_voltage]
        self.eeg = ChoiceBox((name, name) for name in dict.fromkeys([usual.eeg, *names]))
        optional = [("None", ""), *((name, name) for name in names)]
        self.eog = ChoiceBox(optional)
        self.emg = ChoiceBox(optional)
        rows = (("EEG", self.eeg, usual.eeg), ("EOG", self.eog, usual.eog), ("Chin EMG", self.emg, usual.emg))
        for title, box, name in rows:
            box.choose(name)
            self.form.addRow(title, box)

    def apply(self) -> None:
        """Pass the channels to `chosen`."""
        self._chosen(HumanChannels(self.eeg.value, eog=self.eog.value, emg=self.emg.value))
