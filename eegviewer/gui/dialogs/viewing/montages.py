"""Choosing a reference, or writing and saving a montage of one's own."""

from PySide6.QtWidgets import QComboBox, QFormLayout, QPlainTextEdit, QTabWidget, QWidget

from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.montages import BUILT_IN, RECORDED, REFERENCE_PREFIX, find_derivation
from eegviewer.core.settings import preference, set_preferences
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList, button, label, row


class MontageDialog(FormDialog):
    """Offers a choice of reference on one tab, and the user's own montages on another."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Montages", "Use it")
        self._session = session
        saved = preference("montages", {})
        self.reference = CheckList(
            channel.name for channel in session.recording.channels if channel.is_voltage
        )
        self.name = QComboBox(editable=True)
        self.name.addItems(list(saved))
        self.name.setEditText(session.display.montage if session.display.montage in saved else "")
        self.name.textActivated.connect(self._load)
        self.lines = QPlainTextEdit("\n".join(session.display.ordered_names), tabChangesFocus=True)
        self.tabs = QTabWidget()
        reference = QFormLayout(self._page("Reference"))
        custom = QFormLayout(self._page("Your own"))
        reference.addRow(
            label("Subtract the ticked channel, or the mean of several, from all the others.", wrap=True)
        )
        reference.addRow(self.reference)
        custom.addRow(
            label(
                "One channel or pair on each line, such as Fp1-F7. It is saved for all recordings.", wrap=True
            )
        )
        custom.addRow("Name", row(self.name, button("Delete", self._delete)))
        custom.addRow(self.lines)
        self.tabs.setCurrentIndex(int(session.display.montage in saved))
        self.form.addRow(self.tabs)
        self.resize(440, 500)

    def _page(self, title: str) -> QWidget:
        page = QWidget()
        self.tabs.addTab(page, title)
        return page

    def _load(self, name: str) -> None:
        if lines := preference("montages", {}).get(name):
            self.lines.setPlainText("\n".join(lines))

    def _delete(self) -> None:
        name = self.name.currentText()
        saved = preference("montages", {})
        display = self._session.display
        if name in saved:
            set_preferences(montages={other: lines for other, lines in saved.items() if other != name})
            self.name.removeItem(self.name.findText(name))
            display.set_montage(RECORDED if display.montage == name else display.montage)

    def apply(self) -> None:
        """Show the montage of the open tab, saving it first if it is the user's own."""
        on_reference_tab = self.tabs.currentIndex() == 0
        montage = self._reference() if on_reference_tab else self._save_custom()
        self._session.display.set_montage(montage)

    def _reference(self) -> str:
        if not self.reference.checked():
            raise EegViewerError("Tick the reference channel.")
        return REFERENCE_PREFIX + "+".join(self.reference.checked())

    def _save_custom(self) -> str:
        name = self.name.currentText().strip()
        recording = self._session.recording
        lines = [line.strip() for line in self.lines.toPlainText().splitlines() if line.strip()]
        if not name or name in BUILT_IN or name.startswith(REFERENCE_PREFIX):
            raise EegViewerError("Give the montage a name of its own.")
        if not lines:
            raise EegViewerError("Write at least one channel or pair.")
        for line in lines:
            if find_derivation(recording, line) is None:
                raise unknown("channel or pair", line, [channel.name for channel in recording.channels])
        set_preferences(montages=preference("montages", {}) | {name: lines})
        return name
