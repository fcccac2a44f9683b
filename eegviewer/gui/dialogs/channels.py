"""Hiding, reordering and marking channels bad."""

from PySide6.QtWidgets import QAbstractItemView, QGridLayout, QSpinBox

from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList, label
from eegviewer.review import layer_edits


class ChannelsDialog(FormDialog):
    def __init__(self, session: Session) -> None:
        about = "Drag a channel to move it. Bad channels are drawn grey, and left out of the average and of detection."
        super().__init__(session, "Channels", about=about)
        self._session, display = session, session.display
        self.shown = CheckList(display.ordered_names, set(display.ordered_names) - display.hidden)
        self.shown.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.bad = CheckList([channel.name for channel in session.recording.channels], display.bad)
        self.rows = QSpinBox(minimum=1, maximum=512, value=display.most_rows)
        grid = QGridLayout()
        for column, (title, names) in enumerate((("Shown", self.shown), ("Bad", self.bad))):
            grid.addWidget(label(title, bold=True), 0, column)
            grid.addWidget(names, 1, column)
        grid.addLayout(self.shown.all_or_none(), 2, 0)
        self.form.addRow(grid)
        self.form.addRow("Most channels on the screen", self.rows)
        self.resize(460, 520)

    def apply(self) -> None:
        session, display = self._session, self._session.display
        display.arrange(self.shown.names(), set(self.shown.names()) - set(self.shown.checked()))
        display.set_most_rows(self.rows.value())
        if set(self.bad.checked()) != set(display.bad):
            session.document.do(layer_edits.set_bad_channels(session.review, self.bad.checked()))
