"""What a study's figures share: each condition's colour, units of time, and means with their spread."""

import colorsys
import re
from collections.abc import Iterable, Sequence
from itertools import count

import numpy as np

from eegviewer.analysis.burden import HOUR, MINUTE, ratio
from eegviewer.analysis.statistics import means
from eegviewer.analysis.study.design import is_usual_control
from eegviewer.analysis.study.sessions import PlacedSession
from eegviewer.core.dates import DAY
from eegviewer.reports.plots import PALETTE, ErrorBars, Guide, Line, Mark, Points, ShadedBand
from eegviewer.reports.study_options import FigureOptions

FROM_ZERO = Guide(y=0, colour="none")
"""An unseen line that makes the axis include zero."""
_CONTROL_GREYS = ("#666666", "#A6A6A6")
_GOLDEN_TURN = 0.381966
"""Hues this far apart never repeat, and each falls in the widest gap left."""
_MOST_ERROR_BARS = 32
"""A line of more points has a band in their place."""


def _natural_order(name: str) -> list[str]:
    """Return a key by which `dose 50` comes before `dose 100`."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name.casefold())]


def _further_colour(number: int) -> str:
    red, green, blue = colorsys.hls_to_rgb((0.75 + number * _GOLDEN_TURN) % 1, 0.35, 0.6)
    return f"#{round(255 * red):02X}{round(255 * green):02X}{round(255 * blue):02X}"


def condition_colours(conditions: Iterable[str], options: FigureOptions | None = None) -> dict[str, str]:
    """Return each condition's colour, in the order given: the options' own, or else one that follows from the names.

    A name such as vehicle is grey. No two get the same, and the order of the animals plays no part.
    """
    names = list(conditions)
    chosen = dict(options.colours) if options else {}
    greys = list(_CONTROL_GREYS)
    palette = list(PALETTE)
    further = map(_further_colour, count())
    colours = {}
    for name in sorted(set(names), key=lambda name: (_natural_order(name), name)):
        if is_usual_control(name) and greys:
            colours[name] = greys.pop(0)
        else:
            colours[name] = palette.pop(0) if palette else next(further)
    return {name: chosen.get(name, colours[name]) for name in names}


def axis_unit(seconds: float) -> tuple[float, str]:
    """Return the length in seconds and the name of a unit that suits an axis this long."""
    if seconds >= 3 * DAY:
        return DAY, "Days"
    if seconds > 3 * HOUR:
        return HOUR, "Hours"
    return (MINUTE, "Minutes") if seconds > 3 * MINUTE else (1.0, "Seconds")


def origin_name(sessions: Sequence[PlacedSession]) -> str:
    """Return what these sessions' times count from, in words."""
    return "dosing" if any(session.time for session in sessions) else "the first sample"


def mean_and_spread(values: np.ndarray, spread: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean of each row of `values` (points, animals), and the low and high ends of its spread.

    Where no value is negative, the spread is drawn no lower than zero.
    """
    summary = means(values)
    low, high = summary.low, summary.high
    if spread == "sem":
        sem = ratio(summary.sd, np.sqrt(summary.n))
        low, high = summary.mean - sem, summary.mean + sem
    return summary.mean, low if (values < 0).any() else np.maximum(low, 0), high


def mean_line(x: np.ndarray, values: np.ndarray, name: str, colour: str, spread: str) -> list[Mark]:
    """Return the marks of a line through the means of `values` (points, animals), with their spread."""
    mean, low, high = mean_and_spread(values, spread)
    line = Line(x, mean, name=name, colour=colour)
    if len(x) <= _MOST_ERROR_BARS:
        return [line, ErrorBars(x, mean, colour=colour, low=low, high=high)]
    known = np.pad(np.isfinite(mean), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # A line cannot show a point without neighbours.
    return [ShadedBand(x, low, colour=colour, high=high), line, Points(x[alone], mean[alone], colour=colour)]
