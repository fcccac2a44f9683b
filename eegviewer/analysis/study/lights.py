"""The light cycle of an animal room."""

import re
from dataclasses import dataclass

from eegviewer.analysis.burden import HOUR, MINUTE
from eegviewer.core.dates import DAY, parse_typed_time
from eegviewer.core.errors import EegViewerError


@dataclass(frozen=True)
class Lights:
    """When the lights go on and off, in seconds after midnight. A reversed cycle has `on` later than `off`."""

    on: float
    off: float

    @classmethod
    def parse(cls, text: str) -> "Lights":
        """The cycle in text such as `07:00-19:00` or `7am to 7pm`."""
        try:
            times = [parse_typed_time(part) for part in re.split(r"[-–—]|to", text.lower())]
        except ValueError:
            times = []
        if len(times) != 2 or times[0] == times[1]:
            raise EegViewerError(f"Write when the lights go on and off as 07:00-19:00, not {text!r}.")
        return cls(*times)

    @property
    def duration(self) -> float:
        """The seconds of light in a day."""
        return (self.off - self.on) % DAY

    def __str__(self) -> str:
        return "-".join(f"{time // HOUR:02.0f}:{time % HOUR // MINUTE:02.0f}" for time in (self.on, self.off))
