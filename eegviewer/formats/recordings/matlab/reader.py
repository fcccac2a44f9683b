"""A recording in a MATLAB file: which variable holds it, and what the others say about it."""

import math
import re
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError, listed, unknown
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording, microvolts_per
from eegviewer.formats.recordings.details import RATES, Details, NeedsDetails, needs, require
from eegviewer.formats.recordings.limits import check_size
from eegviewer.formats.recordings.matlab.exports import (
    decoded_matrix,
    is_labchart,
    open_labchart_export,
    open_spike2_export,
    spike2_channels,
)
from eegviewer.formats.recordings.matlab.variables import NumericVariable, Variable, read_variables
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording
from eegviewer.formats.recordings.time_column import rate_of_times

_RATE = re.compile(r"fs|sf|sr|s?rate|sfreq|fsamp(le)?|sampl(e|ing)(rate|freq(uency)?)?(hz)?")
_TIME = re.compile(r"t|times?|tempo|timestamps?")
_LABELS = re.compile(r"labels?|channels|(ch|chan|channel)(names|labels)")
_UNIT = re.compile(r"units?")
_SCALING = re.compile(r"scal(e|ing)(factor)?|gain|offset|resolution|calibration|bitvolts|adbitvolts")
_SHORTEST = 16
"""Arrays shorter than this are settings, not signals."""


def _named(variables: dict[str, Variable], pattern: re.Pattern[str]) -> dict[str, Variable]:
    """The variables whose last name, less any cell index, fits."""
    return {
        name: value
        for name, value in variables.items()
        if pattern.fullmatch(re.sub(r".*\.|_|\{\d+\}", "", name).lower())
    }


def _signals(variables: dict[str, Variable]) -> dict[str, NumericVariable]:
    times = _named(variables, _TIME)
    return {
        name: value
        for name, value in variables.items()
        if isinstance(value, NumericVariable) and name not in times and max(value.shape) >= _SHORTEST
    }


def signal_variables(path: Path, progress: Progress = silent) -> dict[str, tuple[int, ...]]:
    """The shapes of the variables that may be a recording."""
    return {name: value.shape for name, value in _signals(read_variables(path, progress)).items()}


def _choose(path: Path, variables: dict[str, Variable], asked: str | None) -> dict[str, NumericVariable]:
    """The array that was asked for, or the only one, or the longest if they are vectors of one length."""
    signals = _signals(variables)
    if asked is not None:
        if not isinstance(chosen := variables.get(asked), NumericVariable):
            raise NeedsDetails(str(unknown("variable", asked, signals)), ["variable"])
        return {asked: chosen}
    if not signals:
        raise EegViewerError(f"{path.name} has no array of {_SHORTEST} or more real numbers.")
    length = max(max(array.shape) for array in signals.values())
    longest = {name: array for name, array in signals.items() if max(array.shape) == length}
    # The cells of one array are more often trials than channels.
    are_channels = all(
        math.prod(array.shape) == length and "{" not in name for name, array in longest.items()
    )
    are_alike = len({name.count(".") for name in longest}) == 1
    if len(signals) > 1 and not (are_channels and are_alike and len(longest) > 1):
        raise needs(f"{path.name} has several arrays ({listed([*signals])})", "variable")
    return longest


def _beside(variables: dict[str, Variable], name: str, pattern: re.Pattern[str]) -> list[Variable]:
    """The fitting variables in the same struct as `name`, or else anywhere."""
    fitting = _named(variables, pattern)
    near = [value for key, value in fitting.items() if key.rpartition(".")[0] == name.rpartition(".")[0]]
    return near or list(fitting.values())


def _stated_rate(variables: dict[str, Variable], name: str, samples: int) -> float | None:
    rates = {
        float(next(value.blocks())[0])
        for value in _beside(variables, name, _RATE)
        if isinstance(value, NumericVariable) and math.prod(value.shape) == 1
    }
    # AcqKnowledge gives the interval between samples, and its unit.
    interval = variables.get("isi")
    unit = "".join(_texts(variables, name, re.compile("isiunits")))
    if (
        not rates
        and isinstance(interval, NumericVariable)
        and (step := float(next(interval.blocks())[0])) > 0
    ):
        rates.add({"ms": 1e3, "s": 1.0}.get(unit, 0.0) / step)
    if not rates:
        for value in _beside(variables, name, _TIME):
            if isinstance(value, NumericVariable) and math.prod(value.shape) == max(value.shape) == samples:
                rates.add(rate_of_times(next(value.blocks())) or 0.0)

    if len(rates) != 1:
        return None
    (rate,) = rates
    return rate if RATES[0] <= rate <= RATES[1] else None


def _texts(variables: dict[str, Variable], name: str, pattern: re.Pattern[str]) -> list[str]:
    return [row for value in _beside(variables, name, pattern) if isinstance(value, list) for row in value]


def open_matlab(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in a .mat file: an export of LabChart or Spike2, or else plain arrays of numbers."""
    variables = read_variables(path, part(progress, 0, 10))
    rest = part(progress, 1 / 9, 10 / 9)
    channels_of_spike2 = spike2_channels(variables)
    if is_labchart(variables) and details.variable in (None, "data"):
        return open_labchart_export(path, variables, details, rest)
    if any(details.variable in (None, prefix[:-1], f"{prefix}values") for prefix in channels_of_spike2):
        return open_spike2_export(path, variables, details, rest)
    arrays = _choose(path, variables, details.variable)
    warnings: list[str] = []
    if not details.variable and (others := [name for name in _signals(variables) if name not in arrays]):
        warnings.append(f"Shorter arrays, which --variable opens, are left out: {listed(others, 4)}.")
    streams = [
        _array_stream(path, variables, name, array, details, warnings, part(progress, done, len(arrays)))
        for done, (name, array) in enumerate(arrays.items())
    ]
    if len(streams) > 1:
        # One label beside several vectors is not the name of each.
        streams = [
            replace(stream, columns=[replace(stream.columns[0], label=name)])
            for name, stream in zip(arrays, streams, strict=True)
        ]
    return StreamRecording(path, streams, warnings=warnings)


def _array_stream(
    path: Path,
    variables: dict[str, Variable],
    name: str,
    array: NumericVariable,
    details: Details,
    warnings: list[str],
    progress: Progress,
) -> Stream:
    """The stream of one array, with the rate, units and labels that the variables beside it give."""
    axes = [length for length in array.shape if length != 1]
    if len(axes) > 2:
        raise EegViewerError(f"{name} in {path.name} has {len(axes)} dimensions; a recording has one or two.")
    height, width = (*axes, 1, 1)[:2]
    channels, samples = sorted((height, width))
    check_size(path, channels, samples)

    stated = _stated_rate(variables, name, samples)
    units = _texts(variables, name, _UNIT)
    units = units * channels if len(units) == 1 else units
    if details.unit or len(units) != channels or not any(map(microvolts_per, units)):
        units = [details.unit or ""] * channels
    require(path, details.rate or stated, any(units))

    matrix = decoded_matrix(path, name, array, (width, height), part(progress, 0.125, 1.25))
    labels = _texts(variables, name, _LABELS)
    if len(labels) != channels:
        labels = [name] if channels == 1 else [""] * channels
    beside = [key for key in _named(variables, _SCALING) if key.rpartition(".")[0] == name.rpartition(".")[0]]
    if beside and not details.gain:
        warnings.append(f"{listed(beside)} may scale {name}, but is not applied; if it does, give --gain.")
    columns = [
        StreamChannel(label, unit, details.gain or 1.0) for label, unit in zip(labels, units, strict=True)
    ]
    missing = matrix.missing_rows(part(progress, 9, 10))
    return matrix.stream(details.chosen_rate(stated, warnings), columns, missing=missing)
