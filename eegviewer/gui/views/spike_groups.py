"""Proposals grouped by the electrode of their peak, to accept, reject or open a group as a whole."""

from functools import partial

import numpy as np
from PySide6.QtCore import QEvent, QObject, QRectF, QSize, Qt
from PySide6.QtGui import QIcon, QKeyEvent, QPainter, QPixmap
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from eegviewer.analysis.scalp_field import ScalpElectrodes, scalp_electrodes
from eegviewer.analysis.spike_groups import AVERAGE_FILTERS, LONGEST_SPIKE, PeakGroup, PeakGrouper
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable, Status
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.views.gallery import Gallery
from eegviewer.gui.widgets.basics import ChoiceBox, button, configure, label, row
from eegviewer.gui.widgets.charts import Table, View
from eegviewer.gui.widgets.scalp import FieldTraces, HeadMap, colour_limit, draw_head
from eegviewer.review import event_edits

_STATUSES = (("Undecided", Status.PROPOSED), ("Accepted", Status.ACCEPTED), ("Rejected", Status.REJECTED))
_ICON = 48
_LIST_WIDTH = 185
"""Both in pixels."""


def _small_map(electrodes: ScalpElectrodes, group: PeakGroup) -> QIcon:
    voltages = group.average.at(0.0)
    pixmap = QPixmap(2 * _ICON, 2 * _ICON)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        draw_head(painter, QRectF(pixmap.rect()), electrodes, voltages, colour_limit(voltages))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # Qt would tint it.
    return icon


class SpikeGroupsView(View):
    """The queue's brief events in groups, each with its count, its average on all electrodes, and its map."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, "Spikes by their field")
        self._session = session
        self._grouper: PeakGrouper | None = None
        self._job: BackgroundJob | None = None
        self._asked: object = None
        """All that the groups on show, or on their way, depend on."""
        self._last_choice = ("", 0)
        """The title and the place of the group that was selected last."""
        self._events = EventTable.of()
        self.groups: list[PeakGroup] = []
        self._lay_out()
        session.reviewing.changed.connect(self._regroup)
        session.display.changed.connect(self._regroup)
        session.unusable.changed.connect(self._regroup)
        self._regroup()

    def _lay_out(self) -> None:
        guarded = self._session.guarded
        self.status = ChoiceBox(_STATUSES, lambda _: self._regroup())
        self.status.setMinimumContentsLength(10)
        self.summary = label(wrap=True, faint=True)
        heading = row(self.status, self.summary)
        heading.setStretch(1, 1)
        self.frame.insertLayout(0, heading)

        self.list = configure(QListWidget(), objectName="spike_groups", iconSize=QSize(_ICON, _ICON))
        self.list.setFixedWidth(_LIST_WIDTH)
        self.list.installEventFilter(self)
        self.list.currentRowChanged.connect(lambda _: self._show_group(0.0))
        self.list.itemDoubleClicked.connect(lambda _: guarded(self._open)())
        self.traces = FieldTraces()
        self.traces.moment_chosen.connect(self._show_group)
        self.head = HeadMap()
        self.caption = label(wrap=True)
        self.body.addLayout(row(self.list, self.traces, self.head), 1)
        self.body.addWidget(self.caption)

        self.accept = button("Accept all", guarded(partial(self._decide, Status.ACCEPTED)), "Enter")
        self.reject = button("Reject all", guarded(partial(self._decide, Status.REJECTED)), "X")
        self.open = button("Open", guarded(self._open), "Show the group's events")
        self.footer.insertLayout(0, row(self.accept, self.reject, self.open))

    @property
    def group(self) -> PeakGroup | None:
        """The selected group."""
        place = self.list.currentRow()
        return self.groups[place] if 0 <= place < len(self.groups) else None

    def _regroup(self) -> None:
        """Group the events anew, in the background, if they or the good electrodes have changed."""
        session = self._session
        display = session.display
        events = session.document.events.take(session.reviewing.rows)
        events = events.take(events.status.equals(self.status.value))
        asked = (session.document.layer.id, events.id.tobytes(), events.spans.tobytes())
        source = session.unusable.usable_source
        asked_with = (asked, source, self.status.value, display.bad, dict(display.kinds), display.negative_up)
        if asked_with == self._asked:
            return
        self._asked = asked_with
        # Until the new groups come, there is none that a key could decide unseen.
        self._list_groups([])
        if self._job:
            self._job.cancel()
        try:
            electrodes = scalp_electrodes(display.source, display.bad, display.kinds)
        except EegViewerError as error:
            self.summary.setText(str(error))
            return
        if self._grouper is None or (self._grouper.recording, self._grouper.electrodes) != (
            source,
            electrodes,
        ):
            self._grouper = PeakGrouper(source, electrodes)
        self.summary.setText("Finding the peaks…")
        self._events = events
        self._job = self.tasks.run("Grouping by the peak", partial(self._grouper.groups, events), self._show)

    def _show(self, groups: list[PeakGroup]) -> None:
        grouped = sum(len(group.ids) for group in groups)
        text = f"{grouped:,} in {self._session.document.layer.name}, by the electrode of their peak."
        if left_out := len(self._events) - grouped:
            text += f" Not grouped, being over {LONGEST_SPIKE:g} s long or without signal: {left_out:,}."
        self.summary.setText(text if len(self._events) else "No such event is in the queue.")
        self._list_groups(groups)

    def _list_groups(self, groups: list[PeakGroup]) -> None:
        """List the groups, and select the one that was selected before or else the one in its place."""
        if self.group:
            self._last_choice = (self.group.title, self.list.currentRow())
        self.groups = []
        self.list.clear()
        self.groups = groups
        for group in groups:
            assert self._grouper is not None
            text = f"{group.title}\n{len(group.ids):,} × {abs(group.amplitude):.0f} µV"
            QListWidgetItem(_small_map(self._grouper.electrodes, group), text, self.list)
        title, place = self._last_choice
        titles = [group.title for group in groups]
        self.list.setCurrentRow(titles.index(title) if title in titles else min(place, len(groups) - 1))
        self._show_group(0.0)

    def _show_group(self, moment: float) -> None:
        """Show the selected group's average, and its map at `moment` seconds from the peak."""
        group = self.group
        count = f" {len(group.ids):,}" if group else ""
        self.accept.setText(f"Accept all{count}")
        self.reject.setText(f"Reject all{count}")
        self.accept.setEnabled(group is not None and self.status.value != Status.ACCEPTED)
        self.reject.setEnabled(group is not None and self.status.value != Status.REJECTED)
        self.open.setEnabled(group is not None)
        if group is None or self._grouper is None:
            self.traces.clear()
            self.head.clear()
            self.caption.clear()
            return
        electrodes = self._grouper.electrodes
        average = group.average
        self.traces.show_stretch(electrodes, average, moment, negative_up=self._session.display.negative_up)
        self.head.show_voltages(electrodes, average.at(moment), colour_limit(average.voltages))
        when = f"{1000 * moment:+.0f} ms from the peak" if moment else "the peak"
        self.caption.setText(
            f"{group.title}: the mean of{count}, against the average of {len(electrodes.names)} electrodes, "
            f"{AVERAGE_FILTERS.high_pass:g}-{AVERAGE_FILTERS.low_pass:g} Hz. The map is at {when}."
        )

    def _decide(self, status: Status) -> None:
        document = self._session.document
        if self.group and status != self.status.value:
            document.do(event_edits.decide(document.review, document.layer.id, self.group.ids, status))

    def _open(self) -> None:
        """Show undecided events in the gallery, and select decided ones on the trace."""
        session = self._session
        group = self.group
        if group is None:
            return
        members = self._events.take(np.isin(self._events.id, group.ids)).sorted()
        session.reviewing.go_to(members[0])
        if self.status.value == Status.PROPOSED:
            Gallery.reveal(session, group)
        else:
            session.document.select(members.id.tolist())

    def table(self) -> Table:
        """A row for each group, with its count and the µV of its average's peak."""
        rows = [
            (
                group.electrode,
                "negative" if group.is_negative else "positive",
                len(group.ids),
                group.amplitude,
            )
            for group in self.groups
        ]
        return ["electrode", "polarity", "count", "microvolts"], rows

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Keep letters from the list, which would go to a group that starts with one."""
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress and event.text():
            self.keyPressEvent(event)
            return True
        return False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        verdicts: dict[int, Status] = {
            Qt.Key.Key_Return: Status.ACCEPTED,
            Qt.Key.Key_Enter: Status.ACCEPTED,
            Qt.Key.Key_X: Status.REJECTED,
        }
        if event.key() not in verdicts:
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():  # A held key would decide group after group unseen.
            self._session.guarded(self._decide)(verdicts[event.key()])
