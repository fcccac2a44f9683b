"""Proposing, scoring and comparing sleep stages."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialogButtonBox

from eegviewer.analysis.agreement.stage_agreement import StageAgreement, compare_stages
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.recording import Recording
from eegviewer.core.stages import HUMAN_STAGES, RODENT_STAGES
from eegviewer.formats.tables.writing import write_table
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.document import Document
from eegviewer.gui.model.modes.staging import NEW_HYPNOGRAM, likely_epoch, stages_of
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox, TextTable, label
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.stage import StageRequest, default_channels
from eegviewer.review import layer_edits
from eegviewer.review.hypnogram_choice import choose_hypnogram, hypnogram_layers, staged_seconds
from eegviewer.review.stage_edits import epoch_fact
from eegviewer.review.state import Kind

_USUAL_EPOCHS = {RODENT_STAGES: 4.0, HUMAN_STAGES: 30.0}


def _hypnograms(document: Document) -> list[tuple[str, int]]:
    document.require_sight()
    return [(layer.name, layer.id) for layer in document.layers if layer.kind == Kind.HYPNOGRAM]


class ProposeDialog(FormDialog):
    """Asks for the EEG, the EMG and the epoch length from which stages are proposed."""

    def __init__(
        self,
        scope: Scope,
        recording: Recording,
        selection: Selection,
        chosen: Callable[[StageRequest], object],
    ) -> None:
        super().__init__(scope, "Propose sleep stages", "Propose", "W, NREM and REM, for one mouse or rat.")
        self._selection = selection
        self._chosen = chosen
        names = [channel.name for channel in recording.channels]
        self.eeg, self.emg = (CheckList(names, ticked) for ticked in default_channels(recording, selection))
        self.epoch = number_box(_USUAL_EPOCHS[RODENT_STAGES], 1, 60, "s")
        for title, field in (("EEG", self.eeg), ("EMG", self.emg), ("Epoch", self.epoch)):
            field.setMaximumHeight(110)
            self.form.addRow(title, field)

    def apply(self) -> None:
        """Pass the request for staging to `chosen`."""
        eeg = tuple(self.eeg.checked())
        emg = tuple(self.emg.checked())
        if not (set(eeg) - set(emg) and emg):
            raise EegViewerError("Tick an EEG channel, and another as the EMG.")
        selection = Selection(eeg, facts=self._selection.facts)
        self._chosen(StageRequest({"epoch": self.epoch.value()}, selection, emg))


class ScoreDialog(FormDialog):
    """Asks which hypnogram to score by hand, with which stages and epoch length."""

    def __init__(
        self,
        scope: Scope,
        document: Document,
        begin: Callable[[int, float, tuple[str, ...]], object],
        usual_stages: tuple[str, ...] = RODENT_STAGES,
    ) -> None:
        """`usual_stages` are offered for a hypnogram whose own stages do not tell."""
        options = [*_hypnograms(document)[::-1], ("A new one", None)]
        super().__init__(
            scope, "Score sleep stages", "Score", "A digit scores the epoch and goes to the next."
        )
        self._document = document
        self._begin = begin
        self._usual_stages = usual_stages
        self.layer = ChoiceBox(options, lambda _: self._follow_layer())
        self.stages = ChoiceBox(
            ((", ".join(stages), stages) for stages in _USUAL_EPOCHS), lambda _: self._follow_stages()
        )
        self.epoch = number_box(4, 0.5, 300, "s")
        for title, field in (("Hypnogram", self.layer), ("Stages", self.stages), ("Epoch", self.epoch)):
            self.form.addRow(title, field)
        self._follow_layer()

    def _follow_layer(self) -> None:
        layer = self.layer.value
        layer_stages = stages_of(self._document.review.events(layer)) if layer else None
        self.stages.choose(layer_stages or self._usual_stages)
        self._follow_stages()

    def _follow_stages(self) -> None:
        review, layer = self._document.review, self.layer.value
        layer_epoch = None
        if layer:
            layer_epoch = review.value(epoch_fact(layer), None) or likely_epoch(review.events(layer))
        self.epoch.setValue(layer_epoch or _USUAL_EPOCHS[self.stages.value])

    def apply(self) -> None:
        """Make the hypnogram if it is new, and pass its layer, the epoch in seconds and the stages to
        `begin`.
        """
        review, layer = self._document.review, self.layer.value
        review.require_writable()
        if layer is None:
            self._document.do(layer_edits.add_layer(review, NEW_HYPNOGRAM, Kind.HYPNOGRAM, EventTable.of()))
            layer = review.layers[-1].id
        self._begin(layer, self.epoch.value(), self.stages.value)


class HypnogramChoiceDialog(FormDialog):
    """Asks which hypnogram counts, and says how much time each has staged."""

    def __init__(self, scope: Scope, document: Document, proposed: int | None = None) -> None:
        """It starts at the layer `proposed`, or else at the one in use."""
        document.require_sight()
        if (in_use := document.hypnogram) is None:
            raise EegViewerError("There is no hypnogram yet: import, propose or score one.")
        about = "It gives events their stage, in the window and in runs, exports, reports and studies."
        super().__init__(scope, "The hypnogram that counts", "Use it", about)
        self._scope = scope
        self._document = document
        state = document.review.state
        options = []
        for layer in hypnogram_layers(state):
            text = f"{layer.name}: {format_duration(staged_seconds(state, layer))} staged"
            options.append((f"{text}, in use" if layer == in_use else text, layer.id))
        self.layer = ChoiceBox(options)
        self.layer.choose(proposed or in_use.id)
        self.form.addRow("Hypnogram", self.layer)
        self.setMinimumWidth(440)

    def apply(self) -> None:
        """Store the choice in the review, as an edit."""
        document = self._document
        before = document.hypnogram
        layer = document.review.layer(self.layer.value)
        document.do(choose_hypnogram(document.review.state, layer))
        if layer != before and any(
            other.run and "hypnogram" in other.run.inputs for other in document.layers
        ):
            self._scope.messages.warn(
                "Earlier runs keep the stages that they were given, until they are run again."
            )


class StageAgreementDialog(FormDialog):
    """Shows how well two hypnograms agree, stage by stage."""

    def __init__(self, scope: Scope, document: Document) -> None:
        if len(options := _hypnograms(document)) < 2:
            raise EegViewerError("This needs two hypnograms: import, propose or score another.")
        super().__init__(scope, "Compare hypnograms", "Save the table…")
        self._scope = scope
        self._document = document
        self._job: BackgroundJob | None = None
        self._found: StageAgreement | None = None
        self.reference, self.test = (ChoiceBox(options, lambda _: self._compare()) for _ in range(2))
        self.reference.choose(options[-2][1])
        self.test.choose(options[-1][1])
        self.summary = label(wrap=True)
        self.table = TextTable([])
        self.form.addRow("Reference (rows)", self.reference)
        self.form.addRow("Against (columns)", self.test)
        self.form.addRow(self.summary)
        self.form.addRow(self.table)
        self.buttons.button(QDialogButtonBox.StandardButton.Cancel).setText("Close")
        self.setMinimumWidth(620)
        self.finished.connect(lambda: scope.tasks.forget(self))
        self._compare()

    def _compare(self) -> None:
        sides = [
            self._document.review.state.events.get(box.value, EventTable.of())
            for box in (self.reference, self.test)
        ]
        self.ok.setEnabled(False)
        self._job = self._scope.tasks.run(
            "Comparing",
            lambda _: compare_stages(sides[0], sides[1]),
            self._show,
            failed=self._fail,
            replacing=self._job,
        )

    def _fail(self, error: Exception) -> None:
        self.summary.setText(describe(error))
        self.table.fill([])

    def _show(self, agreement: StageAgreement) -> None:
        self._found = agreement
        self.ok.setEnabled(True)
        self.summary.setText(agreement.summary)
        self.table.setColumnCount(len(agreement.header))
        self.table.setHorizontalHeaderLabels(agreement.header)
        self.table.fill(agreement.rows)
        self.table.resizeColumnsToContents()

    def apply(self) -> None:
        """Ask for a file, and write the table of agreement."""
        if agreement := self._found:
            path = self.ask_save(files.beside(self._scope.path, "_stage_agreement.tsv"), files.TABLES)
            self._scope.outputs.write(path, lambda _: write_table(path, agreement.header, agreement.rows))
