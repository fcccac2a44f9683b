"""Exporting a trace for a paper, with a preview that follows the form."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QCheckBox, QLabel, QLineEdit

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.settings import preference, remember
from eegviewer.gui.dialogs.form import FormDialog, number_box
from eegviewer.gui.model.session import Session
from eegviewer.gui.model.tasks import BackgroundJob
from eegviewer.gui.widgets.basics import CheckList, ChoiceBox, row
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.trace_figure import (
    HEIGHT_LIMITS,
    WIDTH_LIMITS,
    TraceFigureRequest,
    check_figure,
    preview_figure,
    write_figure,
)

_KINDS = "PDF (*.pdf);;SVG drawing (*.svg);;PNG picture (*.png)"
_PREVIEW_WIDTH = 700
_PREVIEW_HEIGHT = 300
"""Pixels."""
_TYPING_PAUSE_MS = 250
_CONTEXT_SHARE = 0.2
_LEAST_CONTEXT_SECONDS = 1.0
"""A selected event is proposed with that share of its length on either side, and at least so long."""
_INSET_SHARE = 0.1
_MM_PER_ROW = 7
_HEIGHT_RANGE = (50, 220)
"""Of the height in mm that is proposed."""


def _proposed_times(session: Session) -> tuple[float, float]:
    """Return the selected stretch, or the selected event with some context, or else the page."""
    viewport = session.viewport
    document = session.document
    if document.span:
        return document.span.start, document.span.stop
    if event := document.current:
        context = max(_CONTEXT_SHARE * event.duration, _LEAST_CONTEXT_SECONDS)
        return max(event.onset - context, 0.0), min(event.end + context, viewport.duration)
    return viewport.start, min(viewport.stop, viewport.duration)


class TraceFigureDialog(FormDialog):
    """Asks for the channels, times and size of a figure. The montage, filters and polarity are those on show."""

    def __init__(self, session: Session) -> None:
        about = "The figure has the montage, filters and polarity on show, and a scale bar for each gain."
        super().__init__(session, "Export a trace for a paper", "Export…", about)
        self._session = session
        self._job: BackgroundJob | None = None
        display = session.display
        clock = session.viewport.clock
        self._names = [display.signals.channels[index].name for index in display.shown]
        titles = [session.messages.public(name) for name in self._names]
        on_screen = titles[display.first_row : display.first_row + len(display.rows)]
        self.channels = CheckList(titles, on_screen)
        self.channels.setFixedHeight(min(len(titles), 4) * self.channels.sizeHintForRow(0) + 8)

        start, stop = _proposed_times(session)
        middle = (start + stop) / 2
        half = (stop - start) * _INSET_SHARE / 2
        self.start, self.stop, self.inset_start, self.inset_stop = (
            QLineEdit(clock.format(time, 3 if stop - start < 5 else 2))
            for time in (start, stop, middle - half, middle + half)
        )
        self.inset = QCheckBox("Enlarge")
        least, most = _HEIGHT_RANGE
        height = min(max(_MM_PER_ROW * len(on_screen) + 10, least), most)
        self.width_mm = number_box(preference("figure_width", 180.0), *WIDTH_LIMITS, "mm", decimals=0)
        self.height_mm = number_box(height, *HEIGHT_LIMITS, "mm", decimals=0)
        self.gain = ChoiceBox(
            (("Fitted, with one gain for each kind of channel", False), ("As on the screen", True))
        )
        # One artefact would flatten a whole scalp that is fitted, and its readers expect their usual gain.
        self.gain.choose(session.display.is_clinical)
        self.events = QCheckBox("Mark this layer's events above the trace")
        self.preview = QLabel("Drawing…", alignment=Qt.AlignmentFlag.AlignCenter)
        self.preview.setAccessibleName("Preview of the figure")
        self.preview.setMinimumSize(_PREVIEW_WIDTH, _PREVIEW_HEIGHT)

        self.form.addRow(self.preview)
        self.form.addRow("Channels", self.channels)
        if len(titles) > 4:
            self.form.addRow("", self.channels.all_or_none())
        self.form.addRow("From", row(self.start, "to", self.stop))
        self.form.addRow(self.inset, row(self.inset_start, "to", self.inset_stop))
        self.form.addRow("Size", row(self.width_mm, "wide,", self.height_mm, "high", None))
        self.form.addRow("Gain", self.gain)
        self.form.addRow("", self.events)
        self.setMinimumSize(self.sizeHint())
        self._follow_the_form()

    def _follow_the_form(self) -> None:
        self._timer = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._timer.timeout.connect(self._draw_preview)
        times = (self.start, self.stop, self.inset_start, self.inset_stop)
        for changed in (
            *(field.textChanged for field in times),
            self.channels.itemChanged,
            self.inset.toggled,
            self.events.toggled,
            self.width_mm.valueChanged,
            self.height_mm.valueChanged,
            self.gain.currentIndexChanged,
        ):
            changed.connect(lambda *_: self._timer.start())
        for field in (self.inset_start, self.inset_stop):
            field.setEnabled(False)
            self.inset.toggled.connect(field.setEnabled)
        self.finished.connect(self._stop_preview)
        self._draw_preview()

    def request(self) -> TraceFigureRequest:
        """Return the figure that the form describes, or raise an error that says what is wrong with it."""
        session = self._session
        display = session.display
        parse = session.viewport.clock.parse
        names = tuple(self._names[place] for place in self.channels.checked_rows())
        if not names:
            raise EegViewerError("Tick at least one channel.")
        stop = parse(self.stop.text())
        # The text is rounded, and may lie a hair past the end.
        stop = min(stop, session.viewport.duration) if stop < session.viewport.duration + 0.01 else stop
        inset = None
        if self.inset.isChecked():
            inset = (parse(self.inset_start.text()), parse(self.inset_stop.text()))
        screen_gains = {channel.name: display.units_per_mm(channel) for channel in display.signals.channels}
        pairs = tuple(preference("montages", {}).get(display.montage, ()))
        request = TraceFigureRequest(
            start=parse(self.start.text()),
            stop=stop,
            selection=Selection(names, display.montage, display.bad, pairs, session.document.facts),
            width=self.width_mm.value(),
            height=self.height_mm.value(),
            inset=inset,
            filters=display.filters,
            own_filters=display.own_filters,
            gains=screen_gains if self.gain.value else {},
            negative_up=display.negative_up,
            upright=frozenset(
                channel.name
                for index, channel in enumerate(display.signals.channels)
                if not display.points_down(index)
            ),
            events=session.document.events.without_rejected() if self.events.isChecked() else EventTable.of(),
            titles={name: session.messages.public(name) for name in names},
        )
        check_figure(session.recording, request)
        return request

    def _draw_preview(self) -> None:
        self._stop_preview()
        try:
            request = self.request()
        except EegViewerError as error:
            self._show_problem(error)
            return
        pixels_per_mm = min(_PREVIEW_WIDTH / request.width, _PREVIEW_HEIGHT / request.height)
        dpi = 25.4 * pixels_per_mm * self.devicePixelRatioF()
        recording = self._session.recording
        self._job = self._session.tasks.run(
            "Drawing the figure",
            lambda progress: preview_figure(recording, request, dpi, progress),
            self._show_preview,
            failed=self._show_problem,
        )

    def _stop_preview(self) -> None:
        self._timer.stop()
        if self._job:
            self._job.cancel()

    def _show_problem(self, error: Exception) -> None:
        self.preview.clear()
        self.problem.say(describe(error))

    def _show_preview(self, drawn: tuple[bytes, list[str]]) -> None:
        png, warnings = drawn
        picture = QPixmap()
        picture.loadFromData(png)
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        self.preview.setPixmap(picture)
        self.problem.say("\n".join(warnings))

    def apply(self) -> None:
        """Ask for a file, and write the figure in the background."""
        session = self._session
        request = self.request()
        stem = session.alias or session.path.stem
        path = self.ask_save(session.path.with_name(f"{stem}_{request.start:.0f}s.pdf"), _KINDS)
        remember(figure_width=request.width)

        def report(warnings: list[str]) -> None:
            session.messages.warn(*warnings)
            session.messages.hint(f"Wrote {path}")

        session.outputs.write(
            path, lambda progress: write_figure(path, session.recording, request, progress), report
        )
