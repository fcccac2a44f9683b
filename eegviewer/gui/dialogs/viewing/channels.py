"""Hiding and reordering channels, marking them bad, and saying what they record."""

from PySide6.QtWidgets import QAbstractItemView, QGridLayout, QSpinBox, QTableWidgetItem

from eegviewer.core.kinds import KINDS, kind_of
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox, TextTable, label
from eegviewer.review import layer_edits


class ChannelsDialog(FormDialog):
    """Lists the channels three times: which are shown, which are bad, and what each records."""

    def __init__(self, session: Session) -> None:
        about = "Drag a channel to move it. Bad channels are grey. Averages and detectors take only good EEG channels."
        super().__init__(session, "Channels", about=about)
        self._session = session
        display = session.display
        self.shown = CheckList(display.ordered_names, set(display.ordered_names) - display.hidden)
        self.shown.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.bad = CheckList([channel.name for channel in session.recording.channels], display.bad)
        self._before = {c.name: kind_of(c, display.kinds) for c in session.recording.channels}
        self.kinds = TextTable(["Channel", "Kind"])
        self.kinds.horizontalHeader().hide()
        self.kinds.fill(list(self._before.items()))
        self.kind = ChoiceBox(
            [("Set the selected to…", ""), *((kind, kind) for kind in KINDS)], self._set_kind
        )
        self.rows = QSpinBox(minimum=1, maximum=512, value=display.most_rows)
        grid = QGridLayout()
        for column, (title, names) in enumerate(
            (("Shown", self.shown), ("Bad", self.bad), ("Kind", self.kinds))
        ):
            grid.addWidget(label(title, bold=True), 0, column)
            grid.addWidget(names, 1, column)
        grid.addLayout(self.shown.all_or_none(), 2, 0)
        grid.addWidget(self.kind, 2, 2)
        self.form.addRow(grid)
        self.form.addRow("Most channels on the screen", self.rows)
        self.resize(720, 520)

    def _set_kind(self, kind: str) -> None:
        self.problem.say("" if self.kinds.selected_rows() else "Select channels in the Kind list first.")
        if kind:
            for number in self.kinds.selected_rows():
                self.kinds.setItem(number, 1, QTableWidgetItem(kind))
        self.kind.choose("")

    def apply(self) -> None:
        """Rearrange the page, and store any change of bad channels or kinds in the review."""
        session, display = self._session, self._session.display
        display.arrange(self.shown.names(), set(self.shown.names()) - set(self.shown.checked()))
        display.set_most_rows(self.rows.value())
        if set(self.bad.checked()) != set(display.bad):
            session.document.do(layer_edits.set_bad_channels(session.review, self.bad.checked()))
        kinds = {name: self.kinds.text(number, 1) for number, name in enumerate(self._before)}
        if changed := {name: kind for name, kind in kinds.items() if kind != self._before[name]}:
            session.document.set_kinds(changed)
