"""The table of a study's sessions, which is typed, pasted, read from a file or proposed from the files' names."""

from collections.abc import Sequence
from functools import partial

from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.dialogs.study.grid import LAB_TABLES, SheetGrid, take_or_ask
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import button, row
from eegviewer.jobs.study.name_sessions import sessions_from_names
from eegviewer.jobs.study.pasting import AnimalNames, LabTable, copied_table, proposed_roles, read_lab_table
from eegviewer.jobs.study.proposing import Survey, survey_files
from eegviewer.jobs.study.session_sheet import SessionSheet, typed_sessions, with_typed_sessions

_ABOUT = (
    "A session is one dosing of one animal. Type them, or copy them from a spreadsheet with their headings and "
    "paste. Write a time as 2024-03-04 10:30; the dose may be left out. If this table is empty, each animal has one "
    "session, whose condition is its group."
)
_PROPOSED = "Each time is when the recording begins. Correct it to the time of the dose, and check the doses."
_COLUMN_WIDTH_PX = 140


class SessionsDialog(FormDialog):
    """Edits the sessions of the open study's animals."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        super().__init__(app, "Sessions", "Save", _ABOUT)
        self._app = app
        self._studying = studying
        self._study = studying.study
        self._names = AnimalNames([animal.name for animal in self._study.all_animals])

        self.sheet = SessionSheet(typed_sessions(self._study.all_animals))
        self.grid = SheetGrid(partial(self.attempt, self._paste))
        self.grid.setColumnCount(len(self.sheet.header))
        self.grid.setHorizontalHeaderLabels(self.sheet.header)
        self.grid.horizontalHeader().setDefaultSectionSize(_COLUMN_WIDTH_PX)
        self.grid.itemChanged.connect(lambda item: self._type(item.row(), item.column(), item.text()))
        self.form.addRow(self.grid)
        self.form.addRow(
            row(
                button("Read a table…", self._read_table, "A spreadsheet with a row for each session"),
                button("Propose from the files", self._propose, "A session for each date of each animal"),
                button("Remove", self._remove, "Remove the selected rows"),
                None,
            )
        )
        self.finished.connect(lambda: app.tasks.forget(self))
        self.resize(700, 540)
        self._fill()
        self.grid.setCurrentCell(0, 0)
        self.grid.setFocus()

    def _fill(self) -> None:
        self.grid.fill(self.sheet.rows())

    def _type(self, line: int, column: int, text: str) -> None:
        self.sheet.type(line, column, text)
        self._fill()

    def _paste(self, text: str) -> None:
        if table := copied_table(text, self._names):
            self._place((table, []))
        else:
            self.sheet.paste(text, self.grid.selected_cells() or [(0, 0)])
            self._fill()

    def _read_table(self) -> None:
        if path := files.ask_open(self, "A table of sessions", LAB_TABLES):
            self._app.tasks.run(
                "Reading the table", lambda _: read_lab_table(path), self._place, failed=self.complain
            )

    def _place(self, read: tuple[LabTable, list[str]]) -> None:
        table, warnings = read

        def take(table: LabTable, roles: Sequence[str | None]) -> None:
            self.problem.say(" ".join([*warnings, *self.sheet.take(table, roles, self._study.all_animals)]))
            self._fill()

        roles = proposed_roles(table, self._names)
        if "group" in roles and "time" in roles:
            roles = [role or "further" for role in roles]
        else:
            roles = [None if role == "further" else role for role in roles]
        self.attempt(take_or_ask, self._app, self, table, roles, take)

    def _propose(self) -> None:
        paths = list(dict.fromkeys(file.path for animal in self._study.all_animals for file in animal.files))
        work = partial(survey_files, paths, self._study.details)
        self._app.tasks.run("Looking at the files", work, self._show_proposal, failed=self.complain)

    def _show_proposal(self, surveyed: Survey) -> None:
        listed_places = {
            place for typed in self.sheet.sessions for place in self._names.places_of(typed.animal)
        }
        animals = [
            animal for place, animal in enumerate(self._study.all_animals) if place not in listed_places
        ]
        proposed = sessions_from_names(animals, surveyed.files)
        self.sheet.sessions += proposed
        self.problem.say(
            _PROPOSED if proposed else "Every animal whose files have dates has a session already."
        )
        self._fill()

    def _remove(self) -> None:
        selected = {line for line, _ in self.grid.selected_cells()}
        self.sheet.sessions = [
            typed for line, typed in enumerate(self.sheet.sessions) if line not in selected
        ]
        self._fill()

    def apply(self) -> None:
        """Check the sessions, and give them to the animals."""
        self.ok.setFocus()  # Ends the typing in a cell.
        animals = with_typed_sessions(self._study.all_animals, self.sheet.sessions)
        self._studying.set_sessions(animals, edited=self._study)
