"""What MNE's readers leave out or get wrong: the units of some channels, pauses, and parts of marks."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.dates import DAY, SPREADSHEET_EPOCH
from eegviewer.core.events import Event
from eegviewer.core.recording import microvolts_per
from eegviewer.formats.recordings.identifying import file_beside
from eegviewer.formats.recordings.libraries.calling import import_reader
from eegviewer.formats.recordings.libraries.contents import FileContents
from eegviewer.formats.recordings.streams import StreamChannel, StreamSegment, kind_named, stretches_from
from eegviewer.formats.tables.text import read_text

_UNITS = {106: "mol", 107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
"""By their codes in the FIF format."""
_SKIP = "BAD_ACQ_SKIP"
_JOIN = "EDGE boundary"
_EEGLAB_BOUNDARIES = ("boundary", "-99", "-99.0")
_ANT_RESUMED = "9002"


def _stated_units(raw: Any) -> dict[str, str]:
    """By channel, the unit of the numbers that MNE returns, where the one that it gives may be wrong.

    It calls a channel `misc` by its name or group and then gives it no unit, and it scales only µV.
    """
    reader = type(raw).__name__
    extras = raw._raw_extras[0]
    if reader == "RawNihon":
        return dict.fromkeys(raw.ch_names, "V")
    if reader == "RawEEGLAB":
        kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        return {name: "V" for name, kind in kinds if kind == "misc"}
    if reader == "RawANT":
        stated = dict(
            zip(raw.ch_names, np.take(extras["orig_ch_units"], raw._read_picks[0]).tolist(), strict=False)
        )
    elif reader == "RawCurry":
        stated = {name: unit for name, unit in raw._orig_units.items() if unit != "fT"}
    elif reader == "RawMff":
        stated = dict(zip(extras["pns_names"], extras.get("pns_units", ()), strict=True))
    else:
        return {}
    return {name: "V" if microvolts_per(unit or "") == 1 else unit or "" for name, unit in stated.items()}


def columns_of(raw: Any) -> list[StreamChannel]:
    """The channels of a Raw, each with the true unit of the numbers that MNE returns for it."""
    stated = _stated_units(raw)
    columns = []
    for name, about, kind in zip(raw.ch_names, raw.info["chs"], raw.get_channel_types(), strict=True):
        is_trigger = kind == "stim" or (kind == "misc" and name.lower() == "trigger")
        unit = "" if is_trigger else stated.get(name, _UNITS.get(about["unit"], ""))
        # MNE takes every number of EEGLAB's for µV, a temperature too.
        gain = 1e6 if type(raw).__name__ == "RawEEGLAB" and unit != "V" else 1.0
        columns.append(StreamChannel(name, unit, gain, kind=kind_named("stim" if is_trigger else kind)))
    return columns


def marks_of(annotations: Any, first_time: float, rate: float) -> list[Event]:
    """MNE's annotations as events, in seconds of stored samples from the first."""
    marks = []
    for mark in annotations:
        onset = float(mark["onset"] - first_time)
        # MNE rounds to microseconds, which could move the first sample after a pause to before it.
        if abs(onset - round(onset * rate) / rate) < 1e-6:
            onset = round(onset * rate) / rate
        duration = float(np.nan_to_num(mark["duration"]))
        marks.append(Event(onset, duration, str(mark["description"]), tuple(mark.get("ch_names", ()))))
    return marks


def _set_segments(contents: FileContents, segments: list[StreamSegment]) -> None:
    if segments:
        contents.streams = [replace(contents.streams[0], stretches=segments)]


def _note_joins(contents: FileContents, count: int) -> None:
    if count:
        contents.notes.append(f"Its signal was joined in {count:,} place(s), after pauses of unknown length.")


def open_skips(raw: Any, contents: FileContents) -> None:
    """Make a gap of each skipped stretch that MNE filled with zeros and marked."""
    rate = float(raw.info["sfreq"])
    segments = []
    others = []
    row = 0
    for mark in marks_of(raw.annotations, raw.first_time, rate):
        first = max(math.ceil(mark.onset * rate - 0.25), row)
        last = min(first + round(mark.duration * rate), int(raw.n_times))
        is_skip = mark.label == _SKIP and first < last
        if is_skip and not raw.get_data(start=first, stop=min(last, first + 1000), verbose="error").any():
            segments.append(StreamSegment(row / rate, row, first - row))
            row = last
        elif mark.label != _SKIP or mark.end * rate > row + 1:
            others.append(mark)
    _set_segments(contents, [*segments, StreamSegment(row / rate, row, int(raw.n_times) - row)])
    _note_joins(contents, sum(mark.label == _JOIN for mark in others))
    contents.marks = others


def restore_persyst(path: Path, raw: Any, contents: FileContents) -> None:
    """Place the segments by [SampleTimes]: the time of day of the first sample after each pause."""
    # Release 0.2 had these gaps already.
    contents.gaps_are_new = False
    section = re.search(r"(?ims)^\s*\[SampleTimes\](.*?)(?:^\s*\[|\Z)", read_text(path)[0])
    pairs = re.findall(r"(?m)^\s*(\d+)\s*=\s*(\d+(?:[.,]\d*)?)", section[1] if section else "")
    stamps: list[tuple[int, float]] = []
    rate = float(raw.info["sfreq"])
    days = 0
    for row, time in sorted((int(row), float(text.replace(",", "."))) for row, text in pairs):
        expected = stamps[-1][1] + (row - stamps[-1][0]) / rate if stamps else time
        # Some files count on past midnight and some start again. A clock set back is no new day.
        days = max(days, int(-((time - expected + 7200) // DAY)))
        stamps.append((row, time + days * DAY))
    if not stamps:
        return
    origin = stamps[0][1] - stamps[0][0] / rate
    if stamps[0][0] and (start := raw.info["meas_date"]):
        origin -= (origin - (start.hour * 3600 + start.minute * 60 + start.second) + 1) % DAY - 1
    rounded = all(time.is_integer() for _, time in stamps)
    counted = [(0, 0.0), *((row, time - origin) for row, time in stamps)]
    _set_segments(contents, stretches_from(counted, rate, int(raw.n_times), 0.999 if rounded else 0.02))


def restore_ant(path: Path, raw: Any, contents: FileContents) -> None:
    """Place the segments by the .seg file, which has the day, second and length of each but the first."""
    contents.utc = True
    listing = file_beside(path, [".seg"])
    if not listing:
        if any(label.startswith(_ANT_RESUMED) for label in raw.annotations.description):
            contents.notes.append(
                f"It was paused, but {path.stem}.seg is missing, so the pauses are closed up."
            )
        return
    lines = re.findall(r"(?m)^\s*([\d.e+-]+)\s+([\d.e+-]+)\s+(\d+)\s*$", listing.read_text("latin-1").lower())
    row = int(raw.n_times) - sum(int(rows) for _, _, rows in lines)
    if row < 0 or (lines and not contents.start):
        contents.notes.append(f"{listing.name} does not fit the samples, so the pauses are closed up.")
        return
    stamps = [(0, 0.0)]
    origin = ((contents.start or SPREADSHEET_EPOCH) - SPREADSHEET_EPOCH).total_seconds()
    for days, fraction, rows in lines:
        stamps.append((row, round(float(days) * DAY) - origin + float(fraction)))
        row += int(rows)
    _set_segments(contents, stretches_from(stamps, float(raw.info["sfreq"]), int(raw.n_times)))


def restore_eeglab(path: Path, raw: Any, contents: FileContents) -> None:
    """Make a gap of each boundary event, whose duration is that of the samples that were cut out."""
    if not np.isin(raw.annotations.description.tolist(), _EEGLAB_BOUNDARIES).any():
        return
    rate = float(raw.info["sfreq"])
    stamps = [(0, 0.0)]
    marks = []
    removed = 0.0
    joins = 0
    # The Raw's own annotations are cut off at its last sample, and so would be the gaps.
    for mark in marks_of(import_reader("mne", path).read_annotations(path), 0.0, rate):
        row = math.ceil(mark.onset * rate - 0.25)
        if mark.label not in _EEGLAB_BOUNDARIES:
            marks.append(mark)
        elif 0 < row < raw.n_times and mark.duration > 0:
            removed += mark.duration
            stamps.append((row, row / rate + removed))
        elif 0 < row < raw.n_times:
            marks.append(mark)
            joins += 1
    contents.marks = marks
    contents.notes = [note for note in contents.notes if "outside the data range" not in note]
    _set_segments(contents, stretches_from(stamps, rate, int(raw.n_times)))
    _note_joins(contents, joins)


def _egi_events(path: Path, raw: Any) -> Iterator[Event]:
    xml = import_reader("mffpy.xml_files", path).XML
    rate = float(raw.info["sfreq"])
    start: datetime = raw.info["meas_date"]
    # Files whose times have nine decimals count nanoseconds, and the others microseconds.
    tick = 1e-9 if re.search(r"\.\d{9}", (path / "info.xml").read_text("utf-8", "replace")) else 1e-6
    for track in sorted(path.glob("Events*.xml")):
        # MNE has warned of a track that cannot be parsed.
        with suppress(SyntaxError):
            for event in xml.from_file(str(track)).events:
                onset = round((event["beginTime"].astimezone(UTC) - start).total_seconds() * rate) / rate
                duration = (event.get("duration") or 0) * tick
                texts = dict.fromkeys(event.get(key) for key in ("label", "description"))
                note = "; ".join(text for text in texts if text and text != event["code"])
                yield Event(
                    onset, round(duration, 9) if duration * rate > 1.5 else 0.0, event["code"], note=note
                )


def restore_egi(path: Path, raw: Any, contents: FileContents) -> None:
    """Place the epochs of an .mff folder, and read its events with the durations and codes that MNE drops."""
    rate = float(raw.info["sfreq"])
    extras = raw._raw_extras[0]
    epochs = zip(extras["first_samps"].tolist(), extras["last_samps"].tolist(), strict=True)
    _set_segments(contents, [StreamSegment(first / rate, first, last - first) for first, last in epochs])
    contents.marks = list(_egi_events(path, raw))


def restore_curry(path: Path, raw: Any, contents: FileContents) -> None:
    """Read the events again: MNE drops their ends, and gives all of one code the first one's text."""
    if not len(raw.annotations):
        return
    rate = float(raw.info["sfreq"])
    stored = import_reader("curryreader", path).read(str(path), plotdata=0, verbosity=1)
    marks = []
    for (row, code, first, last), text in zip(
        stored["events"][:, :4].tolist(), stored["annotations"], strict=True
    ):
        length = last - first if first == row and last > first else 0
        marks.append(Event(row / rate, length / rate, text.strip() or str(int(code))))
    contents.marks = marks
