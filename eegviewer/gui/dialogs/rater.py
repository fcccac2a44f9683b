"""Starting a rater's layer, here or in a review of their own."""

from PySide6.QtWidgets import QCheckBox, QLineEdit

from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Cancelled
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.rater import start_rater
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.review import exchange
from eegviewer.review.storage.store import review_path


class RaterDialog(FormDialog):
    """Asks for the name of a rater who will score on this computer."""

    def __init__(self, session: Session) -> None:
        about = "The rater gets a layer, or goes on in theirs, and the history credits them from now on."
        if session.study_path:
            about += " This holds for all the study's animals on this computer."
        super().__init__(session, "New rater", "Start", about)
        self._session = session
        self.name = QLineEdit()
        self.blind = QCheckBox("Score blind: hide other layers and scores until finished")
        self.form.addRow("Name", self.name)
        self.form.addRow(self.blind)
        self.name.setFocus()

    def apply(self) -> None:
        """Go to the rater's layer, and credit further edits to them."""
        name = self.name.text().strip()
        if not name:
            raise EegViewerError("Type the rater's name.")
        start_rater(self._session, name, blind=self.blind.isChecked())


class GiveDialog(FormDialog):
    """Asks for the name of a rater who will score elsewhere, in a review of their own."""

    def __init__(self, session: Session) -> None:
        about = (
            "Writes a review with none of your marks, in which the rater scores blind. They keep it beside "
            "their copy of the recording and send it back; you then drop it on this window."
        )
        super().__init__(session, "Give to another rater", "Choose a folder…", about)
        self._session = session
        layer = session.document.layer
        self.name = QLineEdit()
        self.same_spans = QCheckBox(f"To score the same spans as {layer.name.replace('&', '&&')}")
        self.form.addRow("Their name", self.name)
        self.form.addRow(self.same_spans)
        self.same_spans.setChecked(bool(layer.scored))
        self.same_spans.setVisible(bool(layer.scored))
        self.name.setFocus()

    def apply(self) -> None:
        """Ask for a folder, and write a blank review for the rater there."""
        session, name = self._session, self.name.text().strip()
        if not name:
            raise EegViewerError("Type the rater's name.")
        if not (folder := files.ask_folder(self, f"A folder for {name}'s review")):
            raise Cancelled
        path = folder / review_path(session.path).name
        scored = session.document.layer.scored if self.same_spans.isChecked() else ()
        exchange.write_blank(session.review, path, name, scored)
        session.messages.offer(
            f"{path} is ready for {name}, to be kept beside their copy of {session.path.name}.", {}
        )
