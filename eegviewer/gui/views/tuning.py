"""Tune to my marks: agreement over the threshold, and one click to apply the best."""

import numpy as np

from eegviewer.analysis.agreement.comparison import Comparison, Scoring
from eegviewer.analysis.agreement.tuning import FIGURES, Tuning
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.gui.model.comparing import ComparisonState
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.basics import ChoiceBox, TextTable, button, label, row
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.compare import scoring_of
from eegviewer.jobs.scorings import OPTIMISTIC, Side, note_tuning
from eegviewer.jobs.tune import TuneRequest, tune_threshold
from eegviewer.reports.plots import Guide, Line, Mark, Plot
from eegviewer.review.review import Review
from eegviewer.review.storage.codec import RunOutput

_SCORED = "in the scored spans"
_BETWEEN = "from the first mark to the last"
_CLICK_ADVICE = " Click the chart to choose another threshold."
_WHOLE = "in the whole recording"


class TuningView(View):
    """The active run's agreement with the reference at each threshold, any of which can be applied."""

    def __init__(self, session: Session, comparing: ComparisonState) -> None:
        loaded = session.runs.require_active()
        source = comparing.reference.source
        if source is None or source == Side(session.document.layer.id, detected=True):
            raise EegViewerError(
                "There are no marks to tune to. Mark every event in a stretch, or accept and reject proposals."
            )
        if isinstance(source, Scoring) and source.tally is not None:
            raise EegViewerError(
                "A tally has no events to tune to; choose a layer or a file as the reference."
            )
        super().__init__(session, "Tune to my marks")
        self._session = session
        self._loaded = loaded
        self._layer = session.document.layer.id
        self._comparing = comparing
        self._marks = comparing.reference.choice
        self._criteria = comparing.criteria
        self._job: BackgroundJob | None = None
        self.tuning: Tuning | None = None
        self._chosen = 0
        has_spans = (
            session.review.layer(source.layer).scored
            if isinstance(source, Side)
            else source.scored is not None
        )
        extents = [_SCORED] if has_spans else [_BETWEEN, _WHOLE]
        self.extent = ChoiceBox([(text, text) for text in extents], lambda _: self._start())
        self.frame.insertLayout(
            0, row(f"The reference ({comparing.reference.name}) is complete", self.extent, None)
        )
        self.extent.setMinimumContentsLength(len(_BETWEEN))
        self.heading = label("Trying thresholds…", wrap=True)
        self.chart = PlotPicture(self.tasks, self.complain)
        self.chart.clicked.connect(self._pick)
        self.figures = TextTable(["", "Threshold", *(name.capitalize() for name in FIGURES)])
        self.figures.setFixedHeight(5 * self.figures.verticalHeader().defaultSectionSize())
        self.caveat = label(OPTIMISTIC, wrap=True, bold=True)
        for widget in (self.heading, self.chart, self.figures, self.caveat):
            self.body.addWidget(widget, 1 if widget is self.chart else 0)
        self.apply_button = button("Apply to the whole recording", self._apply, "Your decisions are kept")
        self.footer.insertWidget(0, self.apply_button)
        session.document.layers_changed.connect(self._follow)
        self._start()

    def _start(self) -> None:
        loaded = self._loaded
        recording = self._session.recording
        criteria = self._criteria
        between = self.extent.value == _BETWEEN
        current = self._threshold
        choice = self._marks

        def work(
            review: Review, outputs: dict[str, RunOutput], progress: Progress
        ) -> tuple[Tuning, Comparison]:
            marks = scoring_of(choice.source, recording, review, outputs).only(choice.labels)
            settings = {**loaded.settings, "threshold": current}
            request = TuneRequest(
                marks=marks,
                detector=loaded.detector.name,
                settings=settings,
                criteria=criteria,
                first_to_last=between,
            )
            return tune_threshold(recording, loaded.scores, request, progress)

        self.tuning = None
        self.problem.say("")
        self.apply_button.setEnabled(False)
        self._job = self.tasks.run(
            "Tuning", self._comparing.later(work), self._show, failed=self._fail, replacing=self._job
        )

    @property
    def _threshold(self) -> float:
        return self._session.review.layer(self._layer).threshold or 0.0

    def _fail(self, error: Exception) -> None:
        self.heading.setText("")
        self.complain(error)

    def _show(self, result: tuple[Tuning, Comparison]) -> None:
        self.tuning, comparison = result
        self._chosen = self.tuning.best
        count = comparison.agreement.events.fn if comparison.agreement else 0
        self.heading.setText(
            f"{self._loaded.detector.name} against {count:,} marks. {comparison.extent} Sensitivity, specificity and "
            f"kappa are by time, the others by event ({self.tuning.rule}).{_CLICK_ADVICE}"
        )
        self.problem.say(" ".join(comparison.notes))
        self._draw()

    def _draw(self) -> None:
        if (tuning := self.tuning) is None:
            return
        x = tuning.thresholds
        chosen = tuning.thresholds[self._chosen]
        curves = tuning.curves
        marks: list[Mark] = [
            Line(x, curves["f1"], "F1", theme.VERMILION),
            Line(x, curves["sensitivity"], "Sensitivity", theme.BLUE, dashed=True),
            Line(x, curves["specificity"], "Specificity", theme.GREEN),
            Guide(f"now: {self._threshold:g}", x=self._threshold),
            Guide(
                f"{'best' if self._chosen == tuning.best else 'chosen'}: {chosen:g}",
                x=chosen,
                colour=theme.PURPLE,
            ),
        ]
        self.chart.show_plots(Plot("", "Threshold", "Agreement", marks, y_range=(0, 1.02), wide=True))

        rows = {}
        if self._threshold in x:
            rows["Now"] = tuning.row(self._threshold)
        rows["Best"] = tuning.best
        if self._chosen != tuning.best:
            rows["Chosen"] = self._chosen
        self.figures.fill(
            [
                (name, f"{x[at]:g}", *(float(curves[figure][at]) for figure in FIGURES))
                for name, at in rows.items()
            ]
        )
        self.figures.resizeColumnsToContents()

        useless = not curves["f1"][self._chosen] > 0
        applied = chosen == self._threshold
        self.apply_button.setEnabled(not useless and not applied)
        text = f"{chosen:g} is the threshold now" if applied else f"Apply {chosen:g} to the whole recording"
        self.apply_button.setText("This threshold finds none of the marks" if useless else text)

    def figure_note(self) -> str:
        """What the run was tuned to, and why the figures flatter it."""
        return f"{self.heading.text().removesuffix(_CLICK_ADVICE)} {OPTIMISTIC}"

    def _pick(self, plot: int, threshold: float, y: float) -> None:
        if self.tuning:
            self._chosen = self.tuning.row(threshold)
            self._draw()

    def _apply(self) -> None:
        session = self._session
        if self.tuning is None:
            return
        threshold = float(self.tuning.thresholds[self._chosen])
        try:
            session.review.require_writable()
            if session.document.layer.id != self._layer:
                raise EegViewerError(
                    f"Make {session.review.layer(self._layer).name} the active layer again first."
                )
            note_tuning(session.review, self._layer, threshold)
            session.runs.set_threshold(threshold)
        except EegViewerError as error:
            self.complain(error)

    def _follow(self) -> None:
        if self._session.document.blind or self._layer not in self._session.review.state.layers:
            self.close()
        else:
            self._draw()

    def table(self) -> Table:
        """A row of figures for each threshold that was tried."""
        if self.tuning is None:
            raise EegViewerError("There are no curves yet.")
        return ["threshold", *FIGURES], np.column_stack(
            [self.tuning.thresholds, *self.tuning.curves.values()]
        ).tolist()
