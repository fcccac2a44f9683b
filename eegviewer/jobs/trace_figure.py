"""A trace for a paper: chosen channels and times alone, at a size in millimetres."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.files import replacing
from eegviewer.core.filters import Filters
from eegviewer.core.kinds import kind_of
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.envelopes import Envelopes
from eegviewer.jobs.inputs import Selection
from eegviewer.jobs.usable_signal import as_drawn

if TYPE_CHECKING:
    from eegviewer.reports.trace_figure import FigurePanel, TraceFigure

FORMATS = (".pdf", ".svg", ".png")
MAX_CHANNELS = 64
WIDTH_LIMITS = (40.0, 500.0)
HEIGHT_LIMITS = (15.0, 500.0)
"""Millimetres."""
_PNG_DPI = 600
_COLUMNS_PER_MM = 12
_LEAST_ROW_MM = 1.5
_FILL = 0.92
"""The share of its row that the largest channel of a kind fills."""
_MOST_EVENTS = 500


@dataclass(frozen=True, kw_only=True)
class TraceFigureRequest:
    """What the figure shows. Times are seconds of the recording, and sizes are in mm."""

    start: float
    stop: float
    selection: Selection = field(default_factory=Selection)
    width: float = 180.0
    height: float = 60.0
    inset: tuple[float, float] | None = None
    """A stretch within the figure's, which is drawn again below it, enlarged."""
    filters: Filters = field(default_factory=Filters)
    gains: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Units per mm, by channel name. The other channels are fitted, with one gain for each kind."""
    own_filters: Mapping[str, Filters] = field(default_factory=dict)
    """By name, for the channels that are not to have `filters`."""
    negative_up: bool = False
    upright: frozenset[str] = frozenset()
    """The names of the channels, such as the ECG, that have positive up even with `negative_up`."""
    events: EventTable = field(default_factory=EventTable.of)
    """Marked by bars above the trace."""
    titles: Mapping[str, str] = field(default_factory=dict, hash=False)
    """What to call a channel, if not by its name."""


def check_figure(recording: Recording, request: TraceFigureRequest) -> None:
    """Raise an error that says why this figure cannot be drawn, if it cannot."""
    start = request.start
    stop = request.stop
    if not -1e-6 <= start < stop <= recording.duration + 1e-6:
        raise EegViewerError(
            f"A figure must run forwards, within the recording (0-{recording.duration:g} s)."
        )
    if not intervals.total(intervals.intersection(recording.segments, [start, stop])):
        raise EegViewerError("Nothing was recorded between these times.")
    if request.inset and not start - 1e-6 <= request.inset[0] < request.inset[1] <= stop + 1e-6:
        raise EegViewerError("The inset must run forwards, within the times of the figure.")
    for name, size, (least, most) in (
        ("width", request.width, WIDTH_LIMITS),
        ("height", request.height, HEIGHT_LIMITS),
    ):
        if not least <= size <= most:
            raise EegViewerError(f"A figure's {name} must be from {least:g} to {most:g} mm, not {size:g}.")
    if not all(0 < gain < np.inf for gain in request.gains.values()):
        raise EegViewerError("A gain must be more than 0.")
    if len(request.selection.of(recording).channels) > MAX_CHANNELS:
        raise EegViewerError(f"A figure shows {MAX_CHANNELS} channels at most; choose some of them.")


def _panel(
    signals: DerivedRecording,
    request: TraceFigureRequest,
    times: tuple[float, float],
    *,
    row_mm: float,
    gains: Mapping[str, float],
    progress: Progress,
) -> "FigurePanel":
    """Read one panel. A channel that `gains` leaves out shares a fitted gain with the others of its kind."""
    from eegviewer.reports.trace_figure import FigurePanel, FigureRow

    channels = signals.channels
    columns = round(request.width * _COLUMNS_PER_MM)
    facts = request.selection.facts_in(signals.source)
    drawn = as_drawn(signals, facts, times, part(progress, 0, 2))
    curves = Envelopes(drawn, request.filters, request.own_filters).curves(
        range(len(channels)), *times, columns, part(progress, 1, 2)
    )
    known = [curve.values[np.isfinite(curve.values)] for curve in curves]
    groups = [
        (kind_of(signals.source.channels[derivation.channel], facts.kinds), channel.unit)
        for derivation, channel in zip(signals.derivations, channels, strict=True)
    ]
    swings = dict.fromkeys(groups, 0.0)
    for group, values in zip(groups, known, strict=True):
        swings[group] = max(swings[group], float(np.ptp(values)) if len(values) else 0.0)

    rows = []
    for channel, group, curve, values in zip(channels, groups, curves, known, strict=True):
        gain = gains.get(channel.name) or (swings[group] or 1.0) / (_FILL * row_mm)
        middle = 0.0
        if len(values):
            # The usual level lies in the middle of the row, unless a peak would then leave it.
            reach = gain * row_mm / 2
            middle = float(np.median(values))
            if np.ptp(values) <= 2 * reach:
                middle = float(np.clip(middle, values.max() - reach, values.min() + reach))
        title = request.titles.get(channel.name, channel.name)
        negative_up = request.negative_up and channel.name not in request.upright
        rows.append(
            FigureRow(
                name=title, unit=channel.unit, curve=curve, middle=middle, gain=gain, negative_up=negative_up
            )
        )
    return FigurePanel(*times, rows)


def trace_figure(
    recording: Recording, request: TraceFigureRequest, progress: Progress = silent
) -> "TraceFigure":
    """Read the signal, and return the figure as plain data."""
    from eegviewer.reports.trace_figure import FigureLayout, TraceFigure

    check_figure(recording, request)
    signals = request.selection.of(recording)
    events = request.events.sorted()
    events = events.take(events.rows_touching(request.start, request.stop))
    if len(events) > _MOST_EVENTS:
        raise EegViewerError(
            f"A figure marks {_MOST_EVENTS} events at most; leave them out, or show less time."
        )
    layout = FigureLayout(
        width=request.width,
        height=request.height,
        has_inset=bool(request.inset),
        has_events=bool(len(events)),
    )
    row_heights = [height / len(signals.channels) for height in layout.heights]
    if min(row_heights) < _LEAST_ROW_MM:
        raise EegViewerError(f"{request.height:g} mm is too low for these channels; make the figure taller.")

    times = (request.start, request.stop)
    reading = part(progress, 0, 2)
    panels = [_panel(signals, request, times, row_mm=row_heights[0], gains=request.gains, progress=reading)]
    if request.inset:
        reading = part(progress, 1, 2)
        panels.append(
            _panel(signals, request, request.inset, row_mm=row_heights[1], gains={}, progress=reading)
        )
    marked = [(event.onset, event.end, event.label) for event in events]
    return TraceFigure(layout=layout, panels=panels, events=marked)


def _warnings(figure: "TraceFigure") -> list[str]:
    """Return a warning if a fixed gain lets a trace run off the figure."""
    layout = figure.layout
    rows = figure.panels[0].rows
    row_mm = layout.heights[0] / len(rows)
    cut = []
    for place, row in enumerate(rows):
        offsets = (1 if row.negative_up else -1) * (row.curve.values - row.middle) / row.gain
        y = layout.top + (place + 0.5) * row_mm + offsets
        if (y < 0).any() or (y > layout.height).any():
            cut.append(row.name)
    return [f"At this gain, {', '.join(cut)} runs off the figure."] if cut else []


def preview_figure(
    recording: Recording, request: TraceFigureRequest, dpi: float, progress: Progress = silent
) -> tuple[bytes, list[str]]:
    """Return the figure as a PNG of this resolution, and its warnings."""
    from eegviewer.reports.trace_figure import render

    figure = trace_figure(recording, request, progress)
    progress(1.0)
    return render(figure, ".png", dpi), _warnings(figure)


def write_figure(
    path: Path, recording: Recording, request: TraceFigureRequest, progress: Progress = silent
) -> list[str]:
    """Write the figure as PDF, SVG or PNG, by the file's extension, and return warnings."""
    from eegviewer.reports.trace_figure import render

    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise unknown("type of figure", path.suffix, FORMATS)
    figure = trace_figure(recording, request, progress)
    content = render(figure, suffix, _PNG_DPI)
    with replacing(path) as scratch:
        scratch.write_bytes(content)
        progress(1.0)
    return _warnings(figure)
