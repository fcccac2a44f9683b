"""The design of an experiment: its periods, its control, and the rules that its measures and tests follow."""

import math
import re
from dataclasses import dataclass

from eegviewer.analysis.burden import HOUR, MINUTE
from eegviewer.core.dates import DAY
from eegviewer.core.errors import EegViewerError, unknown

BASELINE = "baseline"
"""The name of the period that the others of a session are compared with."""
MAIN_RESULTS = {"ratios": "Ratios to the control", "tests": "Tests of differences"}
_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": 1.0}
_OFFSET = re.compile(r"([+-]?(?:\d+(?:\.\d+)?|\.\d+))\s*(d|h|min|s)?")
_USUAL_CONTROLS = (
    "vehicle",
    "veh",
    "control",
    "ctrl",
    "saline",
    "placebo",
    "sham",
    "wt",
    "wild type",
    "wild-type",
)


def is_usual_control(condition: str) -> bool:
    """Return whether a condition is named as controls are, such as Vehicle or saline."""
    return " ".join(condition.casefold().split()) in _USUAL_CONTROLS


def parse_offset(text: str) -> float:
    """The seconds in text such as `-7d`, `20min` or `0`. Any other number than 0 needs its unit."""
    match = _OFFSET.fullmatch(text.strip().lower().replace("−", "-").replace("–", "-"))
    if match is None or (match[2] is None and float(match[1]) != 0):
        raise EegViewerError(f"Write {text.strip()!r} as a number with s, min, h or d, such as -7d or 1.5h.")
    return float(match[1]) * _UNITS[match[2] or "s"] + 0.0  # Adding 0 turns -0 into 0.


def format_offset(seconds: float) -> str:
    """Seconds as the text that `parse_offset` reads, in the largest unit that gives a whole number."""
    if seconds == 0:
        return "0"
    unit = next((unit for unit, length in _UNITS.items() if seconds % length == 0), "s")
    return f"{seconds / _UNITS[unit]:.12g}{unit}"


@dataclass(frozen=True)
class Period:
    """A named stretch of every session, in seconds from the session's time."""

    name: str
    start: float | None = None
    """None for the beginning of the session's signal."""
    stop: float | None = None
    """None for the end of the session's signal."""

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise EegViewerError("A period needs a name, as in treated=20min..2h.")
        if not all(math.isfinite(limit) for limit in (self.start, self.stop) if limit is not None):
            raise EegViewerError(f"The period {self.name} is too long.")
        if self.start is not None and self.stop is not None and self.start >= self.stop:
            raise EegViewerError(f"The period {self} must start before it stops.")

    @classmethod
    def parse(cls, text: str) -> "Period":
        """The period in text such as `baseline=-7d..0`. An end that is left out is that of the signal."""
        name, equals, limits = text.rpartition("=")
        start, dots, stop = limits.partition("..")
        if not equals or not dots or stop.startswith("."):
            raise EegViewerError(
                f"Write a period as NAME=START..STOP, such as baseline=-7d..0, not {text!r}."
            )
        return cls(
            name=name.strip(),
            start=parse_offset(start) if start.strip() else None,
            stop=parse_offset(stop) if stop.strip() else None,
        )

    @property
    def length(self) -> float | None:
        """Its seconds; None if an end is open."""
        return None if self.start is None or self.stop is None else self.stop - self.start

    @property
    def is_baseline(self) -> bool:
        """Whether it is the period named `baseline`, in any case."""
        return self.name.casefold() == BASELINE

    def __str__(self) -> str:
        start, stop = ("" if limit is None else format_offset(limit) for limit in (self.start, self.stop))
        return f"{self.name}={start}..{stop}"


WHOLE_SESSION = Period("all")
"""The one period of a design that names none."""


@dataclass(frozen=True)
class ExperimentDesign:
    """The choices that a study's long table and its effects depend on. The field names are stored."""

    periods: tuple[Period, ...] = ()
    control: str = ""
    """The condition that the others are compared with; empty if none is chosen."""
    factor: str = ""
    """A fact of the animals, such as sex, that is tested as a second factor; empty for none."""
    least_percent: float = 50.0
    """A session with less than this per cent of a period is left out of that period's tests."""
    responder_percent: float = 50.0
    """A responder's rate of events falls from its baseline by at least this per cent."""
    cluster_gap: float = 4 * HOUR
    """The most seconds from one event of a cluster to the next."""
    cluster_size: int = 3
    """The fewest events that make a cluster."""
    main_result: str = "tests"
    """Which of the `MAIN_RESULTS` the window shows first."""

    def __post_init__(self) -> None:
        names = [period.name.casefold() for period in self.periods]
        for period in self.periods:
            if names.count(period.name.casefold()) > 1:
                raise EegViewerError(f"Two periods are named {period.name}.")
        if not 0 <= self.least_percent <= 100:
            raise EegViewerError(f"The least share of a period is 0 to 100 %, not {self.least_percent:g}.")
        if not 0 < self.responder_percent <= 100:
            raise EegViewerError(
                f"A responder's fall is above 0 and at most 100 %, not {self.responder_percent:g}."
            )
        if not 0 < self.cluster_gap < math.inf or self.cluster_size < 2:
            raise EegViewerError("A cluster needs 2 events or more, and a gap of more than 0 s.")
        if self.main_result not in MAIN_RESULTS:
            raise unknown("main result", self.main_result, MAIN_RESULTS)

    @property
    def periods_or_all(self) -> tuple[Period, ...]:
        """Its periods or, without any, the one period `all`."""
        return self.periods or (WHOLE_SESSION,)

    @property
    def baseline(self) -> Period | None:
        """The period named `baseline`, if there is one."""
        return next((period for period in self.periods if period.is_baseline), None)
