"""Bands of frequency, as users write them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from eegviewer.core.errors import EegViewerError, unknown

BROADBAND = "broadband"
"""The name for all frequencies from the lowest band to the highest."""
MOST_BANDS = 100
_NUMBER = r"(\d+(?:[.,]\d+)?|\.\d+)"
_LIMITS = re.compile(rf"{_NUMBER}\s*(?:hz)?\s*(?:[-–—−]|\.\.|to)\s*{_NUMBER}\s*(?:hz)?")
_BETWEEN_BANDS = re.compile(r"[;\n]|,(?!\d+\s*(?:[-–—−,;]|\.\.|to|hz|$))", re.IGNORECASE)
"""A comma parts two bands unless it is a decimal comma."""


@dataclass(frozen=True)
class FrequencyBand:
    """The frequencies from `low` up to, but without, `high`, in Hz. The field names are stored."""

    name: str
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise EegViewerError("A band needs a name, as in theta=6-9.")
        if self.name.casefold() == BROADBAND:
            raise EegViewerError(f"The name {BROADBAND} stands for all bands together; choose another.")
        if not 0 <= self.low < self.high < math.inf:
            raise EegViewerError(f"The band {self} must run from a lower frequency to a higher one.")

    @classmethod
    def parse(cls, text: str) -> "FrequencyBand":
        """The band in text such as `theta=6-9`."""
        name, equals, limits = text.rpartition("=")
        match = _LIMITS.fullmatch(limits.strip().lower())
        if not equals or match is None:
            raise EegViewerError(f"Write a band as NAME=LOW-HIGH in Hz, such as theta=6-9, not {text!r}.")
        low, high = (float(number.replace(",", ".")) for number in match.groups())
        return cls(name.strip(), low, high)

    def __str__(self) -> str:
        return f"{self.name}={self.low:g}-{self.high:g}"


DEFAULT_BANDS = (
    FrequencyBand("delta", 1.0, 4.0),
    FrequencyBand("theta", 4.0, 8.0),
    FrequencyBand("alpha", 8.0, 13.0),
    FrequencyBand("beta", 13.0, 30.0),
    FrequencyBand("gamma", 30.0, 80.0),
)


def check_bands(bands: Sequence[FrequencyBand]) -> None:
    """Raise unless there are some bands, not too many, and each has a name of its own."""
    if not 0 < len(bands) <= MOST_BANDS:
        raise EegViewerError(f"Give from 1 to {MOST_BANDS} bands, not {len(bands):,}.")
    names = [band.name.casefold() for band in bands]
    for band in bands:
        if names.count(band.name.casefold()) > 1:
            raise EegViewerError(f"The band {band.name} is given twice.")


def parse_bands(text: str) -> tuple[FrequencyBand, ...]:
    """The bands in text such as `delta=1-4, theta=4-8`."""
    bands = tuple(FrequencyBand.parse(item.strip()) for item in _BETWEEN_BANDS.split(text) if item.strip())
    check_bands(bands)
    return bands


def format_bands(bands: Iterable[FrequencyBand]) -> str:
    """The text that `parse_bands` reads."""
    return ", ".join(map(str, bands))


def edited_bands(bands: Sequence[FrequencyBand], edits: Sequence[str]) -> tuple[FrequencyBand, ...]:
    """The bands after each of the `edits`: `theta=6-9` replaces or adds one, and `gamma=none` removes one."""
    by_name = {band.name.casefold(): band for band in bands}
    given = []
    for edit in edits:
        name, _, limits = edit.rpartition("=")
        key = name.strip().casefold()
        if limits.strip().lower() != "none":
            given.append(FrequencyBand.parse(edit))
            by_name[key] = given[-1]
        elif by_name.pop(key, None) is None:
            raise unknown("band", name, list(by_name))
    if given:
        check_bands(list(dict.fromkeys(given)))
    return tuple(by_name.values())
