"""What a user may choose about a study's figures."""

import math
import re
from dataclasses import dataclass

from eegviewer.analysis.study.design import parse_offset
from eegviewer.core.errors import EegViewerError, unknown

SPREADS = {"sem": "Mean ± SEM", "interval": "Mean and 95 % interval"}
LEAST_MM = 40
MOST_MM = 500
_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")


def parse_time_range(text: str) -> tuple[float, float]:
    """Return the seconds in text such as `-1h..2h`."""
    start, dots, stop = text.partition("..")
    if not (dots and start.strip() and stop.strip()):
        raise EegViewerError(f"Write a time range as START..STOP, such as -1h..2h, not {text!r}.")
    return parse_offset(start), parse_offset(stop)


def parse_size(text: str) -> tuple[float, float]:
    """Return the millimetres in text such as `89x60`."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*[x×]\s*(\d+(?:\.\d+)?)\s*(mm)?\s*", text.lower())
    if match is None:
        raise EegViewerError(f"Write a size as WIDTHxHEIGHT in mm, such as 89x60, not {text!r}.")
    return float(match[1]), float(match[2])


@dataclass(frozen=True)
class FigureOptions:
    """Whatever is left empty is chosen to suit the study. The field names are stored."""

    outcome: str = ""
    measure: str = ""
    period: str = ""
    bin: float | None = None
    """The seconds of a time course's bin."""
    spread: str = "sem"
    """Which of the `SPREADS` is drawn around a mean."""
    time_range: tuple[float, float] | None = None
    """What a time axis spans, in seconds from the session's time."""
    size_mm: tuple[float, float] | None = None
    """The width and height of a saved figure."""
    colours: tuple[tuple[str, str], ...] = ()
    """Conditions, each with its colour as #rrggbb."""

    def __post_init__(self) -> None:
        if self.spread not in SPREADS:
            raise unknown("spread", self.spread, SPREADS)
        if self.bin is not None and not 0 < self.bin < math.inf:
            raise EegViewerError(f"A bin must last more than 0 s, not {self.bin:g}.")
        if self.time_range and not -math.inf < self.time_range[0] < self.time_range[1] < math.inf:
            raise EegViewerError("A figure's time range must start before it stops.")
        if self.size_mm and not all(LEAST_MM <= side <= MOST_MM for side in self.size_mm):
            raise EegViewerError(f"A figure's width and height are {LEAST_MM} to {MOST_MM} mm.")
        for condition, colour in self.colours:
            if not _COLOUR.fullmatch(colour):
                raise EegViewerError(f"Write the colour of {condition} as #rrggbb, not {colour!r}.")
