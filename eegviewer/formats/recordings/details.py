"""What the user must say of a file that does not describe itself."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, unknown
from eegviewer.core.recording import MAX_CHANNELS, microvolts_per

RATES = (1e-3, 1e6)
_WIDE_TYPES = ("int16", "uint16", "int32", "uint32", "float32", "float64")
DTYPES = ("int8", "uint8", *_WIDE_TYPES, *(f"{name}-be" for name in _WIDE_TYPES))
"""Little-endian, unless the name ends in -be."""

_FLAGS = {
    "rate": "--rate HZ",
    "unit": "--unit UNIT (uV, mV or V)",
    "dtype": "--dtype TYPE",
    "channel_count": "--channel-count N",
    "variable": "--variable NAME",
}


class NeedsDetails(EegViewerError):
    """The file can be opened once the keywords in `missing` are given."""

    def __init__(self, message: str, missing: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.missing = tuple(missing)


def number(text: str) -> float:
    """The number in a text with a decimal point or comma, or a fraction. `1,000` is ambiguous and is refused."""
    top, slash, bottom = text.partition("/")
    if re.search(r"[1-9]\d*,\d{3}\b", text) or (slash and not number(bottom)):
        raise ValueError(text)
    return float(top.replace(",", ".")) / (number(bottom) if slash else 1)


def needs(reason: str, *missing: str) -> NeedsDetails:
    """The error that gives a reason, and asks for the `missing` details by their options."""
    return NeedsDetails(f"{reason}: give {' and '.join(_FLAGS[name] for name in missing)}.", missing)


def require(path: Path, rate: object, unit: object) -> None:
    """Ask for the rate and the unit together, so that one more try is enough."""
    missing = [name for name, known in (("rate", rate), ("unit", unit)) if not known]
    if missing:
        words = " or ".join(name.replace("rate", "sampling rate") for name in missing)
        raise needs(f"{path.name} does not state its {words}", *missing)


@dataclass(frozen=True, kw_only=True)
class Details:
    """The keywords of `open_recording`. `rate` is in Hz, and `gain` in units for each stored number."""

    rate: float | None = None
    unit: str | None = None
    variable: str | None = None
    dtype: str | None = None
    channel_count: int | None = None
    gain: float | None = None
    layout: str | None = None

    def __post_init__(self) -> None:
        if self.rate is not None and not RATES[0] <= self.rate <= RATES[1]:
            raise EegViewerError(f"The rate must be between 0.001 and 1,000,000 Hz, not {self.rate:g}.")
        if self.unit is not None and not microvolts_per(self.unit):
            raise unknown("unit", self.unit, ("nV", "uV", "mV", "V"))
        if self.dtype is not None and self.dtype not in DTYPES:
            raise unknown("sample type", self.dtype, DTYPES)
        if self.channel_count is not None and not 1 <= self.channel_count <= MAX_CHANNELS:
            raise EegViewerError(
                f"The channel count must be 1 to {MAX_CHANNELS:,}, not {self.channel_count}."
            )
        if self.gain is not None and not (math.isfinite(self.gain) and self.gain):
            raise EegViewerError(f"The gain must be a number other than 0, not {self.gain:g}.")
        if self.layout is not None and self.layout not in LAYOUTS:
            raise unknown("layout", self.layout, LAYOUTS)

    def given(self) -> dict:
        """The details that are set, as keywords for `open_recording`."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def with_layout(self) -> "Details":
        """These details, with what they leave out taken from their named layout."""
        return replace(LAYOUTS[self.layout].details, **self.given()) if self.layout else self

    def chosen_rate(self, stated: float | None, warnings: list[str]) -> float:
        """The rate in Hz that was asked for, or else the file's. Warns if they differ. One of them must be
        known.
        """
        if self.rate and stated and not math.isclose(self.rate, stated, rel_tol=1e-3):
            warnings.append(f"The file suggests {stated:.6g} Hz; it is read at {self.rate:.6g} Hz as asked.")
        return float(self.rate or stated or 0)


@dataclass(frozen=True)
class SampleLayout:
    """The channels and details of one laboratory's headerless files, which can be asked for by name."""

    title: str
    names: tuple[str, ...]
    details: Details


LAYOUTS = {
    "ufmg-probe": SampleLayout(
        "UFMG probing (EEG, stimulus, EEG)",
        ("EEG 1", "Stimulus", "EEG 2"),
        Details(rate=1000.0, unit="mV", dtype="int16", channel_count=3, gain=5 / 65535),
    )
}
