"""What the open recording is of: as the user or the study says, or else as the file suggests."""

from PySide6.QtCore import QObject, Signal

from eegviewer.core.recording import Recording
from eegviewer.core.recording_kinds import RECORDING_KINDS, RecordingKind, propose_kind
from eegviewer.core.settings import preference, remember
from eegviewer.gui.model.document import Document
from eegviewer.review import layer_edits

_FACT = "recording_kind"
_BY_FOLDER = "kind_by_folder"
_MOST_FOLDERS = 100


class KindChoice(QObject):
    """The kind of the open recording.

    The study's answer goes first, then the review's, then the last one given in this folder, then the proposal.
    """

    changed = Signal()
    """`value` or `is_answered` has changed."""
    answered = Signal(str)
    """The user has chosen the kind of this name."""
    inherited = Signal()
    """The study has said what is recorded."""

    def __init__(self, parent: QObject, recording: Recording, document: Document) -> None:
        super().__init__(parent)
        self._document = document
        self.proposal = propose_kind(recording)
        self._folder = str(recording.path.parent) if recording.path else ""
        self._of_folder = self._answer_for_folder()
        self._of_study = ""
        self._answer = self._stored_answer()
        document.saved.connect(self._follow)

    @property
    def value(self) -> RecordingKind:
        """The kind in force."""
        return self._answer or self.proposal.kind

    @property
    def known(self) -> RecordingKind | None:
        """The kind as far as anyone or anything has said it; None where `value` is a mere guess."""
        return None if self._answer is None and self.proposal.is_guess else self.value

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
        others = [pair for pair in preference(_BY_FOLDER, {}).items() if pair[0] != self._folder]
        remember(**{_BY_FOLDER: dict([*others[-_MOST_FOLDERS:], (self._folder, name)])})
        self._follow()
        self.answered.emit(name)

    def follow_study(self, name: str) -> None:
        """Take up the kind that the recording's study has; "" if it has none."""
        before = self._answer
        self._of_study = name
        self._follow()
        if self._answer not in (before, None):
            self.inherited.emit()

    def _answer_for_folder(self) -> str:
        """Return the name of the kind that was last chosen in this folder, unless this file speaks against it."""
        kind = RECORDING_KINDS.get(preference(_BY_FOLDER, {}).get(self._folder, ""))
        suits = kind is not None and (self.proposal.is_guess or self.proposal.kind is kind)
        return kind.name if kind and suits else ""

    def _stored_answer(self) -> RecordingKind | None:
        return RECORDING_KINDS.get(
            self._of_study or self._document.review.value(_FACT, "") or self._of_folder
        )

    def _follow(self) -> None:
        answer = self._stored_answer()
        if answer != self._answer:
            self._answer = answer
            self.changed.emit()
