"""Sensitivity and specificity of a bank over α, against a layer of marks."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from eegviewer.analysis.agreement.stage_curves import ALL, StageCurve, stage_curves
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress
from eegviewer.core.scores import Scores
from eegviewer.detectors.similarity.bank import Bank
from eegviewer.detectors.similarity.detector import DETECTOR, alpha_range, threshold_at
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import ChoiceBox, label, row
from eegviewer.gui.widgets.charts import Chart, Table
from eegviewer.review.state import Kind, Layer

STYLES = {
    ALL: (theme.GREY, "o"),
    "W": (theme.ORANGE, "t"),
    "N1": (theme.SKY, "t1"),
    "N2": (theme.BLUE, "s"),
    "N3": (theme.GREEN, "d"),
    "REM": (theme.PURPLE, "star"),
}
BY_TIME = (("sensitivity", "Sensitivity"), ("specificity", "Specificity"))
BY_EVENT = (("event_sensitivity", "Marks found"), ("false_per_minute", "False events a minute"))


class BankCurves(QWidget):
    """Two charts of a bank's results over α, which follow the marks. A click chooses an α."""

    def __init__(self, session: Session, use_alpha: Callable[[float], None]) -> None:
        super().__init__()
        self._session = session
        self._scores: Scores | None = None
        self._settings: Settings = {}
        self._inputs: tuple[Any, ...] = ()
        self._job: BackgroundJob | None = None
        self.alphas = np.zeros(0)
        self.curves: list[StageCurve] = []
        self.reference = ChoiceBox(chosen=lambda _: self._measure())
        self.kind = ChoiceBox(
            [("By time, in steps of 0.125 s", BY_TIME), ("By event, any overlap", BY_EVENT)],
            lambda _: self._draw(),
        )
        self.charts = (Chart(), Chart(legend=True))
        self.caption = label(wrap=True, faint=True)
        self.lacking = label(wrap=True)
        self.lacking.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._rules = []
        pair = QHBoxLayout()
        for chart in self.charts:
            chart.setLogMode(x=True)
            chart.setMouseEnabled(False, False)
            chart.hideButtons()
            chart.clicked.connect(lambda x, _: use_alpha(10**x))
            self._rules.append(chart.rule(0))
            pair.addWidget(chart, 1)
        pair.addWidget(self.lacking, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row("Test against", self.reference, self.kind))
        layout.addLayout(pair, 1)
        layout.addWidget(self.caption)
        self._soon = QTimer(self, singleShot=True, interval=300)
        self._soon.timeout.connect(self._measure)
        session.document.saved.connect(self._soon.start)
        session.document.layers_changed.connect(self._soon.start)

    def follow(self, scores: Scores | None, settings: Settings) -> None:
        """Measure the bank of another run, or show nothing for None."""
        self._scores = scores
        self._settings = settings
        self._inputs = ()
        self._say("")
        self._measure()

    def mark(self, alpha: float) -> None:
        """Rule both charts at the α in use."""
        for rule in self._rules:
            rule.setValue(np.log10(max(alpha, 1e-12)))

    def _marks(self, layer: Layer, name: str) -> EventTable:
        """Its accepted events of the bank's label, or all of them if they have one other label throughout."""
        events = self._session.review.events(layer.id).accepted()
        if layer.kind == Kind.IMPORTED and len(events.label.present()) == 1:
            return events
        return events.take(events.label.map(lambda text: text.casefold() == name.casefold()))

    def _reference_marks(self, bank: Bank) -> tuple[Layer | None, EventTable]:
        """The chosen layer and its marks, after offering those that have any, the fullest first."""
        session = self._session
        # This detector's own layers hold only what it proposed, so they would flatter it.
        layers = [
            layer
            for layer in session.document.event_layers
            if not layer.run or layer.run.detector != DETECTOR.name
        ]
        marks = {layer.id: self._marks(layer, bank.label) for layer in layers}
        layers.sort(key=lambda layer: -len(marks[layer.id]))
        self.reference.offer((layer.name, layer.id) for layer in layers if len(marks[layer.id]))
        chosen = session.review.state.layers.get(self.reference.value)
        return chosen, marks[chosen.id] if chosen else EventTable.of()

    def _measure(self) -> None:
        session = self._session
        scores = self._scores
        settings = self._settings
        if scores is None:
            if self._job:
                self._job.cancel()
            return
        bank = Bank.of(scores.arrays)
        layer, marks = self._reference_marks(bank)
        hypnogram = session.document.events_of_kind(Kind.HYPNOGRAM)
        hypnogram = hypnogram.take(hypnogram.label.equals(*STYLES))
        inputs = (
            layer.scored if layer else None,
            marks.spans.tobytes(),
            hypnogram.spans.tobytes(),
            hypnogram.label.tolist(),
        )
        if inputs == self._inputs:
            return
        self._inputs = inputs
        if self._job:
            self._job.cancel()
        if layer is None:
            self._say(
                f"To test the bank, mark or import more events labelled {bank.label} in a layer of your own."
            )
            return

        scored = intervals.intersection(
            layer.scored or [marks.onset.min(), marks.end.max()], session.recording.segments
        )
        where = "where that layer was scored" if layer.scored else "from the first mark to the last"
        stages = "" if len(hypnogram) else " Import a hypnogram to see each sleep stage."
        self.caption.setText(f"Measured {where}, never on the examples. Click a chart to use that α.{stages}")

        def work(progress: Progress) -> tuple[np.ndarray, list[StageCurve]]:
            def propose(threshold: float) -> EventTable:
                return DETECTOR.events(scores, {**settings, "threshold": threshold})

            alphas = alpha_range(scores, settings)
            examples = bank.spans_in(session.recording)
            thresholds = threshold_at(bank, settings, alphas).tolist()
            return alphas, stage_curves(
                marks=marks,
                propose=propose,
                settings=thresholds,
                scored=scored,
                examples=examples,
                hypnogram=hypnogram,
                progress=progress,
            )

        if not self.curves:
            self._say("Measuring…")
        self._job = session.tasks.run(
            "Testing the bank", work, self._take, failed=lambda error: self._say(describe(error))
        )

    def _say(self, text: str) -> None:
        """In place of the charts."""
        self.lacking.setText(text)
        self.curves = []
        self._draw()

    def _take(self, result: tuple[np.ndarray, list[StageCurve]]) -> None:
        self.alphas, curves = result
        self.curves = sorted(curves, key=lambda curve: list(STYLES).index(curve.stage))
        self._draw()

    def _draw(self) -> None:
        self.lacking.setHidden(bool(self.curves))
        for widget in (*self.charts, self.caption):
            widget.setVisible(bool(self.curves))
        for chart, (name, title) in zip(self.charts, self.kind.value, strict=True):
            for item in chart.plotItem.listDataItems():
                chart.removeItem(item)
            for curve in self.curves:
                colour, symbol = STYLES[curve.stage]
                values = getattr(curve, name)
                if np.isnan(values).all():
                    continue
                chart.line(self.alphas, values, colour, width=2)
                chart.points(
                    self.alphas[2::6],
                    values[2::6],
                    colour,
                    f"{curve.stage}, {curve.marks} marked",
                    symbol=symbol,
                    size=9,
                )
            chart.entitle(title, "α")

    def table(self) -> Table:
        """A row for each sleep stage and α, with the figures by time and by event."""
        if not self.curves:
            raise EegViewerError(f"There are no curves to export. {self.lacking.text()}")
        names = [name for name, _ in (*BY_TIME, *BY_EVENT)]
        rows = [
            [
                curve.stage,
                curve.seconds,
                curve.marks,
                alpha,
                *(float(getattr(curve, name)[at]) for name in names),
            ]
            for curve in self.curves
            for at, alpha in enumerate(self.alphas.tolist())
        ]
        return ["stage", "seconds", "marks", "alpha", *names], rows
