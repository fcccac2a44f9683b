"""Reading the signal of a screen of rows. Nothing here touches Qt, since it runs on another thread."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from eegviewer.core.filters import Filters
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.progress import Progress
from eegviewer.features.envelopes import Curve, Envelopes, middle_level, typical_amplitudes

_STRETCHES = 61
_QUANTILE = 0.75
_QUANTILE_OF_LONG_ROWS = 0.93
"""The usual swing is such a quantile of so many stretches. In long rows it is that of deep sleep, which a convulsion
has to exceed. In short ones it must not be that of the discharges, which may fill a fifth of the time.
"""
_LONG_ROW_SECONDS = 300.0


@dataclass(frozen=True)
class ScreenRequest:
    """`count` rows of `row_seconds` each from the second `start`, each `columns` pixels wide."""

    start: float
    row_seconds: float
    count: int
    columns: int

    @property
    def has_long_rows(self) -> bool:
        """Whether the rows are too long to show a rhythm, so that only an event's size can tell it."""
        return self.row_seconds >= _LONG_ROW_SECONDS


@dataclass(frozen=True, eq=False)
class RowsSignal:
    """What is drawn on one screen."""

    curves: list[list[Curve]]
    """By row and then by channel. Times count from the row's start, and values from its middle level."""
    swings: list[float]
    """Each channel's usual peak-to-peak amplitude in the whole recording, in its own unit."""
    has_long_rows: bool


class RowReader:
    """Reads screens of some channels under one set of filters, but for those named in `own_filters`.

    It has an overview of those channels alone, which is finer and sooner filled than one of the whole montage.
    """

    def __init__(
        self,
        signals: DerivedRecording,
        channels: tuple[int, ...],
        filters: Filters,
        own_filters: Mapping[str, Filters],
    ) -> None:
        chosen = DerivedRecording(signals.source, [signals.derivations[index] for index in channels])
        self._envelopes = Envelopes(chosen, filters, own_filters)
        self._swings: dict[float, list[float]] = {}

    def _usual_swings(self, request: ScreenRequest) -> list[float]:
        quantile = _QUANTILE_OF_LONG_ROWS if request.has_long_rows else _QUANTILE
        if quantile not in self._swings:
            envelopes = self._envelopes
            swings = typical_amplitudes(
                envelopes.recording,
                envelopes.filters,
                envelopes.own_filters,
                stretches=_STRETCHES,
                quantile=quantile,
            )
            self._swings[quantile] = [float(swing) or 1.0 for swing in swings]
        return self._swings[quantile]

    def _curves(self, start: float, request: ScreenRequest, progress: Progress) -> list[Curve]:
        channels = range(len(self._envelopes.recording.channels))
        stop = start + request.count * request.row_seconds
        return self._envelopes.curves(channels, start, stop, request.count * request.columns, progress)

    def read(self, request: ScreenRequest, progress: Progress) -> RowsSignal:
        """Return the signal of one screen."""
        whole_curves = self._curves(request.start, request, progress)
        rows = []
        for row in range(request.count):
            start = request.start + row * request.row_seconds
            rows.append([_row_of(curve, start, request.row_seconds) for curve in whole_curves])
        return RowsSignal(rows, self._usual_swings(request), request.has_long_rows)

    def prepare(self, starts: Iterable[float], like: ScreenRequest, progress: Progress) -> None:
        """Fill the overview for the screens that begin at these seconds, if such rows are drawn from it."""
        if self._envelopes.is_overview(like.row_seconds / like.columns):
            for start in starts:
                progress(0.0)
                self._curves(start, like, progress)


def _row_of(curve: Curve, start: float, seconds: float) -> Curve:
    first, last = np.searchsorted(curve.times, [start, start + seconds])
    values = curve.values[first:last]
    return Curve(curve.times[first:last] - start, values - middle_level(values), curve.is_envelope)
