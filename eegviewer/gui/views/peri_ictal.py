"""The plots and tables of a peri-ictal analysis."""

from PySide6.QtWidgets import QPlainTextEdit, QTabWidget, QVBoxLayout, QWidget

from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, TextTable, button, confirm, label, row
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.reports import page, peri_ictal

_NOTES_SHOWN = 3


def _table_page(table: page.PageTable) -> QWidget:
    listing = TextTable(table.header)
    holder = QWidget()
    listing.fill([[page.cell_text(cell) for cell in cells] for cells in table.rows])
    listing.resizeColumnsToContents()
    layout = QVBoxLayout(holder)
    layout.addWidget(label(table.caption, wrap=True, faint=True))
    layout.addWidget(listing)
    return holder


class PeriIctalView(View):
    """The plots of one value before, during and after seizures, above the tables of all values."""

    def __init__(self, session: Session, study: peri_ictal.PeriIctalResults) -> None:
        super().__init__(session, f"Around seizures: {study.feature.title}")
        self.study = study
        self.value = ChoiceBox(((study.title(column), column) for column in study.columns), self._draw)
        self.picture = PlotPicture(self.tasks, self.complain)
        self.body.addWidget(self.picture)
        self._draw(study.columns[0])
        self._tables = peri_ictal.study_tables(study)
        self.tabs = QTabWidget()
        for name, table in self._tables.items():
            self.tabs.addTab(_table_page(table), name)
        about = QPlainTextEdit("\n\n".join([study.description, *study.notes]), readOnly=True)
        self.tabs.addTab(about, "Method and notes")
        self.tabs.currentChanged.connect(
            lambda index: self.table_button.setVisible(index < len(self._tables))
        )
        more = ["More under Method and notes."] if len(study.notes) > _NOTES_SHOWN else []
        self.problem.say("\n".join([*(note[:300] for note in study.notes[:_NOTES_SHOWN]), *more]))
        self.frame.insertWidget(2, self.tabs, 1)
        self.frame.insertLayout(1, row("Plot", self.value, None))
        self.value.setMaximumWidth(260)
        self.footer.insertWidget(0, button("Export all tables and the report…", self._export_all))

    def _draw(self, column: str) -> None:
        self.picture.show_plots(*peri_ictal.column_plots(self.study, column))

    def table(self) -> Table:
        """The table whose tab is on show."""
        shown = list(self._tables.values())[self.tabs.currentIndex()]
        return shown.header, shown.rows

    def _export_all(self) -> None:
        folder = files.ask_folder(self, "Choose a folder for the tables and the report")
        study = self.study
        if folder is None:
            return
        present = [name for name in peri_ictal.FILES if (folder / name).exists()]
        if not present or confirm(self, f"That folder already has {', '.join(present)}.", "Replace them"):
            self.write(
                folder / "report.html", lambda progress: peri_ictal.write_study(folder, study, progress)
            )
