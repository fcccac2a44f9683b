"""The toolbar: what is recorded, montage, scales, filters and the current label, always in view."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor, QFocusEvent, QIcon, QPixmap, QResizeEvent
from PySide6.QtWidgets import QComboBox, QFrame, QWidget

from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.montages import BUILT_IN, REFERENCE_PREFIX
from eegviewer.core.settings import preference
from eegviewer.gui.commands import viewing
from eegviewer.gui.model.labels import Label
from eegviewer.gui.widgets.basics import ChoiceBox, configure, label, row
from eegviewer.gui.widgets.kind_box import KindBox
from eegviewer.gui.workspace import Workspace

_MARGIN = 4
_MONTAGE_TITLES = ("As recorded", "Average", "Longitudinal bipolar", "Transverse bipolar", "Depth neighbours")
_GAINS = [f"{value} µV/mm" for value in (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500)]
_PAGES = [f"{value} s" for value in (1, 2, 5, 10, 20, 30, 60)] + ["5 min", "30 min"]
_PAGES += [f"{value} mm/s" for value in (10, 15, 30, 60)]
_CUT_OFFS = {
    "high_pass": ("High-pass", (0.1, 0.3, 0.5, 1, 3, 5, 80)),
    "low_pass": ("Low-pass", (15, 30, 35, 50, 70, 100, 250, 500)),
    "notch": ("Notch", (50, 60)),
}
# What each unit that can be typed is worth. A number without a unit is in the first one's.
_SECONDS = {"": 1, "s": 1, "ms": 1e-3, "min": 60, "h": 3600}
_HERTZ = {"": 1, "hz": 1, "khz": 1000}
_MICROVOLTS_PER_MM = {"": 1.0} | {
    volts + length: microvolts / millimetres
    for volts, microvolts in {"µv": 1, "μv": 1, "uv": 1, "mv": 1000}.items()
    for length, millimetres in {"": 1, "/mm": 1, "/cm": 10}.items()
}


def _quantity(text: str) -> tuple[float, str]:
    """Return the number and the unit, in lower case and without spaces, of a typed text. "off" is 0."""
    if text.strip().lower() in ("", "off"):
        return 0.0, ""
    # What is in brackets, as in "10 s (30 mm/s)", is only for information.
    match = re.fullmatch(r"\s*(\d*[.,]?\d+(?:e[+-]?\d+)?)([^(]*).*", text.lower())
    if not match:
        raise EegViewerError(f"{text!r} is not a number.")
    return float(match[1].replace(",", ".")), "".join(match[2].split())


class QuantityBox(QComboBox):
    """A box with usual values to pick, or any other to type. `entered` gets the number and its unit."""

    left = Signal()

    def __init__(
        self, name: str, options: Sequence[str], widest_text: str, entered: Callable[[float, str], object]
    ) -> None:
        super().__init__()
        configure(self, objectName=name, editable=True, maxVisibleItems=20)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setCompleter(None)  # type: ignore[arg-type]
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance(widest_text) + 28)
        self.addItems(options)
        self.entered = lambda: entered(*_quantity(self.currentText()))

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            self.left.emit()

    def display(self, text: str) -> None:
        """Show this text without signalling a choice."""
        if text != self.currentText():
            with QSignalBlocker(self):
                self.setCurrentIndex(self.findText(text))
                self.setEditText(text)


def _titled(parent: QWidget, title: str, *fields: QWidget) -> QWidget:
    group = QWidget(parent)
    line = row(label(title, faint=True), *fields) if title else row(*fields)
    line.setContentsMargins(_MARGIN, 0, _MARGIN, 0)
    group.setLayout(line)
    return group


class Toolbar(QFrame):
    """The row of montage, gain, page, filters and label. It wraps like text, so it fits any width and any
    font.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        configure(self, objectName="toolbar")
        session = workspace.session
        self._session = session
        self._mouse = workspace.trace.mouse
        self.kind = KindBox(session.guarded(session.kind.choose))
        self.montage = ChoiceBox(chosen=session.guarded(self._choose_montage))
        self.montage.setFixedWidth(self.fontMetrics().horizontalAdvance("Longitudinal bipolar") + 28)
        self.montage.setToolTip("The montage.")
        self.gain = QuantityBox("gain", _GAINS, "1000 µV/mm", self._set_gain)
        self.page = QuantityBox("page", _PAGES, "30.5 s (24.1 mm/s)", self._set_page)
        self.filters = {}
        for name, (_title, values) in _CUT_OFFS.items():
            options = ["off", *(f"{value} Hz" for value in values)]
            self.filters[name] = QuantityBox(name, options, "500 Hz", partial(self._set_filter, name))
        self.label = ChoiceBox(chosen=session.labels.choose)
        self.label.setFixedWidth(self.fontMetrics().horizontalAdvance("3: artefact") + 50)
        self.reach = ChoiceBox([("all channels", False), ("one channel", True)], self._set_reach)
        self.reach.setFixedWidth(self.fontMetrics().horizontalAdvance("one channel") + 28)
        self.reach.setToolTip("Where a dragged stretch lies. Holding Ctrl gives the other choice.")
        self._groups = [
            _titled(self, "", self.kind, self.montage),
            _titled(self, "Gain", self.gain),
            _titled(self, "Page", self.page),
            *(_titled(self, title, self.filters[name]) for name, (title, _) in _CUT_OFFS.items()),
            _titled(self, "Mark", self.label, self.reach),
        ]

        self._signals: object = None
        for box in self.findChildren(QuantityBox):
            box.activated.connect(partial(self._enter, box))
            box.left.connect(self._show_display)  # What was typed but not entered is not in force.
            if editor := box.lineEdit():
                editor.returnPressed.connect(partial(self._enter, box))
        session.display.changed.connect(self._show_display)
        session.viewport.changed.connect(self._show_page)
        session.labels.changed.connect(self._show_labels)
        self._show_display()
        session.kind.changed.connect(self._show_kind)
        self._show_labels()
        self._show_kind()

    def resizeEvent(self, event: QResizeEvent) -> None:
        line = max(group.sizeHint().height() for group in self._groups)
        x = 0
        y = _MARGIN // 2
        for group in self._groups:
            width = group.sizeHint().width()
            if x and x + width > self.width():
                x = 0
                y += line + _MARGIN
            group.setGeometry(x, y, width, line)
            x += width
        self.setFixedHeight(y + line + _MARGIN + 1)

    def _enter(self, box: QuantityBox, _index: int = 0) -> None:
        with self._session.hinting():
            box.entered()
        self._show_display()
        if not box.view().isVisible():
            self._session.release_keys()

    def _show_kind(self) -> None:
        kind = self._session.kind
        self.kind.present(kind.known, is_answered=kind.is_answered)

    def _choose_montage(self, name: str | None) -> None:
        try:
            if name is None:
                viewing.montages(self._session)
            else:
                self._session.display.set_montage(name)
        finally:
            self._show_display()

    def _set_gain(self, value: float, unit: str) -> None:
        if not value or unit not in _MICROVOLTS_PER_MM:
            raise EegViewerError("Give a gain above zero, such as 7 µV/mm or 70 µV/cm.")
        self._session.display.set_gain(value * _MICROVOLTS_PER_MM[unit])

    def _set_page(self, value: float, unit: str) -> None:
        viewport = self._session.viewport
        if not value or unit not in (*_SECONDS, "mm/s"):
            raise EegViewerError(
                "Give the page as a time, such as 10 s or 5 min, or as a speed, such as 30 mm/s."
            )
        if unit == "mm/s":
            viewport.set_paper_speed(value)
        else:
            viewport.show(viewport.start, value * _SECONDS[unit])

    def _set_filter(self, name: str, value: float, unit: str) -> None:
        if unit not in _HERTZ:
            raise EegViewerError("Give the filter's frequency in Hz, or type off.")
        filters = replace(self._session.display.filters, **{name: value * _HERTZ[unit]})
        viewing.set_filters(self._session, filters)

    def _set_reach(self, one_channel: bool) -> None:
        self._mouse.one_channel = one_channel

    def _offer_montages(self, montage: str) -> None:
        options: list[tuple[str, str | None]] = list(zip(_MONTAGE_TITLES, BUILT_IN, strict=True))
        options += [(name, name) for name in preference("montages", {})]
        if montage.startswith(REFERENCE_PREFIX):
            options.append((f"Reference {montage.removeprefix(REFERENCE_PREFIX)}", montage))
        options.append(("Reference or your own…", None))
        self.montage.offer(options)

    def _show_display(self) -> None:
        display = self._session.display
        if display.signals is not self._signals:  # The settings file is too large to read at every key.
            self._signals = display.signals
            self._offer_montages(display.montage)
        self.montage.choose(display.montage)
        self.gain.display(f"{display.gain:.4g} µV/mm")
        for name, value in vars(display.filters).items():
            self.filters[name].display(f"{value:g} Hz" if value else "off")
        self._show_page()

    def _show_page(self) -> None:
        viewport = self._session.viewport
        # Stacked rows have a gain and a length of their own.
        self.gain.setEnabled(viewport.rows is None)
        self.page.setEnabled(viewport.rows is None)
        span = format_duration(float(f"{viewport.span:.3g}"))
        speed = f"{viewport.mm_per_second:.3g} mm/s"
        if viewport.paper_speed:
            self.page.display(f"{speed} ({span})")
        elif 1 <= viewport.mm_per_second < 1000:
            self.page.display(f"{span} ({speed})")
        else:
            self.page.display(format_duration(viewport.span))

    def _show_labels(self) -> None:
        labels = self._session.labels
        items = list(labels.items)
        if all(item.name != labels.current for item in items):
            items.append(Label(labels.current, labels.colour(labels.current)))
        self.label.offer((f"{item.key}: {item.name}" if item.key else item.name, item.name) for item in items)
        for place, item in enumerate(items):
            swatch = QPixmap(10, 10)
            swatch.fill(QColor(item.colour))
            self.label.setItemIcon(place, QIcon(swatch))
        self.label.choose(labels.current)
