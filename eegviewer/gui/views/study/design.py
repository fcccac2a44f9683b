"""The study view's page of design: the sessions and periods, drawn over each animal's recorded signal."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QSplitter, QVBoxLayout, QWidget

from eegviewer.core.progress import Progress
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.views.study.parts import PageTableView
from eegviewer.gui.widgets.basics import ChoiceBox, WarningLabel, label, row
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.study.design import Study
from eegviewer.jobs.study.overview import StudyOverview, design_figure, design_table, moments_of
from eegviewer.reports.page import PageTable
from eegviewer.reports.plots import Plot

_MOST_FLAGS = 3


def _drawn(study: Study, overview: StudyOverview, aligned: bool, _: Progress) -> tuple[Plot, PageTable]:
    return design_figure(study, overview, aligned=aligned), design_table(study, overview)


class DesignPage(QWidget):
    """The chart of animals against time, a row for each session, and who lacks too much of a period."""

    def __init__(
        self,
        studying: OpenStudy,
        tasks: Tasks,
        complain: Callable[[Exception], object],
        buttons: list[QWidget],
    ) -> None:
        """`buttons` open the dialogs for sessions and periods."""
        super().__init__()
        self._studying = studying
        self._tasks = tasks
        self._complain = complain
        self._job: BackgroundJob | None = None
        self._on_show: tuple[StudyOverview, bool] | None = None

        self.periods = label()
        self._moment_title = label("Time from")
        self.moment = ChoiceBox(chosen=self._choose_moment)
        self.moment.setMinimumWidth(190)
        self.aligned = QCheckBox("Line up at the dose")
        self.aligned.clicked.connect(self.refresh)
        self.flags = WarningLabel()
        self.picture = PlotPicture(tasks, complain)
        self.sessions = PageTableView()
        self.caption = label(wrap=True, faint=True)

        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.picture)
        splitter.addWidget(self.sessions)
        splitter.setSizes([340, 130])
        controls = row(*buttons, self.periods, None, self._moment_title, self.moment, self.aligned)
        controls.setStretchFactor(self.moment, 0)
        controls.setSpacing(8)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 8, 0, 0)
        layout.addLayout(controls)
        layout.addWidget(self.flags)
        layout.addWidget(splitter, 1)
        layout.addWidget(self.caption)

    def _choose_moment(self, name: str) -> None:
        self._studying.change(plan=replace(self._studying.study.plan, moment=name))

    def refresh(self) -> None:
        """Show the design and, if it has changed, draw it again."""
        study = self._studying.study
        overview = self._studying.overview
        self.periods.setText(", ".join(map(str, study.design.periods)) or "No periods yet")
        self.moment.offer([("each animal's first sample", ""), *((name, name) for name in moments_of(study))])
        self.moment.choose(study.plan.moment)
        for widget in (self._moment_title, self.moment):
            widget.setVisible(not any(animal.sessions for animal in study.animals))
        if (overview, self.aligned.isChecked()) == self._on_show:
            return

        self._on_show = (overview, self.aligned.isChecked())
        self.stop()
        flags = overview.flags
        rest = f" {len(flags) - _MOST_FLAGS:,} more are under Warnings." if len(flags) > _MOST_FLAGS else ""
        self.flags.say(" ".join(flags[:_MOST_FLAGS]) + rest)
        if overview.sessions:
            work = partial(_drawn, study, overview, self.aligned.isChecked())
            self._job = self._tasks.run("Drawing the design", work, self._show, failed=self._complain)
        else:
            self.picture.show_plots()
            self.sessions.show_table(PageTable((), ()))
            self.caption.setText("" if flags else "Reading the animals…")

    def _show(self, drawn: tuple[Plot, PageTable]) -> None:
        plot, table = drawn
        self.picture.show_plots(plot)
        self.sessions.show_table(table)
        self.caption.setText(f"{plot.caption} {table.caption}".strip())

    def stop(self) -> None:
        """Cancel any drawing that is under way."""
        self.picture.stop()
        if self._job:
            self._job.cancel()
