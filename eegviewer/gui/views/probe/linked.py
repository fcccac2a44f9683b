"""Charts in which a click leads to a time in the recording."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from eegviewer.analysis.probe import Columns
from eegviewer.core.recording import Recording
from eegviewer.gui.widgets import theme
from eegviewer.gui.widgets.charts import Chart

TIME = "Time, s"
_COLOURS = (theme.BLUE, theme.VERMILION, theme.GREEN, theme.PURPLE, theme.ORANGE, theme.SKY, theme.GREY)
_SYMBOLS = ("o", "t", "s", "d", "+")
_GLYPHS = "●▼■◆+"
_MOST_POINTS = 4000
_MOST_RULES = 100
_REACH = 12
"""Pixels within which a click takes a point."""


def colour(index: int, alpha: int | None = None) -> str:
    """The colour of kind number `index`, as a hex code, with an opacity from 0 to 255 if one is given."""
    return _COLOURS[index % len(_COLOURS)] + ("" if alpha is None else f"{alpha:02X}")


def levels(values: np.ndarray) -> tuple[float, float]:
    """A colour range that a few extremes do not flatten."""
    # An odd step, so that the sample does not keep to a few columns.
    sample = values.ravel()[:: values.size // 100_000 | 1]
    finite = sample[np.isfinite(sample)]
    if not len(finite):
        return 0.0, 1.0
    low, high = np.percentile(finite, [0.5, 99.5]).tolist()
    return low, max(high, low + 1e-9)


class SharedLegend(QLabel):
    """One legend under several charts, where it covers no data."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setWordWrap(True)

    def name(self, names: Sequence[str]) -> None:
        """List these kinds, each with its colour and symbol."""
        entries = (
            f'<span style="color: {colour(i)}">{_GLYPHS[i % len(_GLYPHS)]}</span>&nbsp;{html.escape(name[:60])}'
            for i, name in enumerate(names)
        )
        self.setText(" &emsp; ".join(entries))


class LinkedChart(Chart):
    """A click goes to the nearest point's time; failing that, on a time axis, to the time clicked."""

    def __init__(
        self,
        go: Callable[[float], object],
        title: str = "",
        x: str = TIME,
        y: str = "",
        *,
        legend: bool = False,
    ) -> None:
        super().__init__(title, x, y, legend=legend)
        self.setMinimumSize(160, 70)
        self._go = go
        self._axes = (x, y)
        self._targets: list[np.ndarray] = []
        self._here: Any = None
        self.locate: Callable[[float, float], float] | None = None
        """For an image: the time that a place in it stands for."""
        self.clicked.connect(self._follow)
        self.wipe()

    def wipe(self, title: str | None = None) -> None:
        """Remove all that is drawn, and take a new title if one is given."""
        self.plotItem.clear()
        self.plotItem.enableAutoRange()
        self._targets = []
        if title is not None:
            self.entitle(title, *self._axes)
        if self._axes[0] == TIME:
            self._here = self.rule(0, theme.GREY)
            self._here.setZValue(10)
            self.plotItem.removeItem(self._here)
            self.plotItem.addItem(self._here, ignoreBounds=True)

    def show_time(self, time: float) -> None:
        """Mark where the trace is."""
        if self._here:
            self._here.setValue(time)

    def lead_to(self, x: np.ndarray, y: np.ndarray, times: np.ndarray) -> None:
        """Make a click near each point go to its time, in seconds."""
        rows = np.column_stack([x, y, times])
        self._targets.append(rows[np.isfinite(rows).all(axis=1)])

    def dots(self, x: np.ndarray, y: np.ndarray, times: np.ndarray, index: int = 0, name: str = "") -> None:
        """Draw points of kind number `index`, which has its own colour and symbol. Of very many an even share
        is drawn.
        """
        self.lead_to(x, y, times)
        stride = len(self._targets[-1]) // _MOST_POINTS + 1
        if stride > 1:
            self._targets[-1] = self._targets[-1][::stride]
            if name:
                name = f"{name} (1 in {stride} drawn)"
            self.setToolTip(f"Of each kind, at most {_MOST_POINTS:,} points are drawn; the tables hold all.")
        x, y, _ = self._targets[-1].T
        self.points(x, y, colour(index), name, symbol=_SYMBOLS[index % len(_SYMBOLS)])

    def series(self, times: np.ndarray, values: np.ndarray, spans: np.ndarray | None = None) -> None:
        """Draw a value for each epoch as a line, with the starts of `spans` ruled."""
        self.line(times, values, theme.current().accent)
        self.lead_to(times, values, times)
        if spans is not None:
            for start in spans[:_MOST_RULES, 0]:
                self.rule(start)

    def counts(self, table: Columns) -> None:
        """Draw a table from `counts_over_time`, with a line for each kind."""
        starts, stops, *kinds = table.values()
        self.wipe(f"Counts in {stops[0] - starts[0]:g} s")
        for index, counts in enumerate(kinds):
            self.line((starts + stops) / 2, counts, colour(index), width=2, dashed=index >= len(_COLOURS))

    def name_rows(self, places: Sequence[float], names: Sequence[str]) -> None:
        """Label the y axis with these names at these places, in place of numbers."""
        self.plotItem.getAxis("left").setTicks(
            [list(zip(places, (name[:24] for name in names), strict=True))]
        )

    def _follow(self, x: float, y: float) -> None:
        if self.locate:
            self._go(self.locate(x, y))
            return
        rows = np.concatenate([np.zeros((0, 3)), *self._targets])
        pixels = np.hypot(*((rows[:, :2] - (x, y)) / self.plotItem.vb.viewPixelSize()).T)
        if len(rows) and pixels.min() <= _REACH:
            self._go(float(rows[pixels.argmin(), 2]))
        elif self._here:
            self._go(x)


class SignalExcerpt(Chart):
    """The two seconds about a clicked time, for a screen so small that the window hides the trace."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(420, 48)
        self.setMouseEnabled(False, False)
        self.plotItem.hideButtons()
        self.plotItem.showAxes(False)
        self.hide()

    def restyle(self) -> None:
        """Take the theme's background; it has no words to colour."""
        self.setBackground(theme.current().paper)

    def show_around(self, signal: Recording, time: float) -> None:
        """Draw the first channel from 1 s before `time` to 1 s after."""
        rate = signal.channels[0].rate
        samples = signal.read_samples([0], round((time - 1) * rate), round((time + 1) * rate))[0]
        self.plotItem.clear()
        if np.isfinite(samples).any():
            self.line(np.linspace(-1, 1, len(samples)), samples, theme.current().ink)
        self.rule(0, theme.GREY)
        self.show()
