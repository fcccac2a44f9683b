"""The stretches without usable signal, on the channels of the montage on show."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.core import intervals
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable
from eegviewer.core.montages import find_derivation
from eegviewer.core.progress import Progress
from eegviewer.core.unusable import FACT, MARKED, SignalFacts, Verdict, as_table, corrected, usable_time
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.tasks import BackgroundJob, Tasks

_SEARCHED_AT_ONCE = 2e8
"""Samples. More are read through only by a run or on request, so that opening stays quick."""


class UnusableStretches(QObject):
    changed = Signal()

    def __init__(
        self, parent: QObject, document: Document, display: Display, runs: Runs, tasks: Tasks
    ) -> None:
        super().__init__(parent)
        self._document = document
        self._display = display
        self._runs = runs
        self._tasks = tasks
        self.table = self._of_run = EventTable.of()
        """A row for each channel and stretch, labelled with its cause."""
        self.lost = intervals.as_spans(())
        """The recorded spans in which no good EEG channel is usable."""
        self.known = False
        """Whether anything has looked for them."""
        recording = display.source
        self._search = (
            intervals.total(recording.segments) * sum(c.rate for c in recording.channels) <= _SEARCHED_AT_ONCE
        )
        self._asked: object = None
        self._job: BackgroundJob | None = None
        for signal in (display.montage_changed, document.values_changed, runs.changed):
            signal.connect(self._follow)
        # After the first page has been drawn.
        QTimer.singleShot(0, self, self._follow)

    def search(self, then: Callable[[EventTable], object] | None = None) -> None:
        """All of the recording, however long."""
        self._asked = None
        self._search = True
        self._find(then)

    def judge(self, span: Span, usable: bool) -> None:
        display = self._display
        places = {channel.name: place for place, channel in enumerate(display.signals.channels)}
        # Fp1-avg means nothing under another montage, so the verdict goes to Fp1.
        names = [
            display.recorded(places[name]).name
            if name in places and not find_derivation(display.source, name)
            else name
            for name in span.channels
        ]
        where = f"{span.start:.1f}-{span.stop:.1f} s of {listed(names) or 'all channels'}"
        text = f"Mark {where} as {'usable' if usable else 'unusable'}"
        self._document.add_facts(
            SignalFacts(verdicts=(Verdict(span.start, span.stop, tuple(names), usable),)), text
        )

    def _follow(self) -> None:
        if self._runs.active and not self._search:
            self._of_run, self.known = (
                self._runs.active.scores.unusable,
                self._runs.active.scores.usable is not None,
            )
        self._find()

    def _find(self, then: Callable[[EventTable], object] | None = None) -> None:
        search = self._search
        signals = self._display.signals
        plain = self._document.review.value(FACT, {})
        of_run = self._of_run
        asked = (signals, plain, self._display.bad, None if search else self._runs.active)
        if asked == self._asked:
            return
        self._asked, facts, usual = asked, self._document.facts, self._display.usual

        def work(progress: Progress) -> tuple[EventTable, np.ndarray]:
            from eegviewer.features.quality.usable import screen

            table = screen(signals, facts, progress, None if search else intervals.as_spans(())).unusable
            if not search:
                table = EventTable.concatenate(
                    [table, _found_by_run(of_run, facts, signals.duration)]
                ).sorted()
            return table, intervals.difference(signals.segments, usable_time(signals, table, usual))

        def done(found: tuple[EventTable, np.ndarray]) -> None:
            self.table, self.lost = found
            self.known |= search
            self.changed.emit()
            if then:
                then(self.table)

        self._job = self._tasks.run("Looking for unusable signal", work, done, replacing=self._job)


def _found_by_run(table: EventTable, facts: SignalFacts, duration: float) -> EventTable:
    """Without the user's own stretches, which may have changed since, and those declared usable."""
    cleared = [replace(verdict, usable=True) for verdict in facts.verdicts]
    causes = [cause for cause in table.label.present() if cause != MARKED]
    channels = {}
    for (name,) in table.channels.present():
        own = table.take(table.channels.equals((name,)))
        channels[name] = corrected(
            {c: own.spans[own.label.equals(c)] for c in causes}, name, cleared, duration
        )
    return as_table(channels)
