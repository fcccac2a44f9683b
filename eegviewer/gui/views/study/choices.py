"""The fields beside a study's results: what is drawn, how it is compared, and how the figure looks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QColorDialog, QFormLayout, QLineEdit, QMenu, QWidget

from eegviewer.analysis.study.design import format_offset, parse_offset
from eegviewer.analysis.study.event_outcome import measure_title
from eegviewer.core.errors import EegViewerError
from eegviewer.formats.tables.text import parse_number
from eegviewer.gui.model.modes.studying import OpenStudy
from eegviewer.gui.widgets.basics import ChoiceBox, button, label, row
from eegviewer.jobs.study.catalogue import FIGURES
from eegviewer.jobs.study.overview import conditions_of
from eegviewer.jobs.study.results import StudyResults
from eegviewer.reports.study_options import SPREADS, FigureOptions

_SWATCH_PX = 14


def _millimetres(text: str) -> float:
    try:
        return parse_number(text.removesuffix("mm").strip())
    except ValueError:
        raise EegViewerError(f"Type a number of millimetres, not {text!r}.") from None


def _show_text(field: QLineEdit, text: str) -> None:
    if not field.isModified():  # What is being typed stays.
        field.setText(text)


class _PairField(QWidget):
    """Two fields for one option, such as a width and a height. It is set once both are filled, or both empty."""

    def __init__(self, hints: tuple[str, str], between: str, entered: Callable[[], object]) -> None:
        super().__init__()
        self.first, self.second = (QLineEdit(placeholderText=hint) for hint in hints)
        self._entered = entered
        for field in (self.first, self.second):
            field.editingFinished.connect(self._finish)
        layout = row(self.first, between, self.second)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)

    def _finish(self) -> None:
        fields = (self.first, self.second)
        if any(field.isModified() for field in fields) and bool(self.first.text()) == bool(
            self.second.text()
        ):
            for field in fields:
                field.setModified(False)
            self._entered()

    def value(self, parse: Callable[[str], float]) -> tuple[float, float] | None:
        """Both numbers; None if the fields are empty."""
        return (parse(self.first.text()), parse(self.second.text())) if self.first.text() else None

    def present(self, pair: tuple[float, float] | None, as_text: Callable[[float], str]) -> None:
        """Show these numbers, or empty fields for None."""
        for place, field in enumerate((self.first, self.second)):
            _show_text(field, as_text(pair[place]) if pair else "")


class ResultChoices(QWidget):
    """A form whose changes go straight into the study. It shows only the fields that the chosen figure uses."""

    def __init__(
        self,
        studying: OpenStudy,
        complain: Callable[[Exception], object],
        figure_chosen: Callable[[str], object],
    ) -> None:
        super().__init__()
        self._studying = studying
        self._complain = complain
        self._colours: dict[str, str] = {}

        self.figure = ChoiceBox(chosen=figure_chosen)
        self.outcome = ChoiceBox(chosen=partial(self._set, "outcome"))
        self.measure = ChoiceBox(chosen=partial(self._set, "measure"))
        self.period = ChoiceBox(chosen=partial(self._set, "period"))
        self.spread = ChoiceBox(
            ((title, name) for name, title in SPREADS.items()), partial(self._set, "spread")
        )
        self.bin = QLineEdit()
        self.bin.setToolTip("Such as 20min, 6h or 1d. Bins count from the dose.")
        self.bin.editingFinished.connect(self._enter_bin)
        self.time_range = _PairField(
            ("as -1h", "as 2h"),
            "to",
            lambda: self._set_from("time_range", partial(self.time_range.value, parse_offset)),
        )
        self.size_mm = _PairField(
            ("width", "height"),
            "×",
            lambda: self._set_from("size_mm", partial(self.size_mm.value, _millimetres)),
        )
        self.control = ChoiceBox(chosen=partial(self._set_design, "control"))
        self.factor = ChoiceBox(chosen=partial(self._set_design, "factor"))
        self.colours = QMenu(self)
        self.colours.aboutToShow.connect(self._list_colours)
        self._lay_out()

    def _lay_out(self) -> None:
        colours = button("Choose", lambda: None, "Each condition keeps its colour in every figure")
        colours.setMenu(self.colours)
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 8, 0)
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        form.addRow("Show", self.figure)
        form.addRow("Outcome", self.outcome)
        form.addRow("Measure", self.measure)
        form.addRow("Period", self.period)
        form.addRow("Bin", self.bin)
        form.addRow(label("Comparison", bold=True))
        form.addRow("Control", self.control)
        form.addRow("Second factor", self.factor)
        form.addRow(label("Figure", bold=True))
        form.addRow("Bars", self.spread)
        form.addRow("Time", self.time_range)
        form.addRow("Saved, mm", self.size_mm)
        form.addRow("Colours", colours)

    def _set(self, name: str, value: Any) -> None:
        self._set_from(name, lambda: value)

    def _set_from(self, name: str, read: Callable[[], Any]) -> None:
        try:
            self._studying.change(figures=replace(self._studying.study.figures, **{name: read()}))
        except EegViewerError as error:
            self.show_study()
            self._complain(error)

    def _set_design(self, name: str, value: Any) -> None:
        self._studying.change(design=replace(self._studying.study.design, **{name: value}))

    def _enter_bin(self) -> None:
        if self.bin.isModified():
            self.bin.setModified(False)
            text = self.bin.text().strip()
            self._set_from("bin", lambda: parse_offset(text) if text else None)

    def _list_colours(self) -> None:
        self.colours.clear()
        for condition, colour in self._colours.items():
            swatch = QPixmap(_SWATCH_PX, _SWATCH_PX)
            swatch.fill(QColor(colour))
            entry = self.colours.addAction(QIcon(swatch), f"{condition.replace('&', '&&')}…")
            entry.triggered.connect(lambda _=False, condition=condition: self._choose_colour(condition))
        self.colours.addAction("The usual colours").triggered.connect(lambda: self._set("colours", ()))

    def _choose_colour(self, condition: str) -> None:
        colour = QColorDialog.getColor(QColor(self._colours[condition]), self, f"The colour of {condition}")
        if colour.isValid():
            # All are stored, so that none changes when a condition is added.
            self._set("colours", tuple((self._colours | {condition: colour.name()}).items()))

    def show_study(self) -> None:
        """Show the choices that the study holds. These need no results, so that a faulty one can be put right."""
        study = self._studying.study
        options = study.figures
        self.spread.choose(options.spread)
        _show_text(self.bin, format_offset(options.bin) if options.bin else "")
        self.time_range.present(options.time_range, format_offset)
        self.size_mm.present(options.size_mm, "{:g}".format)

        results = self._studying.results
        control = study.design.control or (results.control if results else self.control.value)
        conditions = [(name, name) for name in conditions_of(study)]
        self.control.offer(
            conditions if (control, control) in conditions else [("Choose one", ""), *conditions]
        )
        self.control.choose(control or "")
        self.factor.offer([("None", ""), *((name, name) for name in study.facts)])
        self.factor.choose(study.design.factor)

    def show_offer(
        self, results: StudyResults, options: FigureOptions, titles: Mapping[str, str], name: str
    ) -> None:
        """Offer what these results hold, with the resolved `options` and the figure `name` chosen."""
        table = results.table
        self.figure.offer((title, figure) for figure, title in titles.items())
        self.outcome.offer((outcome, outcome) for outcome in table.measures)
        self.measure.offer(
            (measure_title(measure, options.outcome), measure) for measure in table.measures[options.outcome]
        )
        self.period.offer((period.name, period.name) for period in table.design.periods_or_all)
        self.figure.choose(name)
        self.outcome.choose(options.outcome)
        self.measure.choose(options.measure)
        self.period.choose(options.period)
        self.bin.setPlaceholderText(format_offset(options.bin or 0))
        self._colours = dict(options.colours)

        fields = {
            "period": self.period,
            "bin": self.bin,
            "spread": self.spread,
            "time_range": self.time_range,
        }
        for option, field in fields.items():
            self._form.setRowVisible(field, option in FIGURES[name].uses)
