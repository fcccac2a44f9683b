"""Asking for what a file does not say about itself, and remembering the answers."""

from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtWidgets import QLineEdit, QSpinBox

from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.recording import MAX_CHANNELS
from eegviewer.formats.recordings.details import DTYPES, LAYOUTS, Details, number
from eegviewer.formats.recordings.edf.reader import EdfRecording
from eegviewer.formats.recordings.opening import TAKES, recording_format
from eegviewer.gui.dialogs.form import FormDialog
from eegviewer.gui.model.remembered import latest_alike, remember_details, remembered_details
from eegviewer.gui.model.scope import Scope
from eegviewer.gui.model.tasks import BackgroundJob, Tasks
from eegviewer.gui.widgets.basics import ChoiceBox, format_number, label

if TYPE_CHECKING:
    from eegviewer.formats.recordings.preview import Preview

_TITLES = {
    "layout": "Known layout",
    "variable": "Variable",
    "dtype": "Sample type",
    "channel_count": "Channels",
    "rate": "Sampling rate (Hz)",
    "unit": "Unit",
    "gain": "Units per stored number",
}
_WANTS = {
    "variable": "the variable",
    "dtype": "the sample type",
    "channel_count": "the number of channels",
    "rate": "the sampling rate",
    "unit": "the unit",
}
FIELDS = {
    "text": ("rate", "unit", "gain"),
    "npy": ("rate", "unit", "gain"),
    "matlab": ("variable", "rate", "unit", "gain"),
    "binary": ("layout", "dtype", "channel_count", "rate", "unit", "gain"),
}
"""By format. Those that are not here describe themselves, but may lack a unit."""


def _fields(path: Path) -> tuple[str, ...]:
    """Return the names of the details that can be given for this file."""
    kind = recording_format(path)
    if path.suffix.lower() == ".cnt":
        return ("dtype",)
    return FIELDS.get(kind) or tuple(name for name in TAKES[kind] if name == "unit")


class DetailsDialog(FormDialog):
    """Asks for a file's rate, unit and layout, and previews its first samples as they would be read."""

    def __init__(self, parent: Scope, path: Path) -> None:
        from eegviewer.gui.widgets.charts import Chart

        self._path = path
        self._asked = set(_fields(path))
        about = (
            f"Say how to read {path.name}. The answers are remembered; change them later in the File menu."
        )
        super().__init__(parent, "Rate, unit and layout", "Open", about)
        self.tasks = Tasks(self)
        self._job: BackgroundJob | None = None
        self._ready = False
        self._open_when_ready = False
        self.details: dict[str, Any] = {}
        refresh = self._refresh
        layouts = [(layout.title, name) for name, layout in LAYOUTS.items()]
        self.known = ChoiceBox([("None", None), *layouts], self._take_layout)
        self.variable = ChoiceBox([("Choose…", None)], refresh)
        widths = DTYPES if "layout" in self._asked else ("int16", "int32")
        types = [(name.replace("-be", ", big-endian"), name) for name in widths]
        self.dtype = ChoiceBox([("Choose…", None), *types], refresh)
        self.channel_count = QSpinBox(maximum=MAX_CHANNELS)
        self.channel_count.setSpecialValueText(" ")
        self.rate = QLineEdit()
        self.gain = QLineEdit(placeholderText="1, or a factor such as 5/65535")
        self.unit = ChoiceBox(
            [("Choose…", None), ("µV", "uV"), ("mV", "mV"), ("V", "V"), ("nV", "nV")], refresh
        )
        widgets = (self.known, self.variable, self.dtype, self.channel_count, self.rate, self.unit, self.gain)
        for (name, title), widget in zip(_TITLES.items(), widgets, strict=True):
            self.form.addRow(title, widget)
            self.form.setRowVisible(widget, name in self._asked)
        self.chart = Chart()
        self.summary = label(wrap=True)
        self.chart.setMinimumSize(560, 250)
        self.chart.plotItem.setMouseEnabled(x=True, y=False)
        self.chart.plotItem.hideButtons()
        alike = path if remembered_details(path) else latest_alike(path)
        if alike and alike != path:
            self.form.addRow(
                label(f"Filled in as for {alike.name}. Check that it fits.", wrap=True, faint=True)
            )
        self.form.addRow(self.chart)
        self.form.addRow(self.summary)
        self._fill(remembered_details(alike) if alike else {})
        for signal in (self.rate.textChanged, self.gain.textChanged, self.channel_count.valueChanged):
            signal.connect(refresh)
        self.finished.connect(self.tasks.cancel_all)
        if "variable" in self._asked:
            from eegviewer.formats.recordings.matlab.reader import signal_variables

            self.tasks.run(
                "Listing", partial(signal_variables, path), self._offer_variables, failed=self._fail
            )
        self.rate.setFocus()
        refresh()

    def _fill(self, details: dict[str, Any]) -> None:
        if name := details.get("variable"):
            self.variable.offer([(name, name)])
        self.known.choose(details.get("layout"))
        self.dtype.choose(details.get("dtype"))
        self.unit.choose(details.get("unit"))
        self.channel_count.setValue(details.get("channel_count", 0))
        if "channel_count" in details:
            self._ask_channel_count()
        for field, key in ((self.rate, "rate"), (self.gain, "gain")):
            field.setText(_number_text(details[key]) if key in details else "")

    def _ask_channel_count(self) -> None:
        self._asked.add("channel_count")
        self.form.setRowVisible(self.channel_count, True)

    def _take_layout(self, name: str | None) -> None:
        if name:
            self._fill(Details(layout=name).with_layout().given())
        self._refresh()

    def _offer_variables(self, shapes: dict[str, tuple[int, ...]]) -> None:
        options = [(f"{name}  ({' × '.join(map(str, shape))})", name) for name, shape in shapes.items()]
        self.variable.offer(options if len(options) == 1 else [("Choose…", None), *options])
        self._refresh()

    def _entered(self) -> Details:
        values: dict[str, Any] = {"layout": self.known.value, "variable": self.variable.value}
        values |= {"dtype": self.dtype.value, "unit": self.unit.value}
        values["channel_count"] = self.channel_count.value() or None
        for name, field in (("rate", self.rate), ("gain", self.gain)):
            text = field.text().strip()
            try:
                values[name] = number(text.lower().removesuffix("hz")) if text else None
            except ValueError:
                raise EegViewerError(f"{text!r} is not a plain number, such as 1000 or 173.61.") from None
        return Details(**{name: value for name, value in values.items() if name in self._asked})

    def _refresh(self, *_: object) -> None:
        from eegviewer.formats.recordings.preview import preview

        self._ready = False
        self._open_when_ready = False
        if self._job:
            self._job.cancel()
        try:
            details = self._entered()
        except EegViewerError as error:
            self._fail(error)
            return
        self.details = details.given()
        self.ok.setEnabled(True)
        self.summary.setText("Reading…")
        self._job = self.tasks.run(
            "Preview", partial(preview, self._path, details), self._show, failed=self._fail
        )

    def _fail(self, error: Exception) -> None:
        self.chart.plotItem.clear()
        self.summary.clear()
        self.problem.say(describe(error))
        self.ok.setEnabled(False)

    def _show(self, preview: "Preview") -> None:
        self._ready = not preview.missing
        self.ok.setEnabled(self._ready)
        if "channel_count" in preview.missing:
            self._ask_channel_count()
        wants = _in_words([_WANTS[name] for name in preview.missing])
        notes = preview.recording.warnings if preview.recording else []
        self.problem.say(f"To open it, give {wants}." if wants else "\n".join(notes))
        self.summary.setText(_summary(preview))
        if preview.recording and "rate" not in (*preview.missing, *self.details):
            self.rate.setPlaceholderText(f"{preview.recording.channels[0].rate:.10g}, from the file")
        self._draw(preview)
        if self._ready and self._open_when_ready:
            self.accept()

    def _draw(self, preview: "Preview") -> None:
        from eegviewer.gui.widgets import theme

        plot = self.chart.plotItem
        channels = preview.recording.channels if preview.recording else ()
        plot.clear()
        self.chart.entitle(
            "" if channels else "The first samples will show here",
            "Sample" if "rate" in preview.missing else "Seconds",
        )
        for place, (channel, trace) in enumerate(zip(channels, preview.traces, strict=False)):
            low, high = _extent(trace)
            # Halved before subtracting, as a wrong sample type gives numbers that would overflow.
            heights = 0.9 * (trace / 2 - low / 4 - high / 4) / (high / 2 - low / 2 or 1)
            self.chart.line(np.arange(len(trace)) / channel.rate, heights - place, theme.current().ink)
        names = [(-place, channel.name[:16]) for place, channel in enumerate(channels[: len(preview.traces)])]
        plot.getAxis("left").setTicks([names])
        plot.showAxis("bottom", bool(channels))
        plot.showAxis("left", bool(channels))
        plot.enableAutoRange()

    def accept(self) -> None:
        """Close the dialog as soon as the preview has shown that the details are complete."""
        # Enter may come before the preview of the last key has shown whether the details are complete.
        self._open_when_ready = True
        if self._ready:
            super().accept()

    def apply(self) -> None:
        """Remember the details for this file."""
        remember_details(self._path, self.details)


def _in_words(items: list[str]) -> str:
    """Return the items as a sentence lists them: "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def _number_text(value: float) -> str:
    """Return a number as text for a field. A converter's step reads better as 1/13107 than as fifteen digits."""
    decimal = f"{value:.15g}"
    fraction = Fraction(value).limit_denominator(2**24)
    if len(decimal) > 12 and float(fraction) == value:
        return min(decimal, str(fraction), key=len)
    return decimal


def _extent(trace: np.ndarray) -> tuple[float, float]:
    finite = trace[np.isfinite(trace)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)


def _summary(preview: "Preview") -> str:
    if not preview.recording:
        return ""
    first = preview.recording.channels[0]
    count = len(preview.recording.channels)
    size = "1 channel" if count == 1 else f"{count:,} channels"
    if preview.whole:
        length = f"{preview.recording.sample_count(0):,} samples"
        size += f", {length if 'rate' in preview.missing else format_duration(preview.recording.duration)}"
    low, high = map(format_number, _extent(preview.traces[0]))
    if "unit" in preview.missing:
        return f"{size}. {first.name} runs from {low} to {high} as stored."
    return (
        f"{size}. {first.name} runs from {low} to {high} {first.unit}; EEG is mostly 10 to 2,000 µV in size."
    )


def ask_details(parent: Scope, path: Path) -> dict[str, Any] | None:
    """Ask how to read a file, and return the keywords for `open_recording`, or None for Cancel."""
    if not _fields(path) or (recording_format(path) == "edf" and not EdfRecording(path).unstated):
        raise EegViewerError(f"{path.name} states its own rate, unit and layout.")
    dialog = DetailsDialog(parent, path)
    return dialog.details if dialog.exec() else None
