"""The parts of the study view that concern changes to the study: undo, earlier versions and conflicts."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QWidget

from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import WarningLabel, button, row

Guard = Callable[[Callable[[], object]], object]
"""Carries out an action, and shows the error if it raises one."""
_LONGEST_CHOICE = 24
_UNDO_KEYS = ("Ctrl+Z",)
_REDO_KEYS = ("Ctrl+Y", "Ctrl+Shift+Z")


def _choice(verb: str, value: str) -> str:
    shown = value if len(value) <= _LONGEST_CHOICE else value[:_LONGEST_CHOICE] + "…"
    return f"{verb} {shown}".replace("&", "&&")  # Qt takes a single & for the mark of a shortcut.


class ChangeButtons(QWidget):
    """Undo, Redo and Earlier versions, for the study's animals and settings."""

    def __init__(self, studying: OpenStudy, guard: Guard, show_versions: Callable[[], object]) -> None:
        super().__init__()
        self._studying = studying
        self.undo = button("Undo", partial(guard, studying.undo), "Take back the last change to the study")
        self.redo = button("Redo", partial(guard, studying.redo), "Make the undone change again")
        versions = button("Earlier versions…", partial(guard, show_versions), "Go back to an earlier study")
        layout = row(self.undo, self.redo, versions)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """In the view that it filters, the keys of undo and redo are the study's, and not the open review's."""
        if not isinstance(event, QKeyEvent):
            return False
        for keys, pressed in ((_UNDO_KEYS, self.undo), (_REDO_KEYS, self.redo)):
            if QKeySequence(event.keyCombination()).toString() in keys:
                if event.type() == QEvent.Type.KeyPress:
                    pressed.click()
                event.accept()
                return True
        return False

    def refresh(self) -> None:
        """Enable what can be done. While names are hidden nothing can, as a change may tell of them."""
        self.setEnabled(not self._studying.study.masked)
        self.undo.setEnabled(self._studying.can_undo)
        self.redo.setEnabled(self._studying.can_redo)


class ConflictBar(QWidget):
    """Shows the first field that two people changed at once, with a button for each of their values."""

    def __init__(self, studying: OpenStudy, guard: Guard) -> None:
        super().__init__()
        self._studying = studying
        self.text = WarningLabel()
        self.keep = button("", partial(guard, partial(self._settle, use_other=False)))
        self.use_other = button("", partial(guard, partial(self._settle, use_other=True)))
        layout = row(self.text, self.keep, self.use_other)
        layout.setStretch(0, 1)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def _settle(self, *, use_other: bool) -> None:
        self._studying.settle(self._studying.study.conflicts[0], use_other=use_other)

    def refresh(self) -> None:
        """Show the first conflict, or nothing if there is none or names are hidden."""
        study = self._studying.study
        self.setVisible(bool(study.conflicts) and not study.masked)
        if study.conflicts:
            conflict, *others = study.conflicts
            self.text.say(f"{conflict} {len(others):,} more to settle." if others else str(conflict))
            self.keep.setText(_choice("Keep", conflict.kept_in_words))
            self.use_other.setText(_choice("Use", conflict.other_in_words))
