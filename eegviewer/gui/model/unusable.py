"""The stretches without usable signal, on the channels of the montage on show."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from eegviewer.core import intervals
from eegviewer.core.durations import format_span
from eegviewer.core.errors import listed
from eegviewer.core.events import EventTable
from eegviewer.core.montages import DerivedRecording, find_derivation
from eegviewer.core.patched_recording import PatchedRecording
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import (
    FACT,
    MARKED,
    SEARCHED_AT_ONCE,
    MaskedRecording,
    SignalFacts,
    Verdict,
    as_table,
    corrected,
    spans_on,
    usable_time,
)
from eegviewer.gui.model.display import Display
from eegviewer.gui.model.document import Document, Span
from eegviewer.gui.model.runs import Runs
from eegviewer.gui.model.tasks import BackgroundJob, Tasks


class UnusableStretches(QObject):
    """Keeps the table of unusable signal up to date with the montage and the user's own marks.

    A short recording is searched on opening. A long one takes what the active run found, until `search` is
    called.
    """

    changed = Signal()

    def __init__(
        self, parent: QObject, document: Document, display: Display, runs: Runs, tasks: Tasks
    ) -> None:
        super().__init__(parent)
        self._document = document
        self._display = display
        self._runs = runs
        self._tasks = tasks
        self.table = EventTable.of()
        """A row for each channel and stretch, labelled with its cause."""
        self.usable_source: Recording = display.source
        """The recorded channels, reading NaN where the table blames them."""
        self._table_of_run = self.table
        self.lost = intervals.as_spans(())
        """The recorded spans in which no good EEG channel is usable."""
        self.known = False
        """Whether anything has looked for them."""
        recording = display.source
        samples = intervals.total(recording.segments) * sum(channel.rate for channel in recording.channels)
        self._reads_signal = samples <= SEARCHED_AT_ONCE
        self._last_inputs: object = None
        self._job: BackgroundJob | None = None
        for signal in (display.montage_changed, document.values_changed, runs.changed):
            signal.connect(self._follow)
        # After the first page has been drawn.
        QTimer.singleShot(0, self, self._follow)

    def search(self, then: Callable[[EventTable], object] | None = None) -> None:
        """Search the whole recording in the background, however long it is. `then` gets the table."""
        self._last_inputs = None
        self._reads_signal = True
        self._find(then)

    def judge(self, span: Span, usable: bool) -> None:
        """Record, as an edit, that the user finds this stretch usable or unusable."""
        display = self._display
        places = {channel.name: place for place, channel in enumerate(display.signals.channels)}
        # Fp1-avg means nothing under another montage, so the verdict goes to Fp1.
        names = []
        for name in span.channels:
            if name in places and not find_derivation(display.source, name):
                names.append(display.recorded(places[name]).name)
            else:
                names.append(name)

        where = f"{format_span(span.start, span.stop, 1)} of {listed(names) or 'all channels'}"
        text = f"Mark {where} as {'usable' if usable else 'unusable'}"
        verdict = Verdict(span.start, span.stop, tuple(names), usable)
        self._document.add_facts(SignalFacts(verdicts=(verdict,)), text)

    def _follow(self) -> None:
        run = self._runs.active
        if run and not self._reads_signal:
            self._table_of_run = run.scores.unusable
            self.known = run.scores.usable is not None
        self._find()

    def _find(self, then: Callable[[EventTable], object] | None = None) -> None:
        """Work out `table` and `lost` in the background, unless nothing that they depend on has changed."""
        reads_signal = self._reads_signal
        signals = self._display.signals
        stored_facts = self._document.review.value(FACT, {})
        inputs = (signals, stored_facts, self._display.bad, None if reads_signal else self._runs.active)
        if inputs == self._last_inputs:
            return
        self._last_inputs = inputs

        table_of_run = self._table_of_run
        facts = self._document.facts
        eeg_channels = self._display.usual

        def work(progress: Progress) -> tuple[EventTable, np.ndarray, Recording, Recording]:
            from eegviewer.features.quality.usable import screen

            screened = screen(signals, facts, progress, None if reads_signal else intervals.as_spans(()))
            table = screened.unusable
            # The trace has the average that detectors have, and still shows a lead where that is unusable.
            has_mean = any(len(derivation.reference) > 1 for derivation in signals.derivations)
            drawn = PatchedRecording(screened.masked, signals) if has_mean and len(table) else signals
            if not reads_signal:
                detected = _found_by_run(table_of_run, facts, signals.duration)
                table = EventTable.concatenate([table, detected]).sorted()
            lost = intervals.difference(signals.segments, usable_time(signals, table, eeg_channels))
            return table, lost, drawn, _masked_source(signals, table)

        def done(result: tuple[EventTable, np.ndarray, Recording, Recording]) -> None:
            self.table, self.lost, drawn, self.usable_source = result
            if self._display.signals is signals:
                self._display.draw_from(drawn)
            if reads_signal:
                self.known = True
            self.changed.emit()
            if then:
                then(self.table)

        self._job = self._tasks.run("Looking for unusable signal", work, done, replacing=self._job)


def _masked_source(signals: DerivedRecording, table: EventTable) -> Recording:
    """Return the recorded channels, with NaN where every channel of the montage that rests on one is unusable."""
    if not len(table):
        return signals.source
    spans: dict[int, np.ndarray] = {}
    for channel, derivation in zip(signals.channels, signals.derivations, strict=True):
        unusable = spans_on(table, channel.name)
        single_reference = derivation.reference if len(derivation.reference) == 1 else ()
        for index in (derivation.channel, *single_reference):
            spans[index] = intervals.intersection(spans.get(index, unusable), unusable)
    return MaskedRecording(signals.source, spans)


def _found_by_run(table: EventTable, facts: SignalFacts, duration: float) -> EventTable:
    """Return a run's unusable stretches, without those that the user has judged.

    The user's own marks may have changed since the run.
    """
    cleared = [replace(verdict, usable=True) for verdict in facts.verdicts]
    causes = [cause for cause in table.label.present() if cause != MARKED]
    channels = {}
    for (name,) in table.channels.present():
        on_channel = table.take(table.channels.equals((name,)))
        spans_by_cause = {cause: on_channel.spans[on_channel.label.equals(cause)] for cause in causes}
        channels[name] = corrected(spans_by_cause, name, cleared, duration)
    return as_table(channels)
