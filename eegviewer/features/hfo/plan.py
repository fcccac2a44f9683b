"""The settings of HFO detection, and what they come to at one sampling rate."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.recording import Channel, Recording
from eegviewer.features.segments import PAPER_RATE

AUTO = "auto"
MIN_RATE = 250.0
MAX_BANDS = 8

PARAMETERS = (
    Parameter("threshold", 2.5, "Times the background RMS.", unit="×", low=1.2, high=1000, ours=True),
    Parameter("bands", AUTO, "In Hz, such as 80-250,250-500; auto takes what the sampling rate allows."),
    Parameter(
        "background",
        10.0,
        "How much of the past the background averages.",
        unit="s",
        low=0.1,
        high=120,
        ours=True,
    ),
    Parameter(
        "filter_length",
        0.0,
        "Length of the FIR filter; 0 follows the sampling rate's preset.",
        unit="s",
        low=0,
        high=10,
    ),
    Parameter(
        "reject",
        AUTO,
        "Remove steady hum and reject transients and mains harmonics; auto follows the sampling rate's preset.",
        choices=(AUTO, "true", "false"),
        ours=True,
    ),
)
PRESETS: Mapping[str, Settings] = {
    "published": {"bands": "80-128", "filter_length": 400 / PAPER_RATE, "reject": "false"},
    "ripple": {"bands": "80-250", "filter_length": 0.2, "reject": "true"},
    "fast-ripple": {"bands": "250-500", "filter_length": 0.2, "reject": "true"},
    "both-ripples": {"bands": "80-250,250-500", "filter_length": 0.2, "reject": "true"},
}
_NAMES = {(80.0, 250.0): "ripple", (250.0, 500.0): "fast-ripple"}
# Lets the published 80-128 Hz run at the common 250 Hz, as 80-125 Hz.
_NYQUIST_SLACK = 1.025


@dataclass(frozen=True)
class HfoBand:
    """Edges in Hz, and the label of its events."""

    low: float
    high: float
    label: str


@dataclass(frozen=True)
class HfoPlan:
    """The settings for channels of one rate, with nothing left automatic. Lengths are in samples."""

    rate: float
    bands: tuple[HfoBand, ...]
    threshold: float
    background: int
    half_filter: int
    reject: bool

    def cycle(self, band: HfoBand) -> int:
        """The samples in one cycle of the band's centre frequency: the paper's N."""
        return max(1, round(2 * self.rate / (band.low + band.high)))


def preset_for(rate: float) -> str:
    """The name of the preset with the most bands that this sampling rate, in Hz, allows."""
    if rate >= 1000:
        return "both-ripples"
    if rate >= 500:
        return "ripple"
    return "published"


def parse_bands(text: str) -> list[tuple[float, float]]:
    """The distinct (low, high) edges in Hz of a text such as `80-250,250-500`, in rising order."""
    number = r"(\d{1,6}(?:\.\d+)?)"
    edges = []
    for part in re.split("[,;]", text):
        match = re.fullmatch(rf"{number}\s*[-–]\s*{number}", part.strip())
        if not match or not 1 <= float(match[1]) < float(match[2]):
            raise EegViewerError(
                f"Parameter bands must be auto or rising ranges from 1 Hz up, like 80-250,250-500, not {text!r}."
            )
        edges.append((float(match[1]), float(match[2])))
    if len(edges) > MAX_BANDS:
        raise EegViewerError(f"Parameter bands takes at most {MAX_BANDS} bands.")
    return sorted(set(edges))


def needed_rate(settings: Settings) -> float:
    """The lowest sampling rate, in Hz, that holds the chosen bands."""
    if settings["bands"].lower() == AUTO:
        return MIN_RATE
    return max(
        MIN_RATE, *(math.ceil(2 * high / _NYQUIST_SLACK) for _, high in parse_bands(settings["bands"]))
    )


def plan_for(settings: Settings, channel: Channel) -> HfoPlan:
    """The plan for channels with this one's rate. Raises `EegViewerError` if a band or the filter does not
    suit it.
    """
    rate = channel.rate
    preset = PRESETS[preset_for(channel.rate)]
    edges = parse_bands(preset["bands"] if settings["bands"].lower() == AUTO else settings["bands"])
    seconds = settings["filter_length"] or preset["filter_length"]
    bands = []
    for low, high in edges:
        if high > rate / 2 * _NYQUIST_SLACK or low >= rate / 2:
            raise EegViewerError(
                f"The band {low:g}-{high:g} Hz is above the Nyquist frequency of channel {channel.name!r} "
                f"({rate / 2:g} Hz, half its sampling rate)."
            )
        if seconds * low < 4:
            raise EegViewerError(f"A band from {low:g} Hz needs a filter_length of at least {4 / low:.3g} s.")
        label = _NAMES.get((low, high), "hfo" if len(edges) == 1 else f"hfo {low:g}-{high:g}")
        bands.append(HfoBand(low, min(high, rate / 2), label))
    reject = preset["reject"] if settings["reject"] == AUTO else settings["reject"]
    background = round(settings["background"] * rate)
    return HfoPlan(
        rate=rate,
        bands=tuple(bands),
        threshold=settings["threshold"],
        background=background,
        half_filter=round(seconds * rate / 2),
        reject=reject == "true",
    )


def choice_notes(settings: Settings, recording: Recording) -> list[str]:
    """A note for each sampling rate of what was chosen on the user's behalf."""
    notes = []
    for group in recording.rate_groups():
        plan = plan_for(settings, recording.channels[group[0]])
        bands = " and ".join(f"{band.low:g}-{band.high:g} Hz" for band in plan.bands)
        rejection = f"rejection {'on' if plan.reject else 'off'}"
        if settings["bands"].lower() == AUTO:
            notes.append(f"Chose preset {preset_for(plan.rate)} for {plan.rate:g} Hz: {bands}, {rejection}.")
        elif settings["reject"] == AUTO or any(h > plan.rate / 2 for _, h in parse_bands(settings["bands"])):
            notes.append(f"At {plan.rate:g} Hz: {bands}, {rejection}.")
    return notes
