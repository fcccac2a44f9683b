"""The study view: each recording's progress and burden, and pooled agreement by animal."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QTabWidget, QVBoxLayout, QWidget

from eegviewer.analysis.matching import RULES
from eegviewer.core.errors import EegViewerError
from eegviewer.gui.model.app import App
from eegviewer.gui.model.remembered import remembered_details
from eegviewer.gui.model.studying import Studying
from eegviewer.gui.views.plotting import PlotGrid
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import Choice, TextTable, button, confirm, label, row
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.jobs.batch import summary
from eegviewer.jobs.batch.launching import launch_batch
from eegviewer.jobs.batch.results import Results
from eegviewer.jobs.study.standing import Standing
from eegviewer.reports.comparison import Criteria
from eegviewer.reports.reproducing import cohort_options
from eegviewer.reports.scorings import FILE_LAYER_NAME

_HEADER = (
    "Recording",
    "Group",
    "Judged",
    "Left",
    "Viewed, %",
    "Events",
    "Per hour",
    "% of time",
    "Events of",
)
_NO_AGREEMENT = (
    "No recording has both manual marks and a detector's events yet. "
    "Open one and mark or judge its events, or choose other manual marks above."
)


def _cells(standing: Standing) -> list[object]:
    own = standing.burden
    progress = [standing.decided, standing.undecided] if own else [None, None]
    figures = [own.count, own.per_hour, own.percent] if own else [None] * 3
    remark = ". ".join(filter(None, [standing.source, standing.problem])) or "Nothing yet"
    return [
        standing.name,
        standing.member.group or None,
        *progress,
        round(100 * standing.viewed) if own or standing.viewed else None,
        *figures,
        remark,
    ]


def _page(*parts: QWidget) -> tuple[QWidget, QVBoxLayout]:
    page = QWidget()
    layout = QVBoxLayout(page)
    layout.setContentsMargins(0, 6, 0, 0)
    for part in parts:
        layout.addWidget(part)
    return page, layout


class StudyView(View):
    def __init__(self, app: App) -> None:
        super().__init__(app, "Study")
        self._app = app
        self._studying = studying = Studying.of(app)
        self.heading = label(wrap=True)
        self.recordings = TextTable(_HEADER)
        self.recordings.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.recordings.activated.connect(self._open)
        self.reference = Choice(chosen=lambda _: self._change_criteria())
        self.rule = Choice(
            [(title, name) for name, title in RULES.items()], lambda _: self._change_criteria()
        )
        self.rule.choose(studying.criteria.rule)
        self.agreement = TextTable(summary.agreement_table([]).header)
        self.caption, self.plots = label(wrap=True), PlotGrid()
        first, _ = _page(
            self.recordings,
            label("Double-click a recording to review it; Ctrl+PgDown opens the next.", faint=True),
        )
        second, layout = _page(self.agreement, self.caption, self.plots)
        layout.insertLayout(0, row("Manual marks", self.reference, "Rule", self.rule))
        layout.setStretchFactor(self.plots, 3)
        layout.setStretchFactor(self.agreement, 2)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(first, "Recordings")
        self.tabs.addTab(second, "Manual against automatic")
        self.tabs.currentChanged.connect(self._refresh)
        self.body.addWidget(self.heading)
        self.body.addWidget(self.tabs, 1)
        controls = [
            ("Open", self._open, "Review the selected recording"),
            (
                "Run on all…",
                self._run_on_all,
                "Run the open recording's detector, as it is set, on every recording",
            ),
            ("Batch results…", self._choose_results, "Choose the folder that a batch wrote"),
            ("Report…", self._write_report, "Write the study as an HTML page"),
        ]
        self.footer.insertLayout(
            0, row(*(button(text, partial(self._guarded, do), tip) for text, do, tip in controls))
        )
        studying.changed.connect(self._refresh)
        self._refresh()

    def _guarded(self, action: Callable[[], None]) -> None:
        self.problem.say("")
        try:
            action()
        except (EegViewerError, OSError) as error:
            self.complain(error)

    @property
    def _standings(self) -> list[Standing]:
        known = self._studying.standings
        return [
            known.get(n) or Standing(n, m, source="Not read yet")
            for n, m in self._studying.study.members.items()
        ]

    def _refresh(self) -> None:
        study, standings, current = self._studying.study, self._standings, self._studying.current
        finished = sum(bool(own.burden) and not own.undecided for own in standings)
        results = f"Batch results: {study.results.folder.name}." if study.results else "No batch results."
        self.heading.setText(
            f"{study.folder.name}: {finished:,} of {len(standings):,} recordings reviewed. {results}"
        )
        if self.tabs.currentIndex() == 0:
            rows = [_cells(standing) for standing in standings]
            self.recordings.fill([[f"▶ {name}" if name == current else name, *rest] for name, *rest in rows])
            self.recordings.resizeColumnsToContents()
            return
        names = dict.fromkeys([*(name for own in standings for name in own.marks), FILE_LAYER_NAME])
        self.reference.offer([("Each recording's most trusted", ""), *((name, name) for name in names)])
        self.reference.choose(self._studying.reference)
        table, pooled = summary.agreement_table(standings), summary.pooled_agreement(standings)
        self.agreement.fill(table.rows)
        self.agreement.resizeColumnsToContents()
        self.caption.setText(
            " ".join([table.caption, *summary.agreement_notes(standings)[:3]]) or _NO_AGREEMENT
        )
        self.plots.show_plots(summary.agreement_plots(pooled) if pooled else [])

    def _change_criteria(self) -> None:
        self._studying.criteria, self._studying.reference = Criteria(self.rule.value), self.reference.value
        self._studying.reassess()

    def _open(self) -> None:
        if not (rows := self.recordings.selected_rows()):
            raise EegViewerError("Select a recording first.")
        self._studying.open(list(self._studying.study.members)[rows[0]])
        self._app.ask("raise")

    def _choose_results(self) -> None:
        if folder := files.ask_folder(self, "The folder that a batch wrote"):
            if not Results(folder).members():
                raise EegViewerError(f"{folder} holds no batch results.")
            self._studying.load(self._studying.study.folder, Results(folder))

    def _run_on_all(self) -> None:
        session, studying = self._app.session, self._studying
        if session is None or (run := session.document.layer.run) is None:
            raise EegViewerError(
                "Open a recording and run a detector on it first; its settings are used for all."
            )
        options = cohort_options(
            session.recording, run, session.document.layer.settings, remembered_details(session.path)
        )
        study = studying.study
        results = Results(study.folder / f"{run.detector}-results")
        question = (
            f"Run {run.detector} at threshold {session.document.layer.threshold:g} on {len(study.members):,} "
            f"recordings? Results go to {results.folder}."
        )
        if "--baseline-auto" in options:
            question += " Where no baseline is marked, a suggested one is used."
        if not confirm(self, question, "Run"):
            return
        session.review.flush()
        app = self._app

        def done(said: list[str]) -> None:
            app.messages.warn(*said[:-1])
            app.messages.hint(" ".join(said[-1:]))
            studying.load(study.folder, results)

        self.tasks.run(
            f"Running {run.detector} on the study",
            partial(launch_batch, list(study.members.values()), options, results),
            done,
        )

    def _write_report(self) -> None:
        folder, standings = self._studying.study.folder, self._standings
        if path := files.ask_save(self, "Save the report", folder / "study_report.html", files.PAGES):
            self.write(path, lambda _: summary.write_cohort_report(path, f"Study {folder.name}", standings))

    def table(self) -> Table:
        if self.tabs.currentIndex() == 0:
            return _HEADER, [_cells(standing) for standing in self._standings]
        table = summary.agreement_table(self._standings)
        return [*table.header, "Rules"], [[*cells, table.caption] for cells in table.rows]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter opens a recording here, and must not go on to accept an event."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
