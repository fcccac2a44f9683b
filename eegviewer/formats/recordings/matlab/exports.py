"""The MATLAB files that Spike2 and LabChart export, whose numbers mean nothing without the fields beside them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording, microvolts_per, unique_names
from eegviewer.formats.recordings.details import Details, require
from eegviewer.formats.recordings.libraries.calling import with_units
from eegviewer.formats.recordings.limits import MAX_EVENTS, check_count
from eegviewer.formats.recordings.matlab.variables import NumericVariable, Variable
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.sample_cache import Facts, decoded
from eegviewer.formats.recordings.streams import Stream, StreamChannel, StreamRecording, StreamSegment
from eegviewer.formats.recordings.time_column import plainest_rate

Variables = dict[str, Variable]

_UNIX_EPOCH_DAY = 719_529
"""1 January 1970 in MATLAB's count of days."""
_LABCHART_DEFAULTS = {
    "datastart": 0,
    "dataend": 0,
    "samplerate": 0,
    "unittextmap": 1,
    "scaleunits": 1,
    "scaleoffset": 0,
}


def decoded_matrix(
    path: Path, name: str, array: NumericVariable, shape: tuple[int, int], progress: Progress
) -> Matrix:
    """The matrix of a variable, which is decoded once. The last axis of `shape` varies fastest."""

    def decode(facts: Facts) -> Iterator[np.ndarray]:
        done = 0
        for block in array.blocks():
            progress(done / math.prod(shape))
            done += len(block)
            yield block

    source, _ = decoded(path, name, math.prod(shape) * array.dtype.itemsize, decode)
    return Matrix.of_array(source, array.dtype, shape)


def _table(variables: Variables, name: str) -> np.ndarray:
    """A small array with two dimensions; empty if there is none."""
    value = variables.get(name)
    if not isinstance(value, NumericVariable) or math.prod(value.shape) > 5 * MAX_EVENTS:
        return np.zeros((0, 0))
    return np.concatenate(list(value.blocks())).astype(float).reshape(value.shape[0], -1, order="F")


def _number(variables: Variables, name: str, default: float = 0.0) -> float:
    return float(next(_table(variables, name).flat, default))


def _texts(variables: Variables, name: str) -> list[str]:
    """The rows of a matrix of letters, or the cells of a cell array."""
    values = (value for key, value in variables.items() if key.partition("{")[0] == name)
    return [row for value in values if isinstance(value, list) for row in value]


def _text(variables: Variables, name: str) -> str:
    return "".join(_texts(variables, name)[:1])


def spike2_channels(variables: Variables) -> list[str]:
    """The prefix, such as `EEG.`, of each channel that was exported as samples."""
    prefixes = (name.removesuffix("values") for name in variables if name.rpartition(".")[2] == "values")
    return [
        prefix
        for prefix in prefixes
        if isinstance(values := variables[f"{prefix}values"], NumericVariable)
        and max(values.shape) == math.prod(values.shape)
        and _number(variables, f"{prefix}interval") > 0
        and f"{prefix}codes" not in variables
    ]


def _spike2_marks(path: Path, variables: Variables) -> Iterator[Event]:
    for prefix in (name.removesuffix("times") for name in variables if name.endswith(".times")):
        if f"{prefix}values" in variables:
            continue
        times = _table(variables, f"{prefix}times").ravel()
        title = _text(variables, f"{prefix}title") or prefix[:-1]
        check_count(path.name, len(times))
        texts = _texts(variables, f"{prefix}text")
        codes = _table(variables, f"{prefix}codes")
        for index, time in enumerate(times.tolist()):
            code = int(codes[index, 0]) if len(codes) == len(times) else None
            label = title if code is None else f"{title} {chr(code) if 32 < code < 127 else code}"
            yield Event(time, 0.0, texts[index] if len(texts) == len(times) and texts[index] else label)


def _spike2_stream(
    path: Path, variables: Variables, prefix: str, details: Details, notes: list[str], progress: Progress
) -> Stream:
    values = variables[f"{prefix}values"]
    assert isinstance(values, NumericVariable)
    matrix = decoded_matrix(path, f"{prefix}values", values, (max(values.shape), 1), progress)
    # An export in floats is already scaled, though it has these fields too.
    scaling = (1.0, 0.0)
    if details.gain:
        scaling = (details.gain, 0.0)
    elif values.whole:
        scaling = (_number(variables, f"{prefix}scale", 1.0), _number(variables, f"{prefix}offset"))
    unit = _text(variables, f"{prefix}units")
    column = StreamChannel(_text(variables, f"{prefix}title") or prefix[:-1], unit, *scaling)
    if details.gain and details.unit:
        column = replace(column, unit=details.unit)
    rate = details.chosen_rate(plainest_rate(1, _number(variables, f"{prefix}interval"), 0), notes)
    stretch = StreamSegment(_number(variables, f"{prefix}start"), 0, matrix.samples)
    return matrix.stream(rate, [column], [stretch], matrix.missing_rows(lambda _: progress(1.0)))


def open_spike2_export(path: Path, variables: Variables, details: Details, progress: Progress) -> Recording:
    """The recording in Spike2's export, where each channel is a struct with its own interval and scale."""
    prefixes = spike2_channels(variables)
    notes: list[str] = []
    # Events can be exported as a count for each sample, with neither scale nor unit.
    chosen = [
        prefix for prefix in prefixes if f"{prefix}scale" in variables or f"{prefix}units" in variables
    ] or prefixes
    if details.variable:
        chosen = [prefix for prefix in prefixes if details.variable in (prefix[:-1], f"{prefix}values")]
    elif others := [prefix[:-1] for prefix in prefixes if prefix not in chosen]:
        notes.append(f"Left out, as they are not waveforms: {listed(others)}. --variable opens one.")
    streams = [
        _spike2_stream(
            path=path,
            variables=variables,
            prefix=prefix,
            details=details,
            notes=notes,
            progress=part(progress, done, len(chosen)),
        )
        for done, prefix in enumerate(chosen)
    ]
    streams = with_units(streams, details, [] if details.gain else notes)
    start = None
    with suppress(ValueError, OverflowError):
        year, month, day, hour, minute, second = _table(variables, "file.start").ravel().tolist()
        start = datetime(int(year), int(month), int(day), int(hour), int(minute)) + timedelta(seconds=second)
    marks = list(_spike2_marks(path, variables))
    return StreamRecording(path, streams, start=start, marks=marks, warnings=dict.fromkeys(notes))


def is_labchart(variables: Variables) -> bool:
    """Whether these are the variables of LabChart's export."""
    return all(isinstance(variables.get(name), NumericVariable) for name in ("data", "datastart", "dataend"))


def _fill_blocks(
    matrix: Matrix,
    scales: dict[int, tuple[float, float]],
    channels: Sequence[int],
    first: int,
    out: np.ndarray,
) -> None:
    """Write scaled samples into `out`. Each block has its own scale, and no read crosses into the next."""
    gain, offset = scales[max(row for row in scales if row <= first)]
    matrix.fill([0] * len(channels), first, out)
    out += offset
    out *= gain


def _block_times(
    variables: Variables, lengths: np.ndarray, notes: list[str]
) -> tuple[datetime | None, np.ndarray]:
    days = _table(variables, "blocktimes").ravel()
    if len(days) == len(lengths) and ((days > 693_962) & (days < 800_000)).all():
        # MATLAB counts days from the year 0, to about 10 µs.
        start = datetime(1970, 1, 1) + timedelta(seconds=round((days[0] - _UNIX_EPOCH_DAY) * 86400, 4))
        return start, np.round((days - days[0]) * 86400, 4)
    if len(lengths) > 1:
        notes.append(f"Its {len(lengths)} blocks have no times; they are shown end to end.")
    return None, np.cumsum(lengths) - lengths


def _labchart_tables(path: Path, variables: Variables) -> dict[str, np.ndarray]:
    """What LabChart says of each channel in each block, as arrays of shape (channels, blocks), by its names."""
    firsts = _table(variables, "datastart")
    titles = _texts(variables, "titles")
    block_count = _table(variables, "blocktimes").size or 1
    # A lone block is sometimes saved as a row.
    is_row = len(firsts) == 1 and (len(titles) > 1 or (not titles and block_count == 1))
    shape = firsts.shape[::-1] if is_row else firsts.shape

    tables = {}
    for name, default in _LABCHART_DEFAULTS.items():
        table = _table(variables, name)
        if table.size == firsts.size:
            tables[name] = table.reshape(shape)
        elif table.size <= 1:
            tables[name] = np.full(shape, next(table.flat, default))
        else:
            raise EegViewerError(f"{path.name} is a damaged LabChart export: {name} does not fit datastart.")
    return tables


def _labchart_comments(
    variables: Variables, names: list[str], block_times: np.ndarray, notes: list[str]
) -> list[Event]:
    texts = _texts(variables, "comtext")
    tick_rates = _table(variables, "tickrate").ravel()
    comments = _table(variables, "com")
    marks = []
    with suppress(IndexError, ValueError):
        for channel, block, tick, _, text in comments.tolist():
            time = block_times[int(block) - 1] + tick / tick_rates[min(int(block), len(tick_rates)) - 1]
            channels = (names[int(channel) - 1],) if channel > 0 else ()
            marks.append(Event(float(time), 0.0, texts[int(text) - 1], channels))
    if len(marks) < len(comments):
        notes.append(f"{len(comments) - len(marks)} comment(s) could not be read.")
    return marks


def open_labchart_export(path: Path, variables: Variables, details: Details, progress: Progress) -> Recording:
    """The recording in LabChart's export, where one array holds each block of each channel in turn."""
    data = variables["data"]
    assert isinstance(data, NumericVariable)
    count = math.prod(data.shape)
    notes: list[str] = []

    tables = _labchart_tables(path, variables)
    firsts = tables["datastart"]
    lasts = tables["dataend"]
    used = (firsts > 0) & (lasts >= firsts)
    if (lasts[used] > count).any():
        raise EegViewerError(f"{path.name} is cut short: its data holds fewer numbers than dataend says.")
    units = _texts(variables, "unittext")
    require(path, details.rate or (tables["samplerate"][used] > 0).all(), units or details.unit)

    rates = np.array(
        [[details.chosen_rate(rate, notes) for rate in row] for row in tables["samplerate"].tolist()]
    )
    block_seconds = np.divide(lasts - firsts + 1, rates, out=np.zeros(firsts.shape), where=used).max(axis=0)
    start, times = _block_times(variables, block_seconds, notes)
    matrix = decoded_matrix(path, "data", data, (count, 1), progress)
    titles = _texts(variables, "titles")
    names = unique_names(titles if len(titles) == len(firsts) else [""] * len(firsts))

    streams = []
    for channel, name in enumerate(names):
        # For each rate and unit: the segments, and the gain and offset from each one's first row on.
        forms: dict[tuple[float, str], tuple[list[StreamSegment], dict[int, tuple[float, float]]]] = {}
        for block in np.flatnonzero(used[channel]).tolist():
            cell = (channel, block)
            row = int(firsts[cell]) - 1
            unit_number = tables["unittextmap"][cell]
            unit = units[int(unit_number) - 1] if 0 < unit_number <= len(units) else ""
            factor = microvolts_per(unit)
            stretches, scales = forms.setdefault((float(rates[cell]), "uV" if factor else unit), ([], {}))
            stretches.append(StreamSegment(float(times[block]), row, int(lasts[cell]) - row))
            gain = details.gain or tables["scaleunits"][cell]
            scales[row] = (gain * (factor or 1), tables["scaleoffset"][cell])
        if len(forms) > 1:
            notes.append(
                f"{name!r} changes its rate or unit between blocks, and is shown as {len(forms)} channels."
            )
        for (rate, unit), (stretches, scales) in forms.items():
            streams.append(
                Stream(rate, [StreamChannel(name, unit)], partial(_fill_blocks, matrix, scales), stretches)
            )

    marks = _labchart_comments(variables, names, times, notes)
    streams = with_units(streams, details, notes)
    return StreamRecording(path, streams, start=start, marks=marks, warnings=dict.fromkeys(notes))
