"""Asking what is recorded, without stopping the user."""

from functools import partial

from PySide6.QtWidgets import QFrame, QVBoxLayout

from eegviewer.core.recording_kinds import RECORDING_KINDS
from eegviewer.gui.model.recording_kind import KindChoice
from eegviewer.gui.widgets.basics import button, configure, label, row


class KindQuestion(QFrame):
    """A card with a button for each kind of recording, which goes for good once one is chosen."""

    def __init__(self, kind: KindChoice) -> None:
        super().__init__()
        configure(self, objectName="question")
        self._kind = kind
        proposed = None if kind.proposal.is_guess else kind.proposal.kind
        self.buttons = {
            name: button(option.title, partial(kind.choose, name), primary=option is proposed)
            for name, option in RECORDING_KINDS.items()
        }
        about = "It sets the view and the detectors' presets."
        if proposed:
            self.buttons[proposed.name].setToolTip(f"Proposed because {kind.proposal.reason}.")
        else:
            about = "The file does not say. Until you do, a rat's presets stand in."
        answers = row(*self.buttons.values())
        answers.setSpacing(3)
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(8, 6, 8, 8)
        layout.addWidget(label("What is recorded?", bold=True))
        layout.addWidget(label(about, wrap=True))
        layout.addLayout(answers)
        kind.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        if self._kind.is_answered or self.parentWidget():
            self.setHidden(self._kind.is_answered)
