"""Spike2's 64-bit .smrx, through CED's sonpy. Only reading a channel through shows its pauses."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import Details
from eegviewer.formats.recordings.libraries.calling import import_reader
from eegviewer.formats.recordings.libraries.contents import FileContents, consulting, cut_short_note
from eegviewer.formats.recordings.libraries.neo_formats import SPIKE2_STEPS_PER_UNIT, spike2_marker_label
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.sample_cache import Facts, decoded, stored_matrix
from eegviewer.formats.recordings.streams import StreamChannel, StreamSegment

_SAMPLES_AT_ONCE = 1 << 20
_MARKS_AT_ONCE = 10_000


def _waveform(file: Any, number: int, facts: Facts, progress: Progress) -> Iterator[np.ndarray]:
    """The bytes of a channel's samples. `facts` gains its description, with each segment's first tick and rows."""
    is_whole = file.ChannelType(number).name == "Adc"
    read = file.ReadInts if is_whole else file.ReadFloats
    dtype = "<i2" if is_whole else "<f4"
    divide = file.ChannelDivide(number)
    last = file.ChannelMaxTime(number)
    segments: list[list[int]] = []
    tick = 0
    size = 0
    while tick <= last:
        progress(tick / (last + 1))
        first = file.FirstTime(number, tick, last + 1)
        # Where sonpy cannot read on, it returns an error's code or any number.
        samples = read(number, _SAMPLES_AT_ONCE, first) if tick <= first <= last else []
        if not len(samples):
            facts["cut_short"].append(file.GetChannelTitle(number))
            break
        if not segments or first != segments[-1][0] + segments[-1][1] * divide:
            segments.append([first, 0])
        segments[-1][1] += len(samples)
        tick = first + (len(samples) - 1) * divide + 1
        block = np.asarray(samples, dtype).view(np.uint8)
        size += len(block)
        yield block
    # So that the next channel is aligned.
    yield np.zeros(-size % 8, np.uint8)
    facts["channels"].append(
        {
            "title": file.GetChannelTitle(number),
            "unit": file.GetChannelUnits(number).strip(),
            "gain": file.GetChannelScale(number) / SPIKE2_STEPS_PER_UNIT if is_whole else 1.0,
            "offset": file.GetChannelOffset(number) if is_whole else 0.0,
            "divide": divide,
            "dtype": dtype,
            "bytes": size + -size % 8,
            "segments": segments,
        }
    )


def _marks(file: Any, number: int) -> Iterator[tuple[int, str]]:
    """The tick and the label of each item of a channel of events, markers or texts."""
    title = file.GetChannelTitle(number)
    kind = file.ChannelType(number).name
    readers: dict[str, Callable[..., Any]] = {"TextMark": file.ReadTextMarks, "Marker": file.ReadMarkers}
    tick = 0
    while tick <= file.ChannelMaxTime(number):
        items = readers.get(kind, file.ReadEvents)(number, _MARKS_AT_ONCE, tick)
        ticks = [int(item.Tick if kind in readers else item) for item in items]
        if not ticks or ticks[0] < tick:
            raise ValueError(f"the channel {title!r} is damaged")
        for item, at in zip(items, ticks, strict=True):
            text = item.GetString().strip() if kind == "TextMark" else ""
            yield at, text or (spike2_marker_label(title, item.Code1) if kind in readers else title)
        tick = ticks[-1] + 1


def _decode(sonpy: Any, path: Path, progress: Progress, facts: Facts) -> Iterator[np.ndarray]:
    facts.update(channels=[], marks=[], left_out=[], cut_short=[], notes=[])
    with consulting(path, "sonpy", facts["notes"]):
        file = sonpy.SonFile(str(path), True)
        if error := file.GetOpenError():
            raise EegViewerError(
                f"sonpy cannot read {path.name}: {sonpy.GetErrorString(error).rstrip('. ')}. In Spike2, repair it or "
                "export it as MATLAB data."
            )
        facts.update(tick=file.GetTimeBase(), date=file.GetTimeDate())
        numbers = [number for number in range(file.MaxChannels()) if file.ChannelType(number).name != "Off"]
        for done, number in enumerate(numbers):
            kind = file.ChannelType(number).name
            if kind in ("Adc", "RealWave"):
                yield from _waveform(file, number, facts, part(progress, done, len(numbers)))
            elif kind in ("AdcMark", "RealMark"):
                facts["left_out"].append(file.GetChannelTitle(number))
            else:
                for mark in _marks(file, number):
                    facts["marks"].append(mark)
                    check_count(path.name, len(facts["marks"]))


def open_spike2_64(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording in an .smrx file, with its markers and texts. The samples are decoded once and cached."""
    sonpy = import_reader("sonpy", path)
    source, facts = decoded(path, "spike2 64", path.stat().st_size, partial(_decode, sonpy, path, progress))
    tick = facts["tick"]
    contents = FileContents(notes=list(facts["notes"]))
    offset = 0
    for about in facts["channels"]:
        segments = []
        rows = 0
        for first_tick, count in about["segments"]:
            segments.append(StreamSegment(first_tick * tick, rows, count))
            rows += count
        column = StreamChannel(about["title"], about["unit"], about["gain"], about["offset"])
        rate = float(f"{1 / (about['divide'] * tick):.12g}")
        contents.streams.append(
            stored_matrix(source, offset, about["dtype"], 1, rows).stream(rate, [column], segments)
        )
        offset += about["bytes"]
    contents.marks = [Event(at * tick, 0.0, label) for at, label in facts["marks"]]
    contents.leave_out("Spike shapes and marks with numbers", facts["left_out"])
    if facts["cut_short"]:
        contents.notes.append(cut_short_note(facts["cut_short"]))
    with suppress(ValueError):
        hundredths, second, minute, hour, day, month, year = facts["date"]
        contents.start = datetime(
            year, month, day, hour=hour, minute=minute, second=second, microsecond=hundredths * 10_000
        )
    return contents.recording(path, details)
