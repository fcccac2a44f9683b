"""Showing and reading times as seconds, elapsed h:mm:ss, or time of day."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from eegviewer.core.errors import EegViewerError

SECONDS = "seconds"
ELAPSED = "elapsed"
CLOCK = "clock"
_DAY = 86400
_SEXAGESIMAL_STEPS = [unit * count for unit in (1, 60) for count in (1, 2, 5, 10, 15, 30)]
_SEXAGESIMAL_STEPS += [3600 * hours for hours in (1, 2, 3, 6, 12, 24)]


def round_up(value: float, mantissas: tuple[float, ...] = (1, 2, 5, 10)) -> float:
    """The smallest round number that is at least `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(mantissa * power for mantissa in mantissas if mantissa * power >= value * (1 - 1e-9))


def format_duration(seconds: float) -> str:
    for size, unit, least in ((3600, "h", 2), (60, "min", 5), (1, "s", 1)):
        if seconds >= size * least:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds * 1000:.4g} ms"


@dataclass(frozen=True)
class Clock:
    mode: str = SECONDS
    start: datetime | None = None

    @property
    def _offset(self) -> float:
        if self.mode != CLOCK or self.start is None:
            return 0.0
        return (
            self.start.hour * 3600 + self.start.minute * 60 + self.start.second + self.start.microsecond / 1e6
        )

    def format(self, time: float, decimals: int = 0) -> str:
        if self.mode == SECONDS:
            return f"{time + 0.0:.{decimals}f}"
        total = round(time + self._offset, decimals)
        minutes, seconds = divmod(abs(total), 60)
        hours, minutes = divmod(int(minutes), 60)
        tail = f"{minutes:02d}:{seconds:0{decimals + 3 if decimals else 2}.{decimals}f}"
        if self.mode == ELAPSED or total < 0:
            return f"{'-' if total < 0 else ''}{hours}:{tail}"
        return f"{hours % 24:02d}:{tail}" + (f" +{hours // 24}d" if hours >= 24 else "")

    def parse(self, text: str) -> float:
        """Seconds from the start. A plain number is always seconds; h:mm:ss follows the mode."""
        cleaned = text.strip().lower().replace(",", ".")
        if match := re.fullmatch(r"(-?\d*\.?\d+)\s*(s|min|h)?", cleaned):
            return float(match[1]) * {"min": 60, "h": 3600}.get(match[2], 1)
        match = re.fullmatch(r"(?:(\d+):)?(\d+):([0-5]?\d(?:\.\d*)?)(?:\s*\+(\d+)d)?", cleaned)
        if not match:
            raise EegViewerError(f"{text.strip()!r} is not a time. Type seconds (500) or h:mm:ss (0:08:20).")
        seconds = int(match[1] or 0) * 3600 + int(match[2]) * 60 + float(match[3])
        if self.mode != CLOCK:
            return seconds
        time = (seconds if match[1] else seconds * 60) + int(match[4] or 0) * _DAY - self._offset
        return time + _DAY if time < -1 else time

    def ticks(self, start: float, stop: float, most: float) -> list[tuple[float, str]]:
        """At most about `most` round times with their labels."""
        least = (stop - start) / max(most, 1)
        if self.mode == SECONDS or least < 1:
            step = round_up(least)
        else:
            step = (
                next((size for size in _SEXAGESIMAL_STEPS if size >= least), 0)
                or round_up(least / _DAY) * _DAY
            )
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        counts = range(
            math.ceil((start + self._offset) / step - 1e-9),
            math.floor((stop + self._offset) / step + 1e-9) + 1,
        )
        return [
            (time, self.format(time, decimals)) for time in (count * step - self._offset for count in counts)
        ]
