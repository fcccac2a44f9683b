"""The list of marks that are kept aside because their signal is not on the time line."""

from itertools import islice

from PySide6.QtWidgets import QDialogButtonBox

from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import TextTable, label
from eegviewer.review.storage.placement.unplaced import unplaced_note

_MOST_SHOWN = 2000


class UnplacedDialog(FormDialog):
    """Shows each mark without a place, with its file and its time in that, and leads on to adding files."""

    def __init__(self, session: Session) -> None:
        note = unplaced_note(session.review.state) or "Every mark has its place on the signal."
        super().__init__(session, "Marks without a place", "Add files…", session.messages.public(note))
        self._session = session
        if cancel := self.buttons.button(QDialogButtonBox.StandardButton.Cancel):
            cancel.setText("Close")

        unplaced = session.review.unplaced
        rows = (
            (
                marks.layer.name,
                session.messages.public(marks.file),
                f"{event.onset:,.2f}",
                f"{event.duration:,.2f}",
                event.label,
                event.status,
            )
            for marks in unplaced
            for event in marks.events
        )
        self.table = TextTable(["Layer", "File", "Second in the file", "Seconds", "Label", "Status"])
        self.table.fill(list(islice(rows, _MOST_SHOWN)))
        self.table.resizeColumnsToContents()
        self.form.addRow(self.table)
        count = sum(len(marks.events) for marks in unplaced)
        if count > _MOST_SHOWN:
            self.form.addRow(label(f"The first {_MOST_SHOWN:,} of {count:,} are shown.", faint=True))
        self.resize(680, 420)

    def apply(self) -> None:
        """Go on to the dialog in which the missing files can be joined again."""
        self._session.ask("add_files")
