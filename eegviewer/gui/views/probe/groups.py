"""The window of a group study."""

from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QLineEdit

from eegviewer.analysis.probe import rows_of
from eegviewer.analysis.probe.groups import GROUPS, UNIQUE, GroupStudy, compare_seizures
from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Parameter
from eegviewer.core.progress import Progress
from eegviewer.features.probe.measures import COLUMNS
from eegviewer.formats.recordings.details import LAYOUTS
from eegviewer.gui.model.app import App
from eegviewer.gui.views.probe.linked import LinkedChart, SharedLegend, colour, levels
from eegviewer.gui.views.probe.panel import Panel, PanelView, form_of, tables_of
from eegviewer.gui.widgets import files, theme
from eegviewer.gui.widgets.basics import ChoiceBox, TextTable, label, row
from eegviewer.jobs.group_study import StudyRow, read_study, run_study

_FROM_ONSET = "Time from seizure onset, s"
_RATE = Parameter("rate", 1.0, "", unit="Hz", low=0.001, high=1e6)
_EMPTY = """Choose a table, made in a spreadsheet, with a row for each animal and the columns

recording: its file, in or from the table's folder
group: such as stimulated or control

Seizures are taken from each recording's marks, or from columns onset and duration, in seconds.
Columns animal, treatment, channel and stimulus are optional."""


class GroupsPanel(Panel):
    """Measures the animals of a table, and shows one measure for each animal and each group over time."""

    def __init__(self, view: PanelView, app: App) -> None:
        super().__init__(
            view, "Aligns animals on seizure onset and compares their groups at each time.", _EMPTY
        )
        self._app = app
        self.path: Path | None = None
        self.study: GroupStudy | None = None
        self._rows: list[StudyRow] = []
        self._details: dict[str, Any] = {}
        self.add_button("Choose the table…", self._choose)
        self.chosen = label("", wrap=True)
        self.side.addWidget(self.chosen)
        self.run_button = self.add_button("Compare the groups", self._run, "Choose the table first.")
        self.run_button.setEnabled(False)
        self.measure = ChoiceBox(chosen=lambda _: self._draw())
        self.side.addLayout(row("Show", self.measure))
        self.form = form_of(GROUPS)
        self.side.addWidget(self.form)
        self.layouts = ChoiceBox([("none", None), *((name, name) for name in LAYOUTS)])
        self.rate = QLineEdit()
        self.unit = ChoiceBox([("in the file", None), *((u, u) for u in ("uV", "mV", "V"))])
        self.side.addWidget(label("For files without a header", bold=True))
        for title, field in (("Layout", self.layouts), ("Rate (Hz)", self.rate), ("Unit", self.unit)):
            self.side.addLayout(row(title, field))
        self.heat = LinkedChart(self._stay, "", "")
        self.heat.clicked.connect(self._open_animal)
        self.means = LinkedChart(self._stay, "", _FROM_ONSET)
        self.key = SharedLegend()
        self.grid.addWidget(self.key, 3, 0)
        title = f"Uniqueness, from 0 (dark) to 1; dots mark where it is above {UNIQUE}"
        self.uniqueness = LinkedChart(self._stay, title, "")
        self.tests = TextTable(["Mann-Whitney", "First", "Second", "Medians, s", "U", "p"])
        self.tests.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.tests.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.grid.addWidget(self.tests, 4, 0)
        for number, chart in enumerate((self.heat, self.uniqueness, self.means)):
            self.grid.addWidget(chart, number, 0)
            chart.plotItem.getAxis("left").setWidth(110)
        self.means.setXLink(self.heat)
        self.uniqueness.setXLink(self.heat)

    def _stay(self, time: float) -> None:
        """Times here are from onset, in no one recording."""

    def _choose(self) -> None:
        if path := files.ask_open(
            self, "Choose the study's table", "Tables (*.tsv *.csv *.txt *.xlsx);;All files (*)"
        ):
            self.use(path)
            self._run()

    def use(self, path: Path) -> None:
        """Take this table of animals, without measuring them yet."""
        self.path = path
        self.chosen.setText(path.name)
        self.run_button.setEnabled(True)
        self.run_button.setToolTip("")
        self.empty.setText(f"Press Compare the groups to measure the animals of {path.name}.")
        self.withdraw()

    def _run(self) -> None:
        if not (path := self.path):
            raise EegViewerError("Choose the table first.")
        rate = _RATE.parse(self.rate.text()) if self.rate.text().strip() else None
        answers = {"layout": self.layouts.value, "rate": rate, "unit": self.unit.value}
        settings = self.form.settings()
        details = {name: value for name, value in answers.items() if value}

        def work(progress: Progress) -> tuple[list[StudyRow], list[str], GroupStudy]:
            rows, warnings = read_study(path)
            study = run_study(rows, settings, details, progress)
            study.tests  # noqa: B018  Computed here, off the window's thread.
            return rows, warnings, study

        self.compute("Measuring the animals", work, lambda result: self._show(details, *result))

    def _show(
        self, details: dict[str, Any], rows: list[StudyRow], warnings: list[str], study: GroupStudy
    ) -> None:
        first = not self.measure.count()
        self.study = study
        self._rows = rows
        self._details = details
        self.measure.offer((column.title, column) for column in COLUMNS if column.name in study.values)
        if first:
            self.measure.choose(next(column for column in COLUMNS if column.name == "correlation"))
        tests = []
        for test in rows_of(compare_seizures(study.animals)):
            measure, group, other, count, other_count, median, other_median, u, p = test
            groups = (f"{group} (n = {count})", f"{other} (n = {other_count})")
            tests.append((measure, *groups, f"{median:g} and {other_median:g}", f"{u:g}", f"{p:.2g}"))
        self.tests.fill(tests)
        height = round((min(len(tests), 4) + 1.5) * self.tests.verticalHeader().defaultSectionSize())
        self.tests.setMinimumHeight(height)
        self.tests.setMaximumHeight(height if study.values else self.view.maximumHeight())
        self.measure.setEnabled(bool(study.values))
        for number, (chart, share) in enumerate(((self.heat, 4), (self.uniqueness, 3), (self.means, 5))):
            chart.setVisible(bool(study.values))
            self.grid.setRowStretch(number, share if study.values else 0)
        self.key.clear()
        self._draw()
        names = (["over-time", "aligned"] if study.values else []) + ["seizures", "animals"]
        self.present(tables_of(study, *names), [*warnings, *study.notes])

    def _draw(self) -> None:
        study = self.study
        column = self.measure.value
        if not study or not column:
            return
        codes = study.groups.codes
        names = study.groups.values
        times = study.times
        values = study.values[column.name][np.argsort(codes, kind="stable")]
        low, high = levels(values)
        edges = np.cumsum([0, *np.bincount(codes)])
        self.heat.wipe(
            f"{column.title} of each animal, from {low:.3g} (dark) to {high:.3g}; click to open one"
        )
        across = (times[0] - study.step / 2, times[-1] + study.step / 2)
        self.heat.picture(values.T, across, (0, len(values)), (low, high))
        self.heat.name_rows(((edges[:-1] + edges[1:]) / 2).tolist(), names)
        for edge in edges[1:-1]:
            self.heat.rule(edge, "#FFFFFF", vertical=False)

        unit = f", {column.unit}" if column.unit else ""
        self.means.wipe(f"Group means of {column.title}{unit}")
        for index, mean in enumerate(study.means(column.name)):
            self.means.line(times, mean, colour(index))
        self.key.name(names)

        uniqueness = study.tests[column.name].uniqueness
        self.uniqueness.wipe()
        self.uniqueness.picture(uniqueness.T, across, (0, len(names)), (0, 1))
        self.uniqueness.name_rows([index + 0.5 for index in range(len(names))], names)
        groups, marked = np.nonzero(uniqueness > UNIQUE)
        self.uniqueness.points(times[marked], groups + 0.5, "#000000", size=7)
        for chart in (self.heat, self.means, self.uniqueness):
            chart.rule(0, theme.GREY)

    def _open_animal(self, x: float, y: float) -> None:
        if not (study := self.study) or not 0 <= y < len(study.animals):
            return
        index = np.argsort(study.groups.codes, kind="stable")[int(y)]
        app = self._app
        path = self._rows[index].recording
        time = float(study.zeros[index] + x)
        if path and app.session and app.session.path.resolve() == path.resolve():
            app.session.viewport.centre(time)
        elif path:
            app.open(path, details=self._details, then=lambda session: session.viewport.centre(time))


class GroupsView(PanelView):
    """The window that holds the one panel of a group study."""

    def __init__(self, app: App) -> None:
        super().__init__(app, "Group study")
        self._panel = GroupsPanel(self, app)
        self.body.addWidget(self._panel)
        self.offer_exports()

    @property
    def panel(self) -> GroupsPanel:
        """The study's only panel."""
        return self._panel

    def _suggested(self, suffix: str) -> Path:
        return files.beside(self.panel.path or self.scope.path, f"_{self.table_choice.value}{suffix}")

    def _ask_table_path(self) -> Path | None:
        path = super()._ask_table_path()
        study = self.panel.path
        if path and study and path.resolve() == study.resolve():
            raise EegViewerError(f"{path.name} is the study's table; choose another name.")
        return path
