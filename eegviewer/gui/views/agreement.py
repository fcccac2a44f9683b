"""The charts of the Compare tab's comparison, which follow it as it changes."""

from copy import copy

from PySide6.QtWidgets import QTabWidget

from eegviewer.analysis.agreement.comparison import Comparison
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress
from eegviewer.gui.model.comparing import ComparisonState
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import ChoiceBox, label, row
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.jobs.observed import counted_channels
from eegviewer.jobs.scorings import Side
from eegviewer.reports import signal_plots
from eegviewer.reports.comparison import comparison_plots, figure_rows
from eegviewer.reports.plots import Plot, time_unit
from eegviewer.reports.signal_plots import ScoredRun


class AgreementView(View):
    """Plots of two scorings minute by minute, and of the signal inside and outside their events."""

    def __init__(self, session: Session, comparing: ComparisonState) -> None:
        super().__init__(session, "Agreement")
        self._session = session
        self._comparing = comparing
        self._job: BackgroundJob | None = None
        self.heading = label(wrap=True)
        self.minutes = PlotPicture(self.tasks, self.complain, columns=2)
        self.contrasts = PlotPicture(self.tasks, self.complain, columns=2)
        self.minutes.clicked.connect(self._go_to)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(self.minutes, "Minute by minute")
        self.tabs.addTab(self.contrasts, "Inside and outside events")
        self.tabs.currentChanged.connect(self._refresh)
        self.channel = ChoiceBox(chosen=lambda _: self._refresh())
        self.channel.setMinimumContentsLength(14)
        self._advice = label(faint=True)
        self.body.addWidget(self.heading)
        self.body.addWidget(self.tabs, 1)
        self.footer.insertLayout(0, row(self._advice, self.channel))
        comparing.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        comparison = self._comparing.comparison
        by_minute = self.tabs.currentWidget() is self.minutes
        if self._job:
            self._job.cancel()
        self.problem.say("")
        self.tabs.setVisible(comparison is not None)
        self.channel.setVisible(comparison is not None and not by_minute)
        self._advice.setText(
            "Click the top chart to go to that time. The wheel zooms." if by_minute else "Channel"
        )
        if comparison is None:
            self.heading.setText(self._comparing.status)
            return
        self.heading.setText(
            f"Reference: {comparison.reference.name}. Test: {comparison.test.name}. {comparison.extent}"
        )
        if by_minute:
            self.minutes.show_plots(*comparison_plots(comparison))
        else:
            self._measure_contrasts(comparison)

    def _measure_contrasts(self, comparison: Comparison) -> None:
        """Average the spectra, and count the scores, inside and outside the events."""
        marks = comparison.reference if comparison.reference.tally is None else comparison.test
        self.heading.setText(f"Inside and outside the events of {marks.name}. {comparison.extent}")
        review = copy(self._session.review)
        recording = self._session.recording
        chosen = self.channel.value
        sources = (self._comparing.test.source, self._comparing.reference.source)
        layers = [review.layer(side.layer) for side in sources if isinstance(side, Side)]
        layer = next((layer for layer in layers if layer.run), None)

        def work(progress: Progress) -> tuple[list[str], int, list[Plot]]:
            run = ScoredRun.of(review, layer) if layer else None
            signals = counted_channels(recording, run=run.run if run else None, bad=review.bad_channels)
            names = [channel.name for channel in signals.channels]
            busiest = signal_plots.busiest_channel(signals, comparison.test.events)
            index = names.index(chosen) if chosen in names else busiest
            plots = signal_plots.contrast_plots(
                signals, index, events=marks.events, scored=comparison.scored, run=run, progress=progress
            )
            return names, index, plots

        self._job = self.tasks.run("Averaging spectra", work, self._show_contrasts, failed=self.complain)

    def _show_contrasts(self, result: tuple[list[str], int, list[Plot]]) -> None:
        names, index, plots = result
        self.channel.offer((name, name) for name in names)
        self.channel.choose(names[index])
        self.contrasts.show_plots(*plots)

    def _go_to(self, plot: int, x: float, y: float) -> None:
        """Only the first plot has time for its x axis."""
        if plot == 0:
            seconds_per_unit, _ = time_unit(self._session.recording.duration)
            self._session.viewport.centre(x * seconds_per_unit)

    def figure_note(self) -> str:
        """What was compared, and over which time."""
        return self.heading.text()

    def table(self) -> Table:
        """The figures of agreement, and then each scoring's seconds in each minute."""
        if (comparison := self._comparing.comparison) is None:
            raise EegViewerError(self._comparing.status)
        bins = comparison.bins
        rows: list[tuple[object, ...]] = [*figure_rows(bins, comparison.agreement)]
        for scoring, seconds in ((comparison.reference, bins.reference), (comparison.test, bins.test)):
            minutes = zip(bins.starts / bins.width + 1, seconds.round(6), strict=True)
            rows += [
                (f"Minute {minute:.0f}", value, f"Seconds in {scoring.name}") for minute, value in minutes
            ]
        return ("figure", "value", "rule"), rows
