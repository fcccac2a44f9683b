"""The Compare tab: two layers or files, a rule, and how well they agree."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QGridLayout, QVBoxLayout, QWidget

from eegviewer.analysis.agreement.comparison import Comparison, Criteria, Scoring
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE, RULES
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.gui.model.comparing import ComparedSide, ComparisonState
from eegviewer.gui.model.document import Verdicts
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets import files
from eegviewer.gui.widgets.basics import ChoiceBox, WarningLabel, button, configure, format_number, label, row
from eegviewer.jobs import scorings
from eegviewer.jobs.compare import CompareRequest, compare
from eegviewer.jobs.scorings import Side
from eegviewer.reports.comparison import Figures, figures

_FILE, _TALLY = "A file of events…", "A hand tally…"
_LIMITS = {
    "iou": (0.01, 1.0, DEFAULT_IOU, "", "The least overlap of a pair, as intersection over union"),
    "peak": (0.0, 600.0, DEFAULT_TOLERANCE, " s", "How far apart the peaks of a pair may be"),
}
_MAX_LABELS = 200
_MANY_EVENTS = 5000
"""With more, comparing after every key would slow the review, so it waits for a pause."""


class SidePicker:
    """A layer or a file, and one of its labels. It starts at the likeliest layer, and then stays."""

    def __init__(self, session: Session, role: str, changed: Callable[[], object]) -> None:
        self._session = session
        self._role = role
        self._changed = changed
        self._files: list[Scoring] = []
        name, self._label = session.review.value(f"compared_{role}", ["", None])
        named = {scorings.side_name(session.review, side): side for side in scorings.sides(session.review)}
        self.held: Side | Scoring | None = named.get(name)
        self.by_user = self.held is not None
        self.source = ChoiceBox(chosen=self._pick)
        self.label = ChoiceBox(chosen=self._pick_label)
        self.label.setToolTip("Keep to the events with one label")

    def offer(self, likely: Side | None) -> None:
        review = self._session.review
        sides = scorings.sides(review)
        if isinstance(self.held, Side) and self.held not in sides:
            self._session.messages.hint(
                f"The {self._role} of the comparison is gone; check the one in its place."
            )
            self.held = None
            self.by_user = False
            self._label = None
        chosen = self.held or likely
        options: list[tuple[str, object]] = [("Choose…", None)] * (chosen is None)
        options += [(scorings.side_name(review, side), side) for side in sides]
        self.source.offer(
            [*options, *((file.name, file) for file in self._files), (_FILE, _FILE), (_TALLY, _TALLY)]
        )
        self.source.choose(chosen)
        events = (
            review.events(chosen.layer)
            if isinstance(chosen, Side)
            else chosen.events
            if chosen
            else EventTable.of()
        )
        # A chosen label stays though its last event goes, or all labels would count in silence.
        names = sorted(
            {*sorted(events.label.present())[:_MAX_LABELS], *[self._label] * (self._label is not None)}
        )
        self.label.offer([("All labels", None), *((name or "no label", name) for name in names)])
        self.label.choose(self._label)

    def _pick_label(self, label: str | None) -> None:
        self._label = label
        self._hold(self.source.value)

    def _hold(self, source: Side | Scoring | None) -> None:
        review = self._session.review
        self._label = self._label if source == (self.held or source) else None
        self.held = source
        self.by_user = source is not None
        name = scorings.side_name(review, source) if isinstance(source, Side) else ""
        review.note(f"compared_{self._role}", [name, self._label if name else None])
        self._changed()

    def _pick(self, value: Side | Scoring | str | None) -> None:
        session = self._session
        if not isinstance(value, str):
            self._hold(value)
            return
        if path := files.ask_open(None, value.rstrip("…")):
            read = partial(scorings.file_scoring, path, session.recording, tally=value == _TALLY)
            session.tasks.run(f"Reading {path.name}", read, self._add_file)
        self._changed()

    def _add_file(self, scoring: Scoring) -> None:
        self._files = [*(file for file in self._files if file.name != scoring.name), scoring]
        self._hold(scoring)

    @property
    def chosen(self) -> ComparedSide:
        return ComparedSide(self.source.value, self.label.value, self.source.currentText())


class FigureSheet(QWidget):
    """The figures under the names of their rules, two to a row where they fit."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, str] = {}
        self._grid = QGridLayout(self)
        self._grid.setVerticalSpacing(1)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def fill(self, groups: Figures) -> None:
        for old in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            old.hide()
            self._grid.removeWidget(old)
            old.deleteLater()
        self.values = {name: format_number(value) for _, rows in groups for name, value in rows}
        cell = 0
        for rule, rows in groups:
            cell += cell % 2
            heading = label(rule, wrap=True, bold=True)
            heading.setContentsMargins(0, 5, 0, 0)
            self._grid.addWidget(heading, cell // 2, 0, 1, 4)
            cell += 2
            for name, _ in rows:
                wide = len(name) > 13
                cell += cell % 2 * wide
                line, column = cell // 2, cell % 2 * 2
                self._grid.addWidget(label(name, faint=True), line, column, 1, 1 + wide)
                self._grid.addWidget(label(self.values[name]), line, column + 1 + wide, 1, 1 + wide)
                cell += 1 + wide


class CompareDock(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.comparing = ComparisonState(session)
        self._job: BackgroundJob | None = None
        self._asked: object = None
        self.reference, self.test = (
            SidePicker(session, role, self.refresh) for role in ("reference", "test")
        )
        self._runs = {layer.id for layer in session.review.layers if layer.run}
        self.reference.source.setToolTip("The events taken as true")
        self.test.source.setToolTip(
            "The events to judge. A run is there as detected, and as you reviewed it."
        )
        self.rule = ChoiceBox([(title, name) for name, title in RULES.items()], self._change_rule)
        self.limit = configure(QDoubleSpinBox(), decimals=2, singleStep=0.05, keyboardTracking=False)
        self.limit.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.in_barcode = configure(QCheckBox("Hits, misses and false alarms in the barcode"), checked=True)
        self.in_barcode.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.status = label(wrap=True, faint=True)
        self.notes = WarningLabel()
        self.sheet = FigureSheet()
        self._choices = QWidget()
        grid = configure(QGridLayout(self._choices), spacing=4)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        pairs = {"Reference": self.reference, "Test": self.test}
        lines = [(name, side.source, side.label) for name, side in pairs.items()]
        for line, (name, *widgets) in enumerate([*lines, ("Rule", self.rule, self.limit)]):
            for column, widget in enumerate([label(name), *widgets]):
                grid.addWidget(widget, line, column)
        buttons = [
            button(text, partial(session.ask, action), tip)
            for text, action, tip in (
                ("Next (D)", "disagreement", "Go to the next miss or false alarm"),
                ("Charts…", "agreement", "Seconds per minute, scatter, Bland-Altman, spectra and scores"),
                ("Tune…", "tune", "Find the threshold that agrees best with the reference"),
                ("Report…", "report", "Write all this as an HTML page"),
            )
        ]
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addWidget(self._choices)
        layout.addLayout(row(*buttons))
        for part in (self.status, self.notes, self.sheet, self.in_barcode):
            layout.addWidget(part)
        layout.addStretch()
        self._change_rule(self.rule.value)
        self.limit.valueChanged.connect(self.refresh)
        self.in_barcode.toggled.connect(self._share_verdicts)
        session.document.layers_changed.connect(self.refresh)
        session.document.events_changed.connect(self._follow_events)
        self._pause = QTimer(self, singleShot=True, interval=400)
        self._pause.timeout.connect(self.refresh)
        session.closing.connect(self._pause.stop)

    def _follow_events(self) -> None:
        if sum(map(len, self._session.review.state.events.values())) > _MANY_EVENTS:
            self._pause.start()
        else:
            self.refresh()

    @property
    def criteria(self) -> Criteria:
        rule, limit = self.rule.value, self.limit.value()
        return Criteria(
            rule, limit if rule == "iou" else DEFAULT_IOU, limit if rule == "peak" else DEFAULT_TOLERANCE
        )

    def _change_rule(self, rule: str) -> None:
        self.limit.setVisible(rule in _LIMITS)
        if rule in _LIMITS:
            low, high, usual, unit, tip = _LIMITS[rule]
            self.limit.setRange(low, high)
            self.limit.setSuffix(unit)
            self.limit.setToolTip(tip)
            self.limit.setValue(usual)
        self.refresh()

    def refresh(self) -> None:
        session, review = self._session, self._session.review
        self._choices.setHidden(bool(session.document.blind))
        runs = {layer.id for layer in review.layers if layer.run}
        if runs - self._runs and self.test.held and not self.test.by_user:
            self.test.held = Side(max(runs), detected=True)
            session.messages.hint(f"The Compare tab now judges {review.layer(max(runs)).name}.")
        self._runs, held = runs, self.test.held
        kept = isinstance(held, Side) and held.layer in review.state.layers
        test = (
            held
            if kept and isinstance(held, Side)
            else scorings.likely_test(review, session.document.layer.id)
        )
        self.reference.offer(scorings.likely_reference(review, besides=test))
        self.test.offer(test)
        # Dragging a threshold announces events at every step, but changes nothing here until it is let go.
        comparing = self.comparing
        sides = (self.reference.chosen, self.test.chosen)
        (comparing.reference, comparing.test), comparing.criteria = sides, self.criteria
        asked = (sides, self.criteria, dict(review.state.layers), dict(review.state.events))
        if asked == self._asked:
            return
        self._asked = asked
        if self._job:
            self._job.cancel()
        try:
            comparing.require_sides()
        except EegViewerError as error:
            self._fail(error)
            return
        # Figures are about to be shown, so from here on only the user changes what they are of.
        self.reference.held, self.test.held = (side.source for side in sides)
        request = CompareRequest(sides[0].choice, sides[1].choice, self.criteria)
        work = comparing.later(
            lambda review, outputs, progress: compare(
                session.recording, request, progress, review=review, outputs=outputs
            )
        )
        self.sheet.setEnabled(False)
        self._job = session.tasks.run("Comparing", work, self._show, failed=self._fail, wait=0.01)

    def _fail(self, error: Exception) -> None:
        self._show(None)
        self._say(describe(error))

    def _say(self, status: str) -> None:
        self.status.setText(status)
        self.comparing.status = status
        self.comparing.changed.emit()

    def _show(self, comparison: Comparison | None) -> None:
        self.comparing.comparison = comparison
        self.sheet.setEnabled(True)
        self.sheet.fill(figures(comparison.bins, comparison.agreement) if comparison else [])
        self.notes.say(" ".join(comparison.notes) if comparison else "")
        self.in_barcode.setVisible(bool(comparison and comparison.agreement))
        self._share_verdicts()
        if comparison:
            self._say(comparison.extent)

    def _share_verdicts(self) -> None:
        comparison = self.comparing.comparison
        verdicts = comparison.verdicts() if comparison and self.in_barcode.isChecked() else None
        self._session.document.set_verdicts(Verdicts(*verdicts) if verdicts else None)
