"""Choosing a feature and its settings, to show over time or to compare around seizures."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFormLayout, QGroupBox, QHBoxLayout, QLineEdit, QListWidget, QVBoxLayout

from eegviewer.analysis.peri_ictal import PERI_ICTAL
from eegviewer.core.errors import EegViewerError, naming
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.core.settings import preference, remember
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.features.contract import Feature
from eegviewer.features.registry import feature_names, get_feature
from eegviewer.formats.recordings.opening import NeedsDetails, open_recording, require_signals
from eegviewer.gui.dialogs.detector import ChannelChoiceDialog
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.features import ComputedFeature, value_ranges
from eegviewer.gui.model.remembered import remembered_details
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, button, label, row
from eegviewer.gui.widgets.settings_form import SettingsForm
from eegviewer.jobs import seizure_marks
from eegviewer.jobs.features import MeasureRequest, measure
from eegviewer.jobs.inputs import NamedEvents, Selection
from eegviewer.jobs.peri_ictal import (
    PeriIctalRecording,
    analyse_peri_ictal,
    prepare_recording,
    recording_names,
    require_seizures,
)
from eegviewer.reports.peri_ictal import PeriIctalResults
from eegviewer.review.state import Kind

_FURTHER = "further_recordings"
"""A property of the session, so that the list is there again for the next feature or attempt."""


class _FeatureForm(FormDialog):
    def __init__(
        self, session: Session, last: ComputedFeature | None, title: str, ok: str, about: str
    ) -> None:
        super().__init__(session, title, ok, about)
        self.session = session
        self._last = last
        self.channels: list[str] = []
        features = [get_feature(name) for name in feature_names()]
        self.feature = ChoiceBox(
            ((feature.title, feature) for feature in features), lambda _: self._show_settings()
        )
        self.feature.choose(next((f for f in features if f.name == preference("feature", "")), None))
        self._summary = label(wrap=True, faint=True)
        self._channel_button = button("All good voltage channels…", self._ask_channels)
        self._holder = QVBoxLayout()
        self._columns = QHBoxLayout()
        self.form.addRow(self._columns)
        form = self.add_column("Feature")
        form.addRow(self.feature)
        form.addRow(self._summary)
        form.addRow("Channels", self._channel_button)
        form.addRow(self._holder)
        self._show_settings()

    def add_column(self, title: str) -> QFormLayout:
        box = QGroupBox(title)
        box.setMinimumWidth(360)
        self._columns.addWidget(box, 1)
        # A dialog with a least width of its own no longer takes its layout's.
        self.setMinimumWidth(400 * self._columns.count())
        return QFormLayout(box)

    def _show_settings(self) -> None:
        feature: Feature = self.feature.value
        if self._holder.count():
            self._holder.removeWidget(self.fields)
            self.fields.hide()
            self.fields.deleteLater()
        last = self._last.request.settings if self._last and self._last.feature is feature else None
        self.fields: SettingsForm = SettingsForm(
            feature, last, [c.name for c in self.session.recording.channels]
        )
        self._holder.addWidget(self.fields)
        self.fields.show()
        self._summary.setText(feature.summary)
        self.adjustSize()

    def _ask_channels(self) -> None:
        dialog = ChannelChoiceDialog(self.session, self.channels, self._set_channels)
        dialog.setParent(self, dialog.windowFlags())
        dialog.open()

    def _set_channels(self, names: list[str]) -> None:
        self.channels = names
        self._channel_button.setText(f"{len(names)} chosen…" if names else "All good voltage channels…")

    def request(self) -> MeasureRequest:
        session = self.session
        feature = self.feature.value
        display = self.session.display
        stimuli = session.document.events_of_kind(Kind.STIMULI)
        pairs = tuple(preference("montages", {}).get(display.montage, ()))
        facts = SignalFacts.from_plain(session.review.value(FACT, None))
        request = MeasureRequest(
            feature.name,
            self.fields.settings(),
            Selection(
                channels=tuple(self.channels),
                montage=display.montage,
                bad=tuple(display.bad),
                pairs=pairs,
                facts=facts,
            ),
            NamedEvents("the stimulus layer", stimuli) if feature.takes_stimuli and len(stimuli) else None,
        )
        request.selection.of(session.recording)  # A refusal keeps the dialog open.
        remember(feature=feature.name)
        return request


def _open_as_before(path: Path, progress: Progress) -> Recording:
    try:
        recording = open_recording(path, progress=progress, **remembered_details(path))
    except NeedsDetails:
        raise EegViewerError(
            "It does not say how to read it. Open it once by itself, and you are asked."
        ) from None
    require_signals(recording)
    return recording


class FeatureDialog(_FeatureForm):
    """Asks for a feature to draw under the trace."""

    def __init__(
        self, session: Session, last: ComputedFeature | None, show: Callable[[ComputedFeature], object]
    ) -> None:
        about = "Computed on the montage on show, without the display filters, and drawn under the trace."
        super().__init__(session, last, "Features over time", "Compute", about)
        self._show = show

    def apply(self) -> None:
        """Compute the feature in the background, and pass it to `show`."""
        request, recording = self.request(), self.session.recording

        def work(progress: Progress) -> ComputedFeature:
            found = measure(recording, request, progress)
            return ComputedFeature(found.feature, found.given, found.result, value_ranges(found.result))

        self.session.tasks.run(f"Computing {request.feature}", work, self._show)


class PeriIctalDialog(_FeatureForm):
    """Asks for a feature, the seizures to compare it around, and any further recordings."""

    def __init__(
        self, session: Session, last: ComputedFeature | None, show: Callable[[PeriIctalResults], object]
    ) -> None:
        super().__init__(session, last, "Around seizures", "Analyse", PERI_ICTAL.summary)
        self._show = show
        layers = [(f"{layer.name}, proposals too", layer.id) for layer in session.document.event_layers]
        self.layer = ChoiceBox([("Accepted marks, or its events file", None), *layers])
        self.labels = QLineEdit(placeholderText=seizure_marks.USUAL_LABELS)
        self.labels.setToolTip("The labels that mean a seizure, with commas between them.")
        self.groups = SettingsForm(PERI_ICTAL)
        self.others = QListWidget()
        self.others.addItems(session.property(_FURTHER) or [])
        self.others.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.others.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.others.setToolTip(
            "Each brings the accepted seizures of its review, or those of its events file."
        )
        form = self.add_column("Seizures")
        form.addRow("Taken from", self.layer)
        form.addRow("Labelled", self.labels)
        form.addRow(self.groups)
        form.addRow(
            row("Further recordings", None, button("Add…", self._add), button("Remove", self._remove))
        )
        form.addRow(self.others)
        self.adjustSize()

    def _paths(self) -> list[Path]:
        return [
            self.session.path,
            *(Path(self.others.item(row).text()) for row in range(self.others.count())),
        ]

    def _add(self) -> None:
        listed = {path.resolve() for path in self._paths()}
        chosen = files.ask_open_many(self, "Add recordings")
        self.others.addItems([str(path) for path in chosen if path.resolve() not in listed])

    def _remove(self) -> None:
        self.others.takeItem(max(self.others.currentRow(), 0))

    def apply(self) -> None:
        """Run the analysis in the background, and pass its results to `show`."""
        session = self.session
        feature = self.feature.value
        request = self.request()
        settings, layer = self.groups.settings(), self.layer.value
        labels = [word.strip() for word in self.labels.text().split(",") if word.strip()]
        paths = self._paths()
        names = recording_names(paths)
        state = session.review.state
        session.setProperty(_FURTHER, [str(path) for path in paths[1:]])

        def opened(progress: Progress) -> PeriIctalRecording:
            given = request.on(session.recording, [])
            if layer is not None:
                seizures = seizure_marks.seizures_among(state.events[layer], labels)
                return PeriIctalRecording(names[0], given, seizures, state.layers[layer].name)
            marks = seizure_marks.marks_in(state, session.recording, labels, None, progress)
            return PeriIctalRecording(
                name=names[0], request=given, seizures=marks.seizures, origin=marks.origin, notes=marks.notes
            )

        def other(name: str, path: Path, progress: Progress) -> PeriIctalRecording:
            with naming(name):
                recording = _open_as_before(path, progress)
            selection = request.selection
            shared = replace(
                request,
                selection=Selection(selection.channels, selection.montage, pairs=selection.pairs),
                stimuli=None,
            )
            return prepare_recording(name, recording, shared, labels, progress=progress)

        def work(progress: Progress) -> PeriIctalResults:
            subjects = [opened(part(progress, 0, 20 * len(paths)))]
            for index in range(1, len(paths)):
                subjects.append(other(names[index], paths[index], part(progress, index, 20 * len(paths))))
            require_seizures(subjects, labels)
            return analyse_peri_ictal(feature, subjects, settings, lambda done: progress(0.05 + 0.95 * done))

        session.tasks.run("Analysing around seizures", work, self._show)
