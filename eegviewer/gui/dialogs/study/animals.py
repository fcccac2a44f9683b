"""The table of a study's animals, corrected by typing or by pasting from a spreadsheet."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QLineEdit, QTableWidgetItem

from eegviewer.core.progress import Progress
from eegviewer.formats.recordings.timeline.clocks import zone_named
from eegviewer.gui.dialogs.form import FormDialog, TextDialog
from eegviewer.gui.dialogs.study.grid import LAB_TABLES, SheetGrid, take_or_ask
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, button, row
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.members import Member, absolute
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.name_sessions import notes_on_repeats
from eegviewer.jobs.study.pasting import LabTable, copied_table, proposed_roles, read_lab_table
from eegviewer.jobs.study.proposing import WAYS, Survey, propose, survey, with_new_files
from eegviewer.jobs.study.sheet import FILES, AnimalSheet

_ABOUT = (
    "Type in the cells, or copy your spreadsheet with its headings and paste: rows are matched by the animal's name, "
    "and columns such as sex are kept. Rows with one name and group become one animal. Double-click Files to choose "
    "others. Write a moment as 2024-03-04 10:30."
)
_REMOVING = (
    "Remove is for rows that are no animals of this study. Their marks stay, and come back with their files. "
    "To leave an animal out of the results, use Exclude in the study."
)
_MOST_WARNINGS = 3
_NARROWEST_COLUMN_PX = 100
_WIDEST_COLUMN_PX = 280


class AnimalsDialog(FormDialog):
    """Edits a study's animals and its time zone, and hands both to `save`."""

    def __init__(
        self,
        scope: Scope,
        study: Study,
        save: Callable[[tuple[Animal, ...], str], object],
        surveyed: Survey | None = None,
    ) -> None:
        """`surveyed` is the folder's files, if the animals have just been proposed from them."""
        super().__init__(scope, f"Animals of {study.path.stem}", "Save", _ABOUT)
        self._scope = scope
        self._study = study
        self._save = save
        self._surveyed = surveyed

        self.sheet = AnimalSheet(study.all_animals)
        self.grid = SheetGrid(partial(self.attempt, self._paste))
        self.grid.itemChanged.connect(lambda item: self.sheet.type(item.row(), item.column(), item.text()))
        self.grid.cellDoubleClicked.connect(self._double_clicked)
        self.way = ChoiceBox(((text, name) for name, text in WAYS.items()), self._propose)
        self.time_zone = QLineEdit(
            study.time_zone, placeholderText="Only if the clocks changed, as Europe/Berlin"
        )

        buttons = [
            button("Add an animal…", lambda: self._choose_files(len(self.sheet.animals))),
            button("Remove", self._remove, _REMOVING),
            button("Add a column…", self._add_column, "A fact such as sex, or a moment such as surgery"),
            button("Read a table…", self._read_table, "Your spreadsheet of animals or of sessions"),
        ]
        self.form.addRow("Tell animals apart by", self.way)
        if not surveyed:
            self.way.setCurrentIndex(-1)
            buttons.append(button("Look for new files", self._look_for_files))
        self.form.addRow(self.grid)
        self.form.addRow(row(*buttons, None))
        self.form.addRow("Time zone", self.time_zone)
        if surveyed:
            self._remark_on(surveyed)

        self.finished.connect(lambda: scope.tasks.forget(self))
        self.resize(980, 540)
        self._fill()
        self.grid.setCurrentCell(0, 1)
        self.grid.setFocus()

    def _remark_on(self, surveyed: Survey) -> None:
        repeats = notes_on_repeats(self.sheet.animals, surveyed.files)
        self.problem.say(" ".join([*repeats, *surveyed.warnings[:_MOST_WARNINGS]]))

    def _fill(self) -> None:
        grid = self.grid
        header = self.sheet.header
        grid.setColumnCount(len(header))
        grid.setHorizontalHeaderLabels(header)
        grid.fill(self.sheet.rows())
        with QSignalBlocker(grid):
            for line in range(grid.rowCount()):
                item = grid.item(line, FILES) or QTableWidgetItem()
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        grid.resizeColumnsToContents()
        for column in range(len(header)):
            grid.setColumnWidth(
                column, min(max(grid.columnWidth(column), _NARROWEST_COLUMN_PX), _WIDEST_COLUMN_PX)
            )

    def _double_clicked(self, line: int, column: int) -> None:
        if column == FILES:
            self._choose_files(line)

    def _read_table(self) -> None:
        if path := files.ask_open(self, "A table of animals", LAB_TABLES):
            self._scope.tasks.run(
                "Reading the table", lambda _: read_lab_table(path), self._place, failed=self.complain
            )

    def _place(self, read: tuple[LabTable, list[str]]) -> None:
        table, warnings = read

        def take(table: LabTable, roles: Sequence[str | None]) -> None:
            self.problem.say(" ".join([*warnings, *self.sheet.take(table, roles)]))
            self._fill()

        roles = proposed_roles(table, self.sheet.names, self.sheet.further)
        self.attempt(take_or_ask, self._scope, self, table, roles, take)

    def _paste(self, text: str) -> None:
        if table := copied_table(text, self.sheet.names):
            self._place((table, []))
            return
        warnings = self.sheet.paste(text, self.grid.selected_cells() or [(0, 0)])
        self.problem.say(" ".join(warnings))
        self._fill()

    def _propose(self, way: str) -> None:
        if self._surveyed:
            self._show_proposal(self._surveyed)
        else:
            self._survey(self._show_proposal)

    def _show_proposal(self, surveyed: Survey) -> None:
        self._surveyed = surveyed
        self.sheet.replace(propose(self._study.folder, surveyed.files, self.way.value))
        self._remark_on(surveyed)
        self._fill()

    def _choose_files(self, line: int) -> None:
        if chosen := files.ask_open_many(self, "All the files of this animal"):
            self.sheet.set_files(line, [Member(absolute(path)) for path in chosen])
            self._fill()

    def _remove(self) -> None:
        selected_lines = {line for line, _ in self.grid.selected_cells()}
        self.sheet.animals = [
            animal for line, animal in enumerate(self.sheet.animals) if line not in selected_lines
        ]
        if self._study.path.exists():
            self.problem.say(_REMOVING)
        self._fill()

    def _add_column(self) -> None:
        def add(name: str) -> None:
            self.sheet.column_of(name)
            self._fill()

        dialog = TextDialog(
            scope=self._scope,
            title="Add a column",
            about="Its heading, such as sex or surgery:",
            text="",
            entered=add,
        )
        dialog.setParent(self, dialog.windowFlags())
        dialog.open()

    def _survey(self, then: Callable[[Survey], object]) -> None:
        work = partial(survey, self._study.folder, self._study.details)
        self._scope.tasks.run("Looking through the folder", work, then)

    def _look_for_files(self) -> None:
        study = self._study
        animals = list(self.sheet.animals)

        def look(progress: Progress) -> tuple[list[Animal], list[Animal], Survey]:
            surveyed = survey(study.folder, study.details, progress)
            return animals, with_new_files(study.folder, animals, surveyed.files, study.details), surveyed

        self._scope.tasks.run("Looking through the folder", look, self._add_files)

    def _add_files(self, found: tuple[list[Animal], list[Animal], Survey]) -> None:
        def file_count(animals: Sequence[Animal]) -> int:
            return len({file.path for animal in animals for file in animal.files})

        before, after, surveyed = found
        if before != self.sheet.animals:
            self._look_for_files()  # Something was typed meanwhile.
            return
        self.sheet.animals = after
        message = (
            f"{file_count(after) - file_count(before):,} new files, {len(after) - len(before)} new animals."
        )
        self.problem.say(" ".join([message, *surveyed.warnings[:_MOST_WARNINGS]]))
        self._fill()

    def apply(self) -> None:
        """Check the table and the time zone, and save them."""
        self.ok.setFocus()  # Ends the typing in a cell.
        time_zone = self.time_zone.text().strip()
        zone_named(time_zone)  # Refuses an unknown name.
        self._save(self.sheet.finished(self._surveyed.files if self._surveyed else ()), time_zone)
