"""What the open recording is of: as the user or the study says, or else as the file suggests."""

from PySide6.QtCore import QObject, Signal

from eegviewer.core.recording import Recording
from eegviewer.core.recording_kinds import RECORDING_KINDS, RecordingKind, propose_kind
from eegviewer.gui.model.document import Document
from eegviewer.review import layer_edits

_FACT = "recording_kind"


class KindChoice(QObject):
    """The kind of the open recording. The study's answer goes before the review's, and that before the proposal."""

    changed = Signal()
    """`value` or `is_answered` has changed."""
    answered = Signal(str)
    """The user has chosen the kind of this name."""

    def __init__(self, parent: QObject, recording: Recording, document: Document) -> None:
        super().__init__(parent)
        self._document = document
        self.proposal = propose_kind(recording)
        self._of_study = ""
        self._answer = self._stored_answer()
        document.saved.connect(self._follow)

    @property
    def value(self) -> RecordingKind:
        """The kind in force."""
        return self._answer or self.proposal.kind

    @property
    def is_answered(self) -> bool:
        """Whether someone has said what is recorded, so that `value` is no mere proposal."""
        return self._answer is not None

    def choose(self, name: str) -> None:
        """Take the user's answer, and keep it in the review. In a read-only one it lasts for this visit."""
        review = self._document.review
        if self._of_study:
            self._of_study = name
        if review.store.refusal:
            review.note(_FACT, name)
        elif review.value(_FACT, "") != name:
            text = f"Set the kind of recording to {name}"
            self._document.do(layer_edits.set_fact(review, _FACT, name, text))
        self._follow()
        self.answered.emit(name)

    def follow_study(self, name: str) -> None:
        """Take up the kind that the recording's study has; "" if it has none."""
        self._of_study = name
        self._follow()

    def _stored_answer(self) -> RecordingKind | None:
        return RECORDING_KINDS.get(self._of_study or self._document.review.value(_FACT, ""))

    def _follow(self) -> None:
        answer = self._stored_answer()
        if answer != self._answer:
            self._answer = answer
            self.changed.emit()
