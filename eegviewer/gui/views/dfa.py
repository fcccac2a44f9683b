"""One segment's fluctuation against box length, with the fits of α1 and α2."""

import numpy as np
from PySide6.QtCore import Qt

from eegviewer.core.errors import EegViewerError
from eegviewer.features.contract import FeatureRequest
from eegviewer.features.dfa import LogLogPlot, log_log_plot
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.plot_picture import PlotPicture
from eegviewer.reports.plots import Line, Mark, Plot, Points


class LogLogView(View):
    """The log-log plot from which one segment's exponents were fitted."""

    def __init__(self, session: Session, request: FeatureRequest, channel: int, time: float) -> None:
        super().__init__(session, "DFA of one segment")
        self._clock = session.viewport.clock
        self._channel = request.recording.channels[channel]
        self.plot: LogLogPlot | None = None
        self.chart = PlotPicture(self.tasks, self.complain)
        self.body.addWidget(self.chart)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.tasks.run(
            "Reading the segment",
            lambda _: log_log_plot(request.recording, channel, time, request.settings),
            self._show,
            wait=0.05,
        )

    def _show(self, plot: LogLogPlot) -> None:
        self.plot = plot
        if not np.isfinite(plot.fluctuation).all():
            self.problem.say("This segment is flat or has missing samples, so it has no exponents.")
            return
        short, long = plot.fits
        marks: list[Mark] = [
            Line(short.boxes, short.fluctuation, f"α1 = {short.alpha:.3f}", theme.BLUE),
            Line(long.boxes, long.fluctuation, f"α2 = {long.alpha:.3f}", theme.VERMILION, dashed=True),
            Points(plot.boxes, plot.fluctuation, "F(L)", theme.GREY),
        ]
        stretch = f"{self._clock.format(plot.start, 1)} to {self._clock.format(plot.stop, 1)}"
        self.chart.show_plots(
            Plot(
                title=f"{self._channel.name}, time {stretch}",
                x_label="Box length L, s",
                y_label=f"Fluctuation F(L), {self._channel.unit}",
                marks=marks,
                log_x=True,
                log_y=True,
            )
        )

    def table(self) -> Table:
        """Each box length, in seconds, and its fluctuation, in the channel's unit."""
        if self.plot is None:
            raise EegViewerError("The segment has not been read yet.")
        return ["box", "fluctuation"], np.column_stack([self.plot.boxes, self.plot.fluctuation]).tolist()
