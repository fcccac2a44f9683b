"""The Compare tab: two layers or files, a rule, and how well they agree."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QGridLayout, QVBoxLayout, QWidget

from eegviewer.analysis.agreement.comparison import Comparison, Criteria, Scoring
from eegviewer.analysis.agreement.event_kinds import kind_of, labels_answering
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE, RULES
from eegviewer.core.errors import EegViewerError, describe, listed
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
from eegviewer.review.state import FILE_LAYER

_FILE = "A file of events…"
_TALLY = "A hand tally…"
_ALL_LABELS = ()
_UNASKED = None
"""These two are entries of the box of labels. The others are tuples of the labels that count."""
_LIMITS = {
    # For each rule that has a limit: its least, greatest and usual value, its unit, and its tool tip.
    "iou": (0.01, 1.0, DEFAULT_IOU, "", "The least overlap of a pair, as intersection over union"),
    "peak": (0.0, 600.0, DEFAULT_TOLERANCE, " s", "How far apart the peaks of a pair may be"),
}
_BUTTONS = (
    ("Next (D)", "disagreement", "Go to the next miss or false alarm"),
    ("Charts…", "agreement", "Seconds per minute, scatter, Bland-Altman, spectra and scores"),
    ("Tune…", "tune", "Find the threshold that agrees best with the reference"),
    ("Report…", "report", "Write all this as an HTML page"),
)
_LONGEST_NARROW_NAME = 13
"""Characters. A figure with a longer name gets a line to itself."""
_MAX_LABELS = 200
_MANY_EVENTS = 5000
"""With more, comparing after every key would slow the review, so it waits for a pause."""


class SidePicker:
    """The two boxes for one side of a comparison: a layer or a file, and one of its labels.

    It starts at the likeliest layer, and then stays. Until a label is chosen, a reference keeps to those that
    answer to the test's.
    """

    def __init__(self, session: Session, role: str, changed: Callable[[], object]) -> None:
        self._session = session
        self._role = role
        self._changed = changed
        self._files: list[Scoring] = []
        name, self._label = session.review.value(f"compared_{role}", ["", None])
        self._pools: bool = session.review.value(f"pooled_{role}", False)
        """Whether the user has asked for all labels."""
        self.left_out: list[str] = []
        """The labels that do not count, though the user has chosen none."""
        named = {scorings.side_name(session.review, side): side for side in scorings.sides(session.review)}
        self.held: Side | Scoring | None = named.get(name)
        """The source that stays chosen. While there is none, the picker follows the likeliest layer."""
        self.by_user = self.held is not None
        """Whether the user chose `held`."""
        self.source = ChoiceBox(chosen=self._pick)
        self.label = ChoiceBox(chosen=self._pick_label)
        self.label.setToolTip("Keep to the events with one label")

    def offer(self, likely: Side | None) -> None:
        """Fill the boxes with the review's layers and the files read so far. `likely` is chosen if nothing is
        held.
        """
        review = self._session.review
        sides = scorings.sides(review)
        if isinstance(self.held, Side) and self.held not in sides:
            self._session.messages.hint(
                f"The {self._role} of the comparison is gone; check the one in its place."
            )
            self.held = None
            self.by_user = False
            self._label = None
            self._pools = False
        chosen = self.held or likely
        options: list[tuple[str, object]] = []
        if chosen is None:
            options.append(("Choose…", None))
        options += [(scorings.side_name(review, side), side) for side in sides]
        options += [(file.name, file) for file in self._files]
        options += [(_FILE, _FILE), (_TALLY, _TALLY)]
        self.source.offer(options)
        self.source.choose(chosen)

    @property
    def _events(self) -> EventTable:
        source = self.source.value
        if isinstance(source, Side):
            return self._session.review.events(source.layer)
        return source.events if source else EventTable.of()

    @property
    def _is_detected(self) -> bool:
        return isinstance(self.source.value, Side) and self.source.value.detected

    @property
    def sought(self) -> list[str]:
        """The labels that this side is about, to which the other side's must answer."""
        review = self._session.review
        if self._label is not None:
            return [self._label]
        if self._is_detected:
            return scorings.run_labels(review, review.layer(self.source.value.layer))
        return self._events.label.present()

    def _usual_labels(self, sought: list[str]) -> tuple[str, ...] | None:
        """Return the entry of the box of labels that holds until the user chooses one."""
        present = self._events.label.present()
        source = self.source.value
        is_of_file = isinstance(source, Side) and source.layer == FILE_LAYER
        # Leaving out a test's events would flatter it, so that is done only for the recording's annotations.
        if not sought or self._is_detected or (self._role == "test" and not is_of_file):
            return _ALL_LABELS
        answering = labels_answering(self._events, sought)
        if answering:
            return tuple(sorted(answering)) if len(answering) < len(present) else _ALL_LABELS
        are_remarks = is_of_file and not any(map(kind_of, present)) and not self._events.duration.any()
        return _UNASKED if len(present) > 1 or are_remarks else _ALL_LABELS

    def offer_labels(self, sought: list[str]) -> None:
        """Fill the box of labels for the chosen source. `sought` are the other side's labels."""
        events = self._events
        names = set(sorted(events.label.present())[:_MAX_LABELS])
        # A chosen label stays though its last event goes, or all labels would count in silence.
        if self._label is not None:
            names.add(self._label)
        options: dict[tuple[str, ...] | None, str] = {_ALL_LABELS: "All labels"}
        options |= {(name,): name or "no label" for name in sorted(names)}

        chosen: tuple[str, ...] | None = _ALL_LABELS if self._label is None else (self._label,)
        self.left_out = []
        if self._label is None and not self._pools:
            chosen = self._usual_labels(sought)
            options.setdefault(chosen, ", ".join(chosen) if chosen else "Choose…")
            if chosen:
                self.left_out = sorted(set(events.label.present()) - set(chosen))
        self.label.offer((text, labels) for labels, text in options.items())
        self.label.choose(chosen)

    def _pick_label(self, labels: tuple[str, ...] | None) -> None:
        self._label = labels[0] if labels and len(labels) == 1 else None
        self._pools = labels == _ALL_LABELS
        self._hold(self.source.value)

    def _hold(self, source: Side | Scoring | None) -> None:
        """Keep the user's choice, and note it in the review for the next visit."""
        review = self._session.review
        if self.held and source != self.held:
            self._label = None
            self._pools = False
        self.held = source
        self.by_user = source is not None
        name = scorings.side_name(review, source) if isinstance(source, Side) else ""
        review.note(f"compared_{self._role}", [name, self._label if name else None])
        review.note(f"pooled_{self._role}", self._pools and bool(name))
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
        """What the two boxes show."""
        return ComparedSide(
            source=self.source.value,
            labels=self.label.value or (),
            name=self.source.currentText(),
            needs_label=self.label.value is _UNASKED,
        )


class FigureSheet(QWidget):
    """The figures under the names of their rules, two to a row where they fit."""

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, str] = {}
        self._grid = QGridLayout(self)
        self._grid.setVerticalSpacing(1)
        self._grid.setContentsMargins(0, 0, 0, 0)

    def fill(self, groups: Figures) -> None:
        """Show these groups of figures in place of the earlier ones."""
        for old in self.findChildren(QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly):
            old.hide()
            self._grid.removeWidget(old)
            old.deleteLater()
        self.values = {name: format_number(value) for _, rows in groups for name, value in rows}
        line = 0
        for rule, rows in groups:
            heading = label(rule, wrap=True, bold=True)
            heading.setContentsMargins(0, 5, 0, 0)
            self._grid.addWidget(heading, line, 0, 1, 4)
            line = self._add_figures([name for name, _ in rows], line + 1)

    def _add_figures(self, names: list[str], line: int) -> int:
        """Add these figures to the grid of four columns from this line on, and return the next free line."""
        column = 0
        for name in names:
            width = 2 if len(name) > _LONGEST_NARROW_NAME else 1
            if column + 2 * width > 4:
                line += 1
                column = 0
            self._grid.addWidget(label(name, faint=True), line, column, 1, width)
            self._grid.addWidget(label(self.values[name]), line, column + width, 1, width)
            column += 2 * width
        return line + 1 if column else line


class CompareDock(QWidget):
    """The Compare tab, which compares two sides again whenever they or their events change."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.comparing = ComparisonState(session)
        self._job: BackgroundJob | None = None
        self._last_inputs: object = None
        self._run_layers = {layer.id for layer in session.review.layers if layer.run}

        self.reference = SidePicker(session, "reference", self.refresh)
        self.test = SidePicker(session, "test", self.refresh)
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
        self._lay_out()

        self._change_rule(self.rule.value)
        self.limit.valueChanged.connect(self.refresh)
        self.in_barcode.toggled.connect(self._share_verdicts)
        session.document.layers_changed.connect(self.refresh)
        session.document.events_changed.connect(self._follow_events)
        self._pause = QTimer(self, singleShot=True, interval=400)
        self._pause.timeout.connect(self.refresh)
        session.closing.connect(self._pause.stop)

    def _lay_out(self) -> None:
        grid = configure(QGridLayout(self._choices), spacing=4)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        lines: list[tuple[QWidget, ...]] = [
            (label("Reference"), self.reference.source, self.reference.label),
            (label("Test"), self.test.source, self.test.label),
            (label("Rule"), self.rule, self.limit),
        ]
        for line, widgets in enumerate(lines):
            for column, widget in enumerate(widgets):
                grid.addWidget(widget, line, column)

        buttons = [button(text, partial(self._session.ask, action), tip) for text, action, tip in _BUTTONS]
        layout = configure(QVBoxLayout(self), spacing=4)
        layout.setContentsMargins(8, 6, 8, 6)
        layout.addWidget(self._choices)
        layout.addLayout(row(*buttons))
        for part in (self.status, self.notes, self.sheet, self.in_barcode):
            layout.addWidget(part)
        layout.addStretch()

    def _follow_events(self) -> None:
        if sum(map(len, self._session.review.state.events.values())) > _MANY_EVENTS:
            self._pause.start()
        else:
            self.refresh()

    @property
    def criteria(self) -> Criteria:
        """The matching rule that is chosen, with its limit."""
        rule = self.rule.value
        limit = self.limit.value()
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

    def _offer_sides(self) -> None:
        """Bring both pickers up to date. A new run becomes the test, unless the user has chosen one."""
        session = self._session
        review = session.review
        run_layers = {layer.id for layer in review.layers if layer.run}
        has_new_run = bool(run_layers - self._run_layers)
        if has_new_run and self.test.held and not self.test.by_user:
            newest = max(run_layers)
            self.test.held = Side(newest, detected=True)
            session.messages.hint(f"The Compare tab now judges {review.layer(newest).name}.")
        self._run_layers = run_layers

        test: Side | None
        if isinstance(self.test.held, Side) and self.test.held.layer in review.state.layers:
            test = self.test.held
        else:
            test = scorings.likely_test(review, session.document.layer.id)
        self.reference.offer(scorings.likely_reference(review, besides=test))
        self.test.offer(test)
        self.reference.offer_labels(self.test.sought)
        self.test.offer_labels(self.reference.sought)

    def refresh(self) -> None:
        """Compare the chosen sides again in the background, if anything that the result depends on has changed."""
        session = self._session
        self._choices.setHidden(bool(session.document.blind))
        self._offer_sides()
        reference = self.reference.chosen
        test = self.test.chosen
        comparing = self.comparing
        comparing.reference = reference
        comparing.test = test
        comparing.criteria = self.criteria

        # Dragging a threshold announces events at every step, but changes nothing here until it is let go.
        state = session.review.state
        inputs = (reference, test, self.criteria, dict(state.layers), dict(state.events))
        if inputs == self._last_inputs:
            return
        self._last_inputs = inputs
        if self._job:
            self._job.cancel()
        try:
            comparing.require_sides()
        except EegViewerError as error:
            self._fail(error)
            return

        # Figures are about to be shown, so from here on only the user changes what they are of.
        self.reference.held = reference.source
        self.test.held = test.source
        request = CompareRequest(reference.choice, test.choice, self.criteria)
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
        self.notes.say(" ".join([*self._left_out_notes(), *comparison.notes]) if comparison else "")
        self.in_barcode.setVisible(bool(comparison and comparison.agreement))
        self._share_verdicts()
        if comparison:
            self._say(comparison.extent)

    def _left_out_notes(self) -> list[str]:
        return [
            f"Left out of {picker.chosen.name}: {listed([name or 'no label' for name in picker.left_out])}."
            for picker in (self.reference, self.test)
            if picker.left_out
        ]

    def _share_verdicts(self) -> None:
        comparison = self.comparing.comparison
        verdicts = comparison.verdicts() if comparison and self.in_barcode.isChecked() else None
        if verdicts is None:
            self._session.document.set_verdicts(None)
            return
        hits, misses, false_alarms = verdicts
        self._session.document.set_verdicts(
            Verdicts(
                hits,
                misses,
                false_alarms,
                reference=self.comparing.reference.name,
                test=self.comparing.test.name,
            )
        )
