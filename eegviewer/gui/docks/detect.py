"""The three steps of detection: detector, baseline, run."""

from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QVBoxLayout, QWidget

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.settings import preference, remember
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import get_detector
from eegviewer.gui.docks.baseline import BaselinePanel
from eegviewer.gui.docks.examples_box import ExamplesBox
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import ChoiceBox, Fold, WarningLabel, button, configure, label, row
from eegviewer.gui.widgets.detector_box import DetectorBox


class DetectDock(QWidget):
    """The form from which a detector is chosen and run, with the threshold of the active run.

    After a run, the form folds to its heading and the threshold.
    """

    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="detect")
        self._session = session
        self._settings: dict[str, dict[str, Any]] = {}
        self._followed_run_key = ""
        self.channels: list[str] = []
        """Empty for all the good EEG channels."""
        self.baseline = BaselinePanel(session)
        self.detectors = DetectorBox(session.kind.value, self._choose_detector)
        self.detectors.choose(self._usual_detector())
        self.presets = ChoiceBox(chosen=self._choose_preset)
        self.summary = label(wrap=True, faint=True)
        self.channel_button = button(
            "All channels…", partial(session.ask, "detector_channels"), "Choose the channels to run on."
        )
        self.settings_button = button("Settings…", partial(session.ask, "detector_settings"))
        self.examples = ExamplesBox(session, self._show_readiness)
        self.examples.hide()
        self._run_step = label(bold=True)
        self.run_button = button("Run", session.guarded(self.run), "Run the detector (Ctrl+R).", primary=True)
        self.lacking = WarningLabel()
        self.threshold_title = label("Threshold", faint=True)
        self.threshold = configure(
            QDoubleSpinBox(), objectName="threshold", decimals=3, keyboardTracking=False, maximumWidth=84
        )
        self.threshold.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.threshold.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
        self.threshold.valueChanged.connect(session.guarded(session.runs.set_threshold))
        self._lay_out()

        document = session.document
        for signal in (document.saved, document.layers_changed, session.runs.changed):
            signal.connect(self._show_readiness)
        session.runs.changed.connect(self._follow_run)
        session.runs.finished.connect(lambda: self.fold.set_open(False))
        session.kind.changed.connect(self._follow_kind)
        session.display.changed.connect(self._show_channels)
        self._show_channels()
        self._show_detector()
        self._follow_run()

    def _lay_out(self) -> None:
        steps = QWidget()
        column = configure(QVBoxLayout(steps), spacing=4)
        column.setContentsMargins(0, 0, 0, 2)
        column.addWidget(label("1  Pick a detector", bold=True))
        choices = row(self.detectors, self.presets)
        choices.setStretch(0, 2)
        column.addLayout(choices)
        column.addWidget(self.summary)
        column.addLayout(row(self.channel_button, self.settings_button))
        column.addWidget(self.examples)
        column.addWidget(self.baseline)
        column.addSpacing(4)
        running = row(self._run_step, self.run_button)
        running.setStretch(1, 1)
        column.addLayout(running)
        column.addWidget(self.lacking)

        has_run = any(layer.run for layer in self._session.document.layers)
        self.fold = Fold("Detect", steps, is_open=not has_run)
        self.fold.heading_row.addWidget(self.threshold_title)
        self.fold.heading_row.addWidget(self.threshold)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.fold)

    @property
    def detector(self) -> Detector:
        """The chosen detector. Raises an error if it cannot be loaded."""
        return get_detector(self.detectors.value)

    @property
    def settings(self) -> dict[str, Any]:
        """The chosen detector's settings: the user's, or else the preset that suits the recording."""
        if chosen_settings := self._settings.get(self.detectors.value):
            return chosen_settings
        return self.detector.settings(self._session.kind.value.preset_of(self.detector))

    def _usual_detector(self) -> str:
        """Return the detector that was chosen last for this kind of recording, or else the kind's first."""
        kind = self._session.kind.value
        last_chosen = preference("detector_by_kind", {})
        if not last_chosen:
            return preference("detector", kind.detectors[0])
        return last_chosen.get(kind.name, kind.detectors[0])

    def _follow_kind(self) -> None:
        """Offer what suits the kind of recording. Settings that the user has made stay, unless they are a preset."""
        self.detectors.put_first(self._session.kind.value)
        if not self._session.document.layer.run:
            self.detectors.choose(self._usual_detector())
        for name, settings in list(self._settings.items()):
            detector = get_detector(name)
            has_better = self._session.kind.value.preset_of(detector) is not None
            if has_better and any(settings == detector.settings(preset) for preset in detector.presets):
                del self._settings[name]
        self._show_detector()

    def _choose_detector(self, name: str) -> None:
        last_chosen = preference("detector_by_kind", {})
        remember(detector=name, detector_by_kind=last_chosen | {self._session.kind.value.name: name})
        self._show_detector()

    def _choose_preset(self, name: str | None) -> None:
        if name is not None:
            self.set_settings(self.detectors.value, self.detector.settings(name or None))

    def set_settings(self, detector: str, settings: dict[str, Any]) -> None:
        """Choose this detector, by name, with these settings."""
        self.detectors.choose(detector)
        self._settings[detector] = settings
        self._show_detector()

    def set_channels(self, names: list[str]) -> None:
        """Choose the channels to run on. An empty list means all the good EEG channels."""
        self.channels = names
        self._show_channels()

    def _show_channels(self) -> None:
        offered = {channel.name for channel in self._session.display.signals.channels}
        self.channels = [name for name in self.channels if name in offered]
        if len(self.channels) > 1:
            words = f"{len(self.channels)} channels"
        elif self.channels:
            words = self._session.messages.public(self.channels[0])[:18]
        elif len(self._session.display.usual) == len(offered):
            words = "All channels"
        else:
            words = "EEG channels"
        self.channel_button.setText(words.replace("&", "&&") + "…")

    def _show_detector(self) -> None:
        try:
            detector = self.detector
        except EegViewerError:
            self.presets.hide()
            self.summary.clear()
        else:
            self._offer_presets(detector)
            self.summary.setText(detector.summary)
            self.baseline.setVisible(detector.needs_baseline)
            self._run_step.setText("3 " if detector.needs_baseline else "2 ")
        self._show_readiness()

    def _offer_presets(self, detector: Detector) -> None:
        """Fill the box of presets, in which "" stands for the defaults and None for settings that match none."""
        options: list[tuple[str, str | None]] = [(name, name) for name in detector.presets]
        if not any(detector.settings(name) == detector.settings() for name in detector.presets):
            options.insert(0, ("default", ""))
        matching = [
            name for name in [*detector.presets, ""] if detector.settings(name or None) == self.settings
        ]
        if not matching:
            options.append(("custom", None))
        self.presets.offer(options)
        self.presets.choose(matching[0] if matching else None)
        self.presets.setVisible(self.presets.count() > 1)

    def _what_is_lacking(self) -> str:
        """Return why the detector cannot run yet, or "" if it can. This also refreshes the box of examples."""
        session = self._session
        try:
            detector = self.detector
            session.document.require_sight()
            session.review.require_writable()
        except EegViewerError as error:
            return describe(error)
        self.examples.offer_for(detector)
        has_baseline = len(session.review.baseline) or len(session.document.baseline_of_run)
        if detector.needs_baseline and not has_baseline:
            return "It needs a baseline: step 2."
        saved_model = any(
            parameter.names_file and self.settings[parameter.name] for parameter in detector.parameters
        )
        if detector.needs_examples and self.examples.value is None and not saved_model:
            return "It needs examples: drag over a few on the trace and press E after each."
        return ""

    def _show_readiness(self) -> None:
        lacking = self._what_is_lacking()
        running = self._session.runs.running
        self.lacking.say(lacking)
        self.run_button.setEnabled(not lacking and not running)
        self.run_button.setText("Running…" if running else "Run")

    def _follow_run(self) -> None:
        """Fill the form from the active layer's run, so that it is easy to repeat with a change."""
        runs = self._session.runs
        loaded = self._session.runs.active
        run = self._session.document.layer.run
        for widget in (self.threshold_title, self.threshold):
            widget.setVisible(loaded is not None)
        if not (loaded and run):
            return
        if loaded.key != self._followed_run_key:
            self._followed_run_key = loaded.key
            self.examples.follow_run(run, loaded.output)
            self.set_settings(run.detector, dict(loaded.settings))
            self.set_channels(
                [] if set(run.channels) == set(self._session.display.usual) else list(run.channels)
            )
        parameter = next(
            parameter for parameter in loaded.detector.parameters if parameter.name == "threshold"
        )
        with QSignalBlocker(self.threshold):
            self.threshold.setRange(max(parameter.low, -1e9), min(parameter.high, 1e9))
            if abs(self.threshold.value() - runs.threshold) > 5e-4:
                self.threshold.setValue(runs.threshold)

    def run(self) -> None:
        """Start the chosen detector, or raise an error that says what it lacks."""
        if lacking := self._what_is_lacking():
            self.fold.set_open(True)
            raise EegViewerError(lacking)
        self._session.runs.start(self.detector, self.settings, self.channels, self.examples.chosen)
        self._session.release_keys()
