"""Choosing the detector that is run on every animal of a study."""

from dataclasses import replace

from PySide6.QtWidgets import QLineEdit, QScrollArea

from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import BUILT_IN, RECORDED
from eegviewer.core.parameters import Settings
from eegviewer.core.recording_kinds import RecordingKind
from eegviewer.core.settings import preference
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.tables.animal_tables import split_channels
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import ChoiceBox, label
from eegviewer.gui.widgets.detector_box import DetectorBox
from eegviewer.gui.widgets.settings_form import SettingsForm
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.inputs import Selection

_ABOUT = (
    "Its proposals replace the undecided ones in the layer of its name, and every decision stays. "
    "If nothing has changed but that files were added, only those are scored."
)


def _usual_settings(detector: Detector, kind: RecordingKind | None) -> Settings:
    """The settings of the preset that suits what the study records."""
    return detector.settings(kind.preset_of(detector) if kind else None)


def _usual_request(kind: RecordingKind | None) -> DetectRequest:
    name = kind.detectors[0] if kind else "swd"
    return DetectRequest(name, _usual_settings(get_detector(name), kind))


def _starting_point(app: App, studying: OpenStudy) -> tuple[DetectRequest, str]:
    """The run on show, which may have been tuned, or else the study's last; and a remark on its source."""
    last = studying.study.detect
    layer = app.session.document.layer if app.session else None
    if layer is None or layer.run is None:
        return last or _usual_request(studying.kind), ""
    selection = replace(last.selection if last else Selection(), montage=layer.run.montage)
    return DetectRequest(layer.run.detector, layer.settings, selection), "Set as in the open recording."


class RunDialog(FormDialog):
    """Offers a detector with its settings, baselines, montage and channels."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        super().__init__(app, "Run on all", "Run", _ABOUT)
        self._studying = studying
        self._start, self._source_remark = _starting_point(app, studying)

        self.detector = DetectorBox(studying.kind, self._offer_settings)
        self.detector.choose(self._start.detector)
        self._summary = label(wrap=True, faint=True)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        self.baselines = ChoiceBox([("One for each animal", False), ("One for each animal and day", True)])
        self.baselines.setToolTip(
            "The baseline marked in the review is used or, where there is none, a suggested one"
        )
        self.baselines.choose(studying.study.daily_baselines)
        self._custom_montages = preference("montages", {})
        self.montage = ChoiceBox(
            (name, name) for name in dict.fromkeys([RECORDED, *BUILT_IN, *self._custom_montages])
        )
        self.montage.choose(self._start.selection.montage)
        self.channels = QLineEdit(
            " | ".join(self._start.selection.channels), placeholderText="Each animal's EEG"
        )

        self.form.addRow("Detector", self.detector)
        self.form.addRow(self._summary)
        self.form.addRow("Baseline", self.baselines)
        self.form.addRow("Montage", self.montage)
        self.form.addRow("Channels", self.channels)
        self.form.addRow(self._scroll)
        self._offer_settings(self.detector.value)
        self.resize(480, 620)

    def _offer_settings(self, name: str) -> None:
        detector = get_detector(name)
        if name == self._start.detector:
            _, settings = self._start.resolved()
            self.settings = SettingsForm(detector, settings)
            self._summary.setText(f"{detector.summary} {self._source_remark}")
        else:
            self.settings = SettingsForm(detector, _usual_settings(detector, self._studying.kind))
            self._summary.setText(detector.summary)
        self._scroll.setWidget(self.settings)
        self.baselines.setEnabled(detector.needs_baseline)

    def _every_recording_has_examples(self) -> bool:
        animals = self._studying.study.animals
        return all("examples" in member.inputs for animal in animals for member in animal.recordings)

    def apply(self) -> None:
        """Start the run on every animal."""
        detector = get_detector(self.detector.value)
        settings = self.settings.settings()
        montage = self.montage.value
        names_model = any(
            settings[parameter.name] for parameter in detector.parameters if parameter.names_file
        )
        if detector.needs_examples and not (names_model or self._every_recording_has_examples()):
            raise EegViewerError(
                f"{detector.name} learns from examples. Save its model from one recording, and name it here."
            )
        selection = Selection(
            channels=split_channels(self.channels.text()),
            montage=montage,
            pairs=tuple(self._custom_montages.get(montage, ())),
        )
        self._studying.run(DetectRequest(detector.name, settings, selection), self.baselines.value)
