"""Lengths of time, and times from a recording's start, as a person would say them."""

_LONGEST_IN_SECONDS = 2 * 3600
"""A later time is easier to read as h:mm:ss."""


def format_duration(seconds: float) -> str:
    """Return a length of time in the unit that suits it, such as `250 ms`, `90 s` or `12 min`."""
    for size, unit, least in ((3600, "h", 2), (60, "min", 5), (1, "s", 1)):
        if seconds >= size * least:
            amount = seconds / size
            return f"{amount:.4g} s" if unit == "s" else f"{round(amount, 1):g} {unit}"
    return f"{seconds * 1000:.4g} ms" if seconds else "0 s"


def _hours_minutes_seconds(seconds: float, decimals: int) -> str:
    minutes, rest = divmod(round(seconds, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    width = len("00.") + decimals if decimals else len("00")
    return f"{hours}:{minutes:02d}:{rest:0{width}.{decimals}f}"


def format_time(seconds: float, decimals: int = 0) -> str:
    """Return a time from the start, such as `95 s` or, after the first two hours, `41:30:17`."""
    if seconds <= _LONGEST_IN_SECONDS:
        return f"{seconds:.{decimals}f} s"
    return _hours_minutes_seconds(seconds, decimals)


def format_span(start: float, stop: float, decimals: int = 0) -> str:
    """Return a stretch of time, such as `70-75 s` or, after the first two hours, `41:30:17-41:30:52`."""
    if stop <= _LONGEST_IN_SECONDS:
        return f"{start:.{decimals}f}-{stop:.{decimals}f} s"
    return f"{_hours_minutes_seconds(start, decimals)}-{_hours_minutes_seconds(stop, decimals)}"
