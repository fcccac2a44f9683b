"""The active layer's events a minute on each channel, ranked."""

import html

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QHBoxLayout

from eegviewer.analysis.burden import CountedTime
from eegviewer.analysis.channel_rates import ChannelRates, channel_rates
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.unusable import spans_on
from eegviewer.gui.model.session import Session
from eegviewer.gui.widgets.basics import TextTable, label
from eegviewer.gui.widgets.charts import Chart, Table, View
from eegviewer.jobs.observed import searched_spans

_MOST_BARS = 30


class RatesView(View):
    """The channels ranked by events a minute. It follows each decision and each change of threshold."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "HFO rates by channel")
        self._session = session
        self.ranked = channel_rates(EventTable.of(), {})
        self.heading = label(bold=True, wrap=True)
        self.chart = Chart(legend=True)
        self.chart.invertY()
        self.chart.setMouseEnabled(x=False, y=False)
        self.chart.clicked.connect(lambda _, y: self._go_to(round(y)))
        self.listing = TextTable([])
        self.listing.cellClicked.connect(lambda row, _: self._go_to(row))
        self.accepted_only = QCheckBox("Count accepted events only")
        self.accepted_only.toggled.connect(self._refresh)
        sides = QHBoxLayout()
        sides.addWidget(self.chart, 4)
        sides.addWidget(self.listing, 5)
        self.body.addWidget(self.heading)
        self.body.addLayout(sides, 1)
        self.footer.insertWidget(0, self.accepted_only)
        self._soon = QTimer(self, singleShot=True, interval=100)
        self._soon.timeout.connect(self._refresh)
        for changed in (
            session.document.events_changed,
            session.runs.changed,
            session.labels.changed,
            session.unusable.changed,
        ):
            changed.connect(self._soon.start)
        self._refresh()

    def _times(self, events: EventTable) -> dict[str, CountedTime]:
        """The time that counts on each channel, by its name."""
        session = self._session
        layer = session.document.layer
        recorded = session.recording.segments
        scored = intervals.intersection(recorded, layer.scored or recorded)
        searched = scored
        if layer.run:
            searched = intervals.intersection(scored, searched_spans(session.recording, layer.run, None))
        usual = layer.run.channels if layer.run else session.display.usual
        named = [name for names in events.channels.present() for name in names]
        return {
            name: CountedTime(scored, intervals.difference(searched, spans_on(session.unusable.table, name)))
            for name in dict.fromkeys([*usual, *named])
        }

    def _analysed_seconds(self) -> dict[str, float]:
        """The seconds of each channel that the active run of hfo could analyse."""
        run = self._session.runs.active
        if not run or run.detector.name != "hfo":
            return {}
        names = [track.channel for track in run.scores.tracks]
        return dict(zip(names, run.scores.arrays["analysed_seconds"].tolist(), strict=True))

    def _refresh(self) -> None:
        document = self._session.document
        events = document.events.without_rejected()
        if self.accepted_only.isChecked():
            events = events.accepted()
        self.ranked = channel_rates(events, self._times(events), self._analysed_seconds())
        unplaced = int(events.channels.equals(()).sum())
        self.problem.say(f"Events that name no channel are left out: {unplaced:,}." if unplaced else "")
        self.heading.setText(
            f"{document.layer.name}: {len(events) - unplaced:,} events. Click a channel to show it in the trace."
            if len(events) > unplaced
            else f"{document.layer.name} has no events to count. Run hfo in Detect, or choose another layer."
        )
        header = [
            "Rank",
            "Channel",
            "All/min",
            *(f"{name}/min" for name in self.ranked.labels),
            "Events",
            "Minutes",
        ]
        self.listing.setColumnCount(len(header))
        self.listing.setHorizontalHeaderLabels(header)
        self.listing.fill(self._rows())
        self.listing.resizeColumnsToContents()
        self._draw(self.ranked)

    def _rows(self) -> list[list[object]]:
        ranked = self.ranked
        columns = zip(
            ranked.channels,
            ranked.rates.tolist(),
            ranked.counts.tolist(),
            ranked.minutes.tolist(),
            strict=True,
        )
        return [
            [rank, name, sum(counts) / minutes if minutes else None, *rates, sum(counts), minutes]
            for rank, (name, rates, counts, minutes) in enumerate(columns, 1)
        ]

    def _draw(self, ranked: ChannelRates) -> None:
        rates = np.nan_to_num(ranked.rates[:_MOST_BARS])
        names = ranked.channels[:_MOST_BARS]
        self.chart.plotItem.clear()
        cut = len(ranked.channels) > _MOST_BARS
        self.chart.entitle(f"The highest {_MOST_BARS} channels" if cut else "", "Events a minute")
        places = np.arange(len(names))
        left = np.zeros(len(names))
        for name, label_rates in zip(ranked.labels, rates.T, strict=True):
            bars = pg.BarGraphItem(
                x0=left,
                width=label_rates,
                y=places,
                height=0.75,
                brush=self._session.labels.colour(name),
                pen=pg.mkPen(None),
                name=html.escape(name),
            )
            self.chart.addItem(bars)
            left = left + label_rates
        self.chart.getAxis("left").setTicks([list(enumerate(names))])
        self.chart.setRange(
            xRange=(0, 1.05 * left.max(initial=0) or 1), yRange=(-0.7, max(len(names), 6) - 0.3), padding=0
        )

    def _go_to(self, row: int) -> None:
        if 0 <= row < len(self.ranked.channels):
            self.listing.selectRow(row)
            self._session.display.reveal([self.ranked.channels[row]])

    def table(self) -> Table:
        """A row for each channel, with its events a minute in all and of each label."""
        rates = [f"per_minute_{name}" for name in self.ranked.labels]
        return ["rank", "channel", "per_minute", *rates, "events", "minutes"], self._rows()
