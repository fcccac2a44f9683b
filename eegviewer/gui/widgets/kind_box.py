"""The box that shows what is recorded."""

from collections.abc import Callable

from eegviewer.core.recording_kinds import RECORDING_KINDS, RecordingKind
from eegviewer.gui.widgets.basics import ChoiceBox


class KindBox(ChoiceBox):
    """The kinds of recording. One that is only proposed is shown with a question mark, and a guess not at all."""

    def __init__(self, chosen: Callable[[str], object]) -> None:
        """`chosen` gets the name of the kind that the user picks."""
        super().__init__(chosen=lambda name: chosen(name) if name else None)
        self.setToolTip("What is recorded. It sets the view and the detectors' presets.")
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("Intracranial?") + 28)

    def present(self, kind: RecordingKind | None, *, is_answered: bool) -> None:
        """Show this kind, or for None that it is not known."""
        options: list[tuple[str, str | None]] = [(item.title, name) for name, item in RECORDING_KINDS.items()]
        answer = kind.name if kind and is_answered else None
        if answer is None:
            options.insert(0, (f"{kind.title if kind else 'Kind'}?", None))
        self.offer(options)
        self.choose(answer)
