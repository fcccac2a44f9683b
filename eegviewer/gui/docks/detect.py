"""The three steps of detection: baseline, detector, run."""

from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QAbstractSpinBox, QDoubleSpinBox, QVBoxLayout, QWidget

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import Status
from eegviewer.core.montages import electrode
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference, remember
from eegviewer.detectors.contract import Detector
from eegviewer.detectors.registry import detector_names, get_detector
from eegviewer.gui.docks.baseline import BaselinePanel
from eegviewer.gui.model.runs import Examples
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import ChoiceBox, WarningLabel, button, configure, label, row

_ORDER = ("swd", "band-power", "seizure", "spindle", "k-complex", "similarity", "spike", "spike-som", "hfo")
"""In which the detectors are offered. Any others follow."""
_SCALP_ELECTRODES = {"fp1", "fp2", "f7", "f8", "t7", "t8", "p7", "p8", "o1", "o2", "fz", "cz", "pz"}
_FEWEST_SCALP_ELECTRODES = 6


def _is_scalp(recording: Recording) -> bool:
    """Return whether it has much of the 10-20 system, so that a rat's preset would be a poor first offer."""
    places = {part for channel in recording.channels for part in electrode(channel.name).split("-")}
    return len(places & _SCALP_ELECTRODES) >= _FEWEST_SCALP_ELECTRODES


class DetectDock(QWidget):
    """The form from which a detector is chosen and run, with the threshold of the active run."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        configure(self, objectName="detect")
        self._session = session
        self._settings: dict[str, dict[str, Any]] = {}
        self._followed_run_key = ""
        self.channels: list[str] = []
        """Empty for all the good EEG channels."""
        self.baseline = BaselinePanel(session)
        names = sorted(
            detector_names(), key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER)
        )
        self.detectors = ChoiceBox(((name, name) for name in names), self._choose_detector)
        self._scalp = _is_scalp(session.recording)
        self.detectors.choose(preference("detector", "seizure" if self._scalp else names[0]))
        self.presets = ChoiceBox(chosen=self._choose_preset)
        self.summary = label(wrap=True, faint=True)
        self.channel_button = button(
            "All channels…", partial(session.ask, "detector_channels"), "Choose the channels to run on."
        )
        self.settings_button = button("Settings…", partial(session.ask, "detector_settings"))
        self.examples = ChoiceBox(chosen=lambda _: self._show_readiness())
        self.examples.hide()
        self.run_button = button("Run", session.guarded(self.run), "Run the detector (Ctrl+R).")
        self.run_button.setMinimumWidth(70)
        self.lacking = WarningLabel()
        self.threshold_title = label("Threshold")
        self.threshold = configure(
            QDoubleSpinBox(), objectName="threshold", decimals=3, keyboardTracking=False, maximumWidth=96
        )
        self.threshold.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.threshold.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
        self.threshold.valueChanged.connect(session.guarded(session.runs.set_threshold))
        self._lay_out()

        document = session.document
        for signal in (document.saved, document.layers_changed, session.runs.changed):
            signal.connect(self._show_readiness)
        session.runs.changed.connect(self._follow_run)
        session.display.changed.connect(self._show_channels)
        self._show_channels()
        self._show_detector()
        self._follow_run()

    def _lay_out(self) -> None:
        layout = configure(QVBoxLayout(self), spacing=3)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self.baseline)
        layout.addSpacing(6)
        layout.addWidget(label("2  Pick a detector", bold=True))
        layout.addLayout(row(self.detectors, self.presets))
        layout.addWidget(self.summary)
        layout.addLayout(row(self.channel_button, self.settings_button))
        layout.addWidget(self.examples)
        layout.addSpacing(6)
        layout.addLayout(
            row(label("3 ", bold=True), self.run_button, None, self.threshold_title, self.threshold)
        )
        layout.addWidget(self.lacking)
        layout.addStretch()

    @property
    def detector(self) -> Detector:
        """The chosen detector. Raises an error if it cannot be loaded."""
        return get_detector(self.detectors.value)

    @property
    def settings(self) -> dict[str, Any]:
        """The chosen detector's settings: the user's, or else the preset that suits the recording."""
        if chosen_settings := self._settings.get(self.detectors.value):
            return chosen_settings
        for preset in self.detector.presets:
            if self._scalp and preset in ("human", "scalp"):
                return self.detector.settings(preset)
        return self.detector.settings()

    def _choose_detector(self, name: str) -> None:
        remember(detector=name)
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
            self.summary.setText(f"{detector.title}. {detector.summary}")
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

    def _offer_examples(self, detector: Detector) -> None:
        session = self._session
        self.examples.setVisible(detector.needs_examples or detector.takes_examples)
        if self.examples.isHidden():
            return
        options: list[tuple[str, int | None]] = [
            (f"Examples from {layer.name}", layer.id)
            for layer in session.document.event_layers
            if session.review.events(layer.id).status.equals(Status.ACCEPTED).any()
        ]
        if not (detector.needs_examples and options):
            options.insert(0, ("No examples", None))
        self.examples.offer(options)

    def _chosen_examples(self) -> Examples | None:
        layer = self._session.review.state.layers.get(self.examples.value)
        if self.examples.isHidden() or layer is None:
            return None
        events = self._session.review.events(layer.id)
        return Examples(f"the layer {layer.name}", events.accepted())

    def _what_is_lacking(self) -> str:
        """Return why the detector cannot run yet, or "" if it can. This also refreshes the box of examples."""
        session = self._session
        try:
            detector = self.detector
            session.document.require_sight()
            session.review.require_writable()
        except EegViewerError as error:
            return describe(error)
        self._offer_examples(detector)
        if detector.needs_baseline and not len(session.review.baseline):
            return "It needs a baseline: step 1."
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
            raise EegViewerError(lacking)
        self._session.runs.start(self.detector, self.settings, self.channels, self._chosen_examples())
        self._session.release_keys()
