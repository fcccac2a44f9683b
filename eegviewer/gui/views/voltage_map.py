"""The voltage over the scalp at the pointer, or at the peak of the selected event."""

from dataclasses import replace
from functools import partial

import numpy as np

from eegviewer.analysis.scalp_field import FieldStretch, ScalpElectrodes, read_field, scalp_electrodes
from eegviewer.analysis.spike_groups import LONGEST_SPIKE, find_peak
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import Event
from eegviewer.core.filters import Filters
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.gui.model.loader import Loader
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import label, row
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.scalp import FieldTraces, HeadMap, colour_limit

_REACH = 0.5
"""Seconds of trace on each side of the moment."""
_LEAST_HIGH_PASS = 0.5
"""Hz, for a page without a high-pass. Otherwise the map would show the electrodes' offsets."""


def _read(
    recording: Recording,
    electrodes: ScalpElectrodes,
    filters: Filters,
    target: Event | float,
    progress: Progress,
) -> FieldStretch:
    """Return the field around a second, or around an event's peak or else its onset."""
    if isinstance(target, Event):
        peak = find_peak(recording, electrodes, target.onset, target.duration)
        target = peak.time if peak else target.onset
    return read_field(recording, electrodes, target, _REACH, filters)


class VoltageMapView(View):
    """A voltage map that follows the pointer over the trace, and goes to the peak of each selected spike."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Voltage map")
        self._session = session
        self._target: Event | float = session.document.current or (
            session.viewport.start + session.viewport.span / 2
        )
        self._chosen_moment: float | None = None
        """The second that was clicked on the view's own traces, if any was."""
        self.traces = FieldTraces()
        self.head = HeadMap()
        self.caption = label(wrap=True)
        pictures = row(self.traces, self.head)
        pictures.setStretch(0, 2)
        pictures.setStretch(1, 3)
        self.body.addLayout(pictures, 1)
        self.body.addWidget(self.caption)
        advice = "Point at the trace, select a spike, or drag the line through the traces here."
        self.frame.insertWidget(0, label(advice, wrap=True, faint=True))

        self.loader = Loader(self)
        self.loader.changed.connect(self._show)
        self.destroyed.connect(self.loader.stop)
        self.traces.moment_chosen.connect(self._choose_moment)
        session.viewport.pointed.connect(self._follow_pointer)
        session.document.selection_changed.connect(self._follow_selection)
        session.display.changed.connect(self._show)
        session.unusable.changed.connect(self._show)
        self._show()

    def _follow_pointer(self, time: float) -> None:
        if self.isVisible():
            self._go_to(time)

    def _follow_selection(self) -> None:
        if event := self._session.document.current:
            self._go_to(event)

    def _go_to(self, target: Event | float) -> None:
        self._target = target
        self._chosen_moment = None
        self._show()

    def _choose_moment(self, time: float) -> None:
        self._chosen_moment = time
        self._show()

    def _show(self) -> None:
        display = self._session.display
        try:
            electrodes = scalp_electrodes(display.source, display.bad, display.kinds)
        except EegViewerError as error:
            self._show_nothing(error)
            return
        filters = replace(display.filters, high_pass=display.filters.high_pass or _LEAST_HIGH_PASS)
        asked = (self._session.unusable.usable_source, electrodes, filters, self._target)
        job = self.loader.get(asked, partial(_read, *asked))
        if job.error:
            self._show_nothing(job.error)
        elif job.result is not None:
            self._show_field(electrodes, job.result, filters)

    def _show_nothing(self, error: Exception) -> None:
        self.head.clear()
        self.traces.clear()
        self.caption.setText(describe(error))

    def _show_field(self, electrodes: ScalpElectrodes, field: FieldStretch, filters: Filters) -> None:
        moment = float(field.times[len(field.times) // 2])
        place = ""
        if self._chosen_moment is not None:
            moment = self._chosen_moment
        elif isinstance(self._target, Event):
            place = ", the event's peak" if self._target.duration <= LONGEST_SPIKE else ", the event's onset"
        voltages = field.at(moment)
        # One scale for the whole second, so that the background looks pale beside a spike.
        self.head.show_voltages(electrodes, voltages, colour_limit(field.voltages))
        self.traces.show_stretch(electrodes, field, moment, negative_up=self._session.display.negative_up)

        sentences = [f"At {self._session.viewport.clock.format(moment, 3)}{place}."]
        if np.isfinite(voltages).any():
            low = int(np.nanargmin(voltages))
            high = int(np.nanargmax(voltages))
            sentences.append(
                f"Most negative: {electrodes.names[low]}, {voltages[low]:.0f} µV. "
                f"Most positive: {electrodes.names[high]}, {voltages[high]:.0f} µV."
            )
        band = (
            f"{filters.high_pass:g}-{filters.low_pass:g}"
            if filters.low_pass
            else f"above {filters.high_pass:g}"
        )
        reference = f"Against the average of {np.isfinite(voltages).sum()} electrodes, {band} Hz."
        self.caption.setText(f"{' '.join(sentences)}\n{reference}")

    def table(self) -> Table:
        """A row for each electrode, with its µV against the average at the moment on show."""
        if self.head.electrodes is None:
            raise EegViewerError("There is no map to export.")
        rows = zip(self.head.electrodes.names, self.head.voltages.round(3).tolist(), strict=True)
        return ["electrode", "microvolts"], list(rows)
