"""A table of text to read, in a window of its own."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QVBoxLayout

from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets.basics import TextTable, button, configure, row


class SheetTable(QDialog):
    """A window that shows rows of text, with a Close button in its `footer`."""

    def __init__(
        self, scope: Scope, title: str, header: Sequence[str], rows: Sequence[Sequence[object]]
    ) -> None:
        super().__init__()
        scope.window_made.emit(self)
        scope.closing.connect(self.close)
        configure(self, windowTitle=title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.table = TextTable(header)
        self.table.setAlternatingRowColors(True)
        self.table.fill(rows)
        self.table.resizeColumnsToContents()
        self.footer = row(None, button("Close", self.close))
        layout = QVBoxLayout(self)
        layout.addWidget(self.table)
        layout.addLayout(self.footer)
        self.resize(860, min(600, 130 + 21 * len(rows)))
