"""Looking at this computer's earlier versions of the study, and going back to one."""

from PySide6.QtWidgets import QAbstractItemView, QPlainTextEdit

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.progress import Progress
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.app import App
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import TextTable
from eegviewer.jobs.study.merging import changes_between
from eegviewer.jobs.study.store import EarlierStudy, StudyStore

_ABOUT = (
    "The study's animals and settings as this computer has seen them. Going back changes no mark, "
    "and can be undone."
)
_CHANGES_IN_A_ROW = 2
_CHANGES_HEIGHT_PX = 130


class StudyVersionsDialog(FormDialog):
    """Lists the study's earlier versions, with what going back to the chosen one would change."""

    def __init__(self, app: App, studying: OpenStudy) -> None:
        super().__init__(app, "Earlier versions of the study", "Go back to it", _ABOUT)
        self._tasks = app.tasks
        self._studying = studying
        self._earlier: list[EarlierStudy] = []
        self._comparing: BackgroundJob | None = None

        self.versions = TextTable(["When", "By", "What changed then"])
        self.versions.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.versions.itemSelectionChanged.connect(self._compare)
        self.changes = QPlainTextEdit(readOnly=True)
        self.changes.setMaximumHeight(_CHANGES_HEIGHT_PX)
        self.form.addRow(self.versions)
        self.form.addRow("Going back changes", self.changes)
        self.resize(760, 480)

        study = studying.study

        def read(progress: Progress) -> list[EarlierStudy]:
            return StudyStore(study.path).earlier_versions(study.seed, progress)

        self.finished.connect(lambda: app.tasks.forget(self))
        app.tasks.run("Reading the earlier versions", read, self._show_versions)

    def _show_versions(self, earlier: list[EarlierStudy]) -> None:
        self._earlier = earlier
        rows = [
            (
                f"{version.time:%a %d %b %Y, %H:%M:%S}",
                version.author,
                listed(version.changes, _CHANGES_IN_A_ROW),
            )
            for version in earlier
        ]
        self.versions.fill(rows)
        self.versions.resizeColumnsToContents()
        self.versions.selectRow(0)
        self.problem.say("" if earlier else "This computer has no earlier version of the study yet.")

    def _chosen(self) -> EarlierStudy | None:
        rows = self.versions.selected_rows()
        return self._earlier[rows[0]] if rows else None

    def _compare(self) -> None:
        study = self._studying.study
        if chosen := self._chosen():
            self._comparing = self._tasks.run(
                "Comparing the versions",
                lambda _: changes_between(study, chosen.study),
                self._show_changes,
                replacing=self._comparing,
            )

    def _show_changes(self, changes: list[str]) -> None:
        self.changes.setPlainText("\n".join(changes) or "Nothing: this is the study as it is now.")

    def apply(self) -> None:
        """Make the chosen version the study's, as one step of undo."""
        chosen = self._chosen()
        if chosen is None:
            raise EegViewerError("Choose a version first.")
        self._studying.go_back_to(chosen.study)
