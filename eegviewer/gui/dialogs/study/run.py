"""Choosing the detector that is run on every animal of a study."""

from dataclasses import replace

from PySide6.QtWidgets import QLineEdit, QScrollArea

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.montages import BUILT_IN, RECORDED
from eegviewer.core.progress import Cancelled
from eegviewer.core.settings import preference
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.formats.tables.animal_tables import split_channels
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.study_runs import StudyRuns
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import ChoiceBox, confirm, label
from eegviewer.gui.widgets.detector_box import DetectorBox
from eegviewer.gui.widgets.settings_form import SettingsForm
from eegviewer.jobs.detect import DetectRequest
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.study.design import OutcomeSetup, Study
from eegviewer.jobs.study.run_settings import changes_of_run, places_of_detector, settings_in_words

_ABOUT = (
    "Its proposals replace the undecided ones in the layer of its name, and every decision stays. "
    "If nothing has changed but that files were added, only those are scored."
)
_MOST_CHANGES = 8


def _tuned_request(app: App, study: Study) -> tuple[DetectRequest, int | None] | None:
    """The run on show, which may have been tuned, with the place of its outcome if it has one."""
    layer = app.session.document.layer if app.session else None
    if layer is None or layer.run is None:
        return None
    setups = study.outcomes
    places = places_of_detector(study, layer.run.detector)
    place = min(places, key=lambda place: setups[place].outcome.layer != layer.name, default=None)
    last = None if place is None else setups[place].detect
    selection = replace(last.selection if last else Selection(), montage=layer.run.montage)
    return DetectRequest(layer.run.detector, layer.settings, selection), place


class RunDialog(FormDialog):
    """Offers a detector with its settings, baselines, montage and channels. The other outcomes' run with it."""

    def __init__(self, app: App, studying: OpenStudy, *, is_new: bool = False) -> None:
        """With `is_new`, it starts from a detector that has no outcome yet."""
        super().__init__(app, "Run on all", "Run", _ABOUT)
        self._studying = studying
        self._runs = StudyRuns.of(app)
        self._study = studying.study
        self._is_new = is_new
        self._tuned = None if is_new else _tuned_request(app, self._study)

        self.detector = DetectorBox(studying.kind, self._offer_outcomes)
        self.detector.choose(self._first_detector())
        self.outcome = ChoiceBox(chosen=lambda _: self._offer_settings())
        self.others = label(wrap=True)
        self._summary = label(wrap=True, faint=True)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        self.baselines = ChoiceBox([("One for each animal", False), ("One for each animal and day", True)])
        self.baselines.setToolTip(
            "The baseline marked in the review is used or, where there is none, a suggested one"
        )
        self._custom_montages = preference("montages", {})
        self.montage = ChoiceBox(
            (name, name) for name in dict.fromkeys([RECORDED, *BUILT_IN, *self._custom_montages])
        )
        self.channels = QLineEdit(placeholderText="Each animal's EEG")

        self.form.addRow("Detector", self.detector)
        self.form.addRow(self._summary)
        self.form.addRow("For", self.outcome)
        self.form.addRow("Baseline", self.baselines)
        self.form.addRow("Montage", self.montage)
        self.form.addRow("Channels", self.channels)
        self.form.addRow(self._scroll)
        self.form.addRow(self.others)
        self._offer_outcomes(self.detector.value)
        self.resize(520, 640)

    def _first_detector(self) -> str:
        kind = self._studying.kind
        usual = kind.detectors if kind else ("swd",)
        if self._is_new:
            return next((name for name in usual if not places_of_detector(self._study, name)), usual[0])
        if self._tuned:
            return self._tuned[0].detector
        last = self._study.detect or next(
            filter(None, (setup.detect for setup in self._study.outcomes)), None
        )
        return last.detector if last else usual[0]

    def _offer_outcomes(self, name: str) -> None:
        setups = self._study.outcomes
        places = places_of_detector(self._study, name)
        options: list[tuple[str, int | None]] = [(str(setups[place].outcome), place) for place in places]
        self.outcome.offer([*options, ("A new outcome, in a layer of its own", None)])
        if self._is_new or not places:
            self.outcome.choose(None)
        elif self._tuned and self._tuned[0].detector == name:
            self.outcome.choose(self._tuned[1])
        else:
            self.outcome.choose(
                self._study.outcome_place if self._study.outcome_place in places else places[0]
            )
        self._offer_settings()

    def _starting_request(self, detector: Detector, setup: OutcomeSetup | None) -> tuple[DetectRequest, str]:
        """The request that the form starts from, and a remark on its source."""
        if self._tuned and (self._tuned[0].detector, self._tuned[1]) == (detector.name, self.outcome.value):
            return self._tuned[0], "Set as in the open recording."
        if setup and setup.detect:
            return setup.detect, "Set as it was last run on all."
        last = self._study.detect
        kind = self._studying.kind
        settings = detector.settings(kind.preset_of(detector) if kind else None)
        if last and last.detector == detector.name and not self._study.outcome:
            settings = dict(last.settings)
        return DetectRequest(detector.name, settings, last.selection if last else Selection()), ""

    def _offer_settings(self) -> None:
        detector = get_detector(self.detector.value)
        place = self.outcome.value
        setups = self._study.outcomes
        setup = None if place is None else setups[place]
        request, remark = self._starting_request(detector, setup)

        self.settings = SettingsForm(detector, request.resolved()[1])
        self._scroll.setWidget(self.settings)
        self._summary.setText(f"{detector.summary} {remark}")
        self.baselines.choose((setup or self._study).daily_baselines)
        self.baselines.setEnabled(detector.needs_baseline)
        self.montage.choose(request.selection.montage)
        self.channels.setText(" | ".join(request.selection.channels))

        own = setup.detect if setup else None
        others = [settings_in_words(other.detect) for other in setups if other.detect and other.detect != own]
        self.others.setText(f"Also runs, as before: {'; '.join(dict.fromkeys(others))}." if others else "")

    def _confirm_changes(self, request: DetectRequest) -> None:
        """Raise `Cancelled` if the run would change an outcome's settings, and the user does not want that."""
        place = self.outcome.value
        if place is None:
            return
        setup = self._study.outcomes[place]
        changes = changes_of_run(
            setup, self._studying.results_for(setup.outcome), request, self.baselines.value
        )
        question = (
            f"This changes {listed(changes, _MOST_CHANGES)}. The undecided proposals of {setup.outcome} are "
            "replaced in every animal, so its counts may change. Decisions stay."
        )
        if changes and not confirm(self, question, "Run with the new settings"):
            raise Cancelled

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
        request = DetectRequest(detector.name, settings, selection)
        self._confirm_changes(request)
        self._runs.run(request, self.baselines.value, self.outcome.value)
