"""Declared parameters, from which forms, `--set`, validation and the reference page all derive."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from eegviewer.core.errors import EegViewerError, unknown

Settings = Mapping[str, Any]

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_TITLES = {
    "use_emg": "Use the EMG",
    "use_field": "Use the field on the scalp",
    "stop": "Threshold to end",
    "low": "Lowest frequency",
    "high": "Highest frequency",
    "min_duration": "Shortest event",
    "max_duration": "Longest event",
    "min_amplitude": "Least amplitude",
    "merge_gap": "Join events within",
    "join_channels": "Join across channels",
    "stages": "Sleep stages",
    "zero_pad": "Pad with zeros",
}
"""For the names that would not read well as they are."""


def parameter_title(name: str) -> str:
    """Return a parameter's name in words, as a form shows it."""
    return _TITLES.get(name) or name.replace("_", " ").capitalize()


def setting_text(value: object) -> str:
    """Return a parameter's value in words: yes or no for a switch, and a number without needless digits."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value) or "none"


@dataclass(frozen=True)
class Parameter:
    """One setting, of the type of its default."""

    name: str
    default: bool | int | float | str
    help: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    ours: bool = False
    """The published method leaves this value open, or does not have it."""
    names_file: bool = False
    names_channel: bool = False

    @property
    def title(self) -> str:
        """The name as a form shows it."""
        return parameter_title(self.name)

    def parse(self, value: object) -> Any:
        """The value, given typed or as text, in this parameter's type. Raises if it is not allowed."""
        text = str(value).strip()
        if isinstance(self.default, bool):
            if text.lower() not in _TRUTH:
                raise EegViewerError(f"Parameter {self.name} must be true or false, not {text!r}.")
            return _TRUTH[text.lower()]
        if isinstance(self.default, str):
            if self.choices and text.lower() not in self.choices:
                raise unknown(f"value for {self.name}:", text, self.choices)
            return text.lower() if self.choices else text
        return self._parse_number(text)

    def _parse_number(self, text: str) -> float:
        whole = isinstance(self.default, int)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
            readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
            raise EegViewerError(f"Parameter {self.name}: {text} is ambiguous; write {readings}.")
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (whole and not number.is_integer()):
            kind = "a whole number" if whole else "a number"
            raise EegViewerError(f"Parameter {self.name} must be {kind}, not {text!r}.")
        if not self.low <= number <= self.high:
            limits = f"between {self.low:g} and {self.high:g} {self.unit}".strip()
            raise EegViewerError(f"Parameter {self.name} must be {limits}, not {text}.")
        return int(number) if whole else number


class Method:
    """Something that declares itself: a detector, a feature or an analysis."""

    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    source: ClassVar[str] = ""
    """The paper it implements; empty for a method of ours."""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    presets: ClassVar[Mapping[str, Settings]] = {}
    min_rate: ClassVar[float] = 0.0

    def settings(self, preset: str | None = None, overrides: Settings | None = None) -> dict[str, Any]:
        """Every parameter's value: the defaults, then the preset, then the overrides."""
        if preset is not None and preset not in self.presets:
            raise unknown(f"{self.name} preset", preset, self.presets)
        declared = {parameter.name: parameter for parameter in self.parameters}
        values = {name: parameter.default for name, parameter in declared.items()}
        for key, value in [*(self.presets[preset] if preset else {}).items(), *(overrides or {}).items()]:
            name = key.strip().lower().replace("-", "_")
            if name not in declared:
                raise unknown(f"{self.name} parameter", key, declared)
            values[name] = declared[name].parse(value)
        return values
