"""Showing and reading times as seconds, elapsed h:mm:ss, or time of day."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from eegviewer.core.dates import DAY, moment_readings, parse_time, seconds_of_day
from eegviewer.core.errors import EegViewerError

SECONDS = "seconds"
ELAPSED = "elapsed"
CLOCK = "clock"
_SEXAGESIMAL_STEPS = [unit * count for unit in (1, 60) for count in (1, 2, 5, 10, 15, 30)]
_SEXAGESIMAL_STEPS += [3600 * hours for hours in (1, 2, 3, 6, 12, 24)]
_HAS_DATE = re.compile(r"\d+([-/.])\d+\1\d{4}|\d+([-/])\d+\2\d+|\d+\.\d+\.\d+ \d+:|[a-z]{3}")
"""Tells a typed date from a time such as 10.30.15."""


def round_up(value: float, mantissas: tuple[float, ...] = (1, 2, 5, 10)) -> float:
    """The smallest round number that is at least `value`."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(mantissa * power for mantissa in mantissas if mantissa * power >= value * (1 - 1e-9))


@dataclass(frozen=True)
class Clock:
    """How times are shown and typed: as `SECONDS`, as `ELAPSED` h:mm:ss, or by the `CLOCK` from `start`."""

    mode: str = SECONDS
    start: datetime | None = None

    @property
    def _offset(self) -> float:
        """The seconds to add to a time from the start to get the one that is shown."""
        if self.mode != CLOCK or self.start is None:
            return 0.0
        return seconds_of_day(self.start)

    def format(self, time: float, decimals: int = 0) -> str:
        """The text for a time in seconds from the start. On the clock, a later day adds `+1d`."""
        if self.mode == SECONDS:
            return f"{time + 0.0:.{decimals}f}"
        total = round(time + self._offset, decimals)
        minutes, seconds = divmod(abs(total), 60)
        hours, minutes = divmod(int(minutes), 60)
        width = len("00.") + decimals if decimals else len("00")
        tail = f"{minutes:02d}:{seconds:0{width}.{decimals}f}"
        if self.mode == ELAPSED or total < 0:
            return f"{'-' if total < 0 else ''}{hours}:{tail}"
        return f"{hours % 24:02d}:{tail}" + (f" +{hours // 24}d" if hours >= 24 else "")

    def parse(self, text: str, duration: float = math.inf) -> float:
        """The seconds from the start that a typed time means.

        A plain number is always seconds, and a time with AM or PM is always a time of day. Otherwise h:mm:ss
        follows the mode. A date may come first; if its day and month could be swapped, the reading within
        `duration` seconds of the start is taken.
        """
        cleaned = text.strip().lower().replace(",", ".")
        if match := re.fullmatch(r"(-?\d*\.?\d+)\s*(s|min|h)?", cleaned):
            return float(match[1]) * {"min": 60, "h": 3600}.get(match[2], 1)

        if _HAS_DATE.search(cleaned) and (moments := set(moment_readings(text.strip()).values())):
            return self._seconds_until(moments, duration)

        days = 0
        if match := re.fullmatch(r"(.*?)\s*\+(\d+)d", cleaned):
            cleaned = match[1]
            days = int(match[2])
        has_am_pm = bool(re.search(r"[ap]\.? ?m", cleaned))
        on_clock = self.mode == CLOCK or has_am_pm
        try:
            seconds = parse_time(cleaned.removesuffix("."), clock=on_clock) + days * DAY
        except ValueError:
            raise EegViewerError(
                f"{text.strip()!r} is not a time. Type seconds (500) or h:mm:ss (0:08:20)."
            ) from None
        if has_am_pm and self.start is None:
            raise EegViewerError("This recording has no clock time. Type seconds (500) or h:mm:ss (0:08:20).")
        if not on_clock or self.start is None:
            return seconds

        time = seconds - seconds_of_day(self.start)
        return time + DAY if time < -1 else time

    def _seconds_until(self, moments: set[datetime], duration: float) -> float:
        """The seconds from the start to the one that is meant, of the moments that a typed date may be."""
        if self.start is None:
            raise EegViewerError("This recording has no date. Type seconds (500) or h:mm:ss (0:08:20).")
        times = sorted((moment - self.start).total_seconds() for moment in moments)
        inside = [time for time in times if -1 < time <= duration]
        if len(inside) > 1:
            raise EegViewerError("That date can be read in two ways. Write the year first: 2025-03-04 10:30.")
        return max(inside[0], 0.0) if inside else times[0]

    def with_date(self, time: float) -> str:
        """The text for a time in seconds from the start, which on the clock has its date."""
        if self.mode != CLOCK or self.start is None:
            return self.format(time)
        return f"{self.start + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}"

    def ticks(self, start: float, stop: float, most: float) -> list[tuple[float, str]]:
        """At most about `most` round times with their labels."""
        least = (stop - start) / max(most, 1)
        if self.mode == SECONDS or least < 1:
            step = round_up(least)
        else:
            step = (
                next((size for size in _SEXAGESIMAL_STEPS if size >= least), 0) or round_up(least / DAY) * DAY
            )
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        counts = range(
            math.ceil((start + self._offset) / step - 1e-9),
            math.floor((stop + self._offset) / step + 1e-9) + 1,
        )
        times = [count * step - self._offset for count in counts]
        return [(time, self.format(time, decimals)) for time in times]
