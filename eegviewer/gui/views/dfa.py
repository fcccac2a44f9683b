"""One segment's fluctuation against box length, with the fits of α1 and α2."""

import numpy as np
from PySide6.QtCore import Qt

from eegviewer.core.errors import EegViewerError
from eegviewer.features.contract import FeatureRequest
from eegviewer.features.dfa import LogLogPlot, log_log_plot
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.charts import Chart, Table, View


class LogLogView(View):
    def __init__(self, session: Session, request: FeatureRequest, channel: int, time: float) -> None:
        super().__init__(session, "DFA of one segment")
        self._clock = session.viewport.clock
        self._channel = request.recording.channels[channel]
        self.plot: LogLogPlot | None = None
        self.chart = Chart(legend=True)
        self.chart.setLogMode(x=True, y=True)
        self.body.addWidget(self.chart)
        self.resize(560, 440)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.tasks.run(
            "Reading the segment",
            lambda _: log_log_plot(request.recording, channel, time, request.settings),
            self._show,
            wait=0.05,
        )

    def _show(self, plot: LogLogPlot) -> None:
        self.plot = plot
        title = f"{self._channel.name}, time {self._clock.format(plot.start, 1)} to {self._clock.format(plot.stop, 1)}"
        self.chart.entitle(title, "Box length L, s", f"Fluctuation F(L), {self._channel.unit}")
        if not np.isfinite(plot.fluctuation).all():
            self.problem.say("This segment is flat or has missing samples, so it has no exponents.")
            return
        marks = np.outer(10.0 ** np.arange(-4, 4), [1, 3]).ravel()
        self.chart.getAxis("bottom").setTicks([[(np.log10(mark), f"{mark:g}") for mark in marks]])
        self.chart.points(plot.boxes, plot.fluctuation, theme.GREY, "F(L)", size=8)
        for number, (fit, colour) in enumerate(zip(plot.fits, (theme.BLUE, theme.VERMILION), strict=True), 1):
            name = f"α{number} = {fit.alpha:.3f}"
            self.chart.line(fit.boxes, fit.fluctuation, colour, name, width=2, dashed=number == 2)

    def table(self) -> Table:
        if self.plot is None:
            raise EegViewerError("The segment has not been read yet.")
        return ["box", "fluctuation"], np.column_stack([self.plot.boxes, self.plot.fluctuation]).tolist()
