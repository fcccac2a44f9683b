"""Starting a rater's layer."""

from PySide6.QtWidgets import QCheckBox, QLineEdit

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.review import layer_edits
from eegviewer.review.state import Kind


class RaterDialog(FormDialog):
    def __init__(self, session: Session) -> None:
        super().__init__(
            session, "New rater", "Start", "The rater gets a layer, and the history credits them from now on."
        )
        self._session = session
        self.name = QLineEdit()
        self.blind = QCheckBox("Score blind: hide other layers and scores until finished")
        self.form.addRow("Name", self.name)
        self.form.addRow(self.blind)
        self.name.setFocus()

    def apply(self) -> None:
        review, name = self._session.review, self.name.text().strip()
        if not name:
            raise EegViewerError("Type the rater's name.")
        review.author = name
        self._session.document.do(
            layer_edits.add_layer(review, name, Kind.RATER, EventTable.of(), blind=self.blind.isChecked())
        )
