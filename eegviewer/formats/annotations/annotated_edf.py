"""Writing events as EDF+ annotations: alone, or into a copy of a recording whose samples are not touched.

pyedflib cuts texts at 40 bytes and drops what does not fit, so the annotation channel is laid out here.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, part
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.embedded import ungraded
from eegviewer.formats.annotations.event_context import counted, some, translated
from eegviewer.formats.annotations.event_writers import Export, decimal
from eegviewer.formats.annotations.hypnograms import stage_rows
from eegviewer.formats.recordings.edf.header import MONTHS, SIGNAL_WIDTHS
from eegviewer.formats.recordings.edf.reader import EdfRecording
from eegviewer.formats.recordings.edf.tal import parse_tals

_RECORD_BYTES = 61_440
"""The standard's advice for the size of a record."""
_LONGEST_RECORD = 10 * 2**20
_LONGEST_TEXT = 512
"""EDFlib, and so pyedflib and EDFbrowser, open no longer record and show no longer text."""
_BYTES_AT_ONCE = 4 * 2**20
_RECORDS_AT_ONCE = 20_000
_DATE = r"(X|\d\d-[A-Z]{3}-\d{4})"
_PLACEHOLDER = datetime(1985, 1, 1)


def _field(value: object, width: int) -> bytes:
    """A value as a header field: ASCII, padded or cut to `width` bytes."""
    plain = unicodedata.normalize("NFKD", str(value).replace("µ", "u").replace("μ", "u"))
    letters = "".join(c for c in plain if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "_", letters).ljust(width)[:width].encode()


def _number(value: float) -> str:
    """A number that came from a field of eight characters, in eight characters again."""
    text = np.format_float_positional(value, trim="-")
    forms = (
        text,
        re.sub(r"^(-?)0\.", r"\1.", text),
        np.format_float_scientific(value, trim="-", exp_digits=1),
    )
    return next((form for form in forms if len(form) <= 8), forms[-1].replace("+", ""))


def _header(
    start: datetime | None, source: EdfRecording | None, records: int, seconds: float, tal_bytes: int
) -> bytes:
    """The header of a file with the signals of `source`, if any, and `tal_bytes` of annotations in each
    record.
    """
    patient, about = (source.header.patient, source.header.recording) if source else ("", "")
    width = source.header.sample_bytes if source else 2
    kind, limit = ("BDF", 2**23) if width == 3 else ("EDF", 2**15)
    if not re.match(rf"\S+ [FMX] {_DATE} \S", patient):
        patient = f"X X X X {patient}"
    start_fields = re.match(rf"Startdate {_DATE} (\S+ \S+ \S.*)", about)
    moment = start or _PLACEHOLDER
    dated = start is not None and not about.startswith("Startdate X")
    day = f"{moment.day:02}-{MONTHS[moment.month - 1]}-{moment.year:04}" if dated else "X"
    signals: list[Sequence[object]] = [
        (s.label, s.transducer, s.unit, *map(_number, (*s.physical, *s.digital)), s.prefilter, s.samples, "")
        for s in (source.signals if source else ())
    ]
    signals.append((f"{kind} Annotations", "", "", -1, 1, -limit, limit - 1, "", tal_bytes // width, ""))
    fields = (
        (patient, 80),
        (f"Startdate {day} {start_fields[2] if start_fields else 'X X X ' + about}", 80),
        (f"{moment:%d.%m.%y}", 8),
        (f"{moment:%H.%M.%S}", 8),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+{'D' if source and source.gaps else 'C'}", 44),
        (records, 8),
        (_number(seconds), 8),
        (len(signals), 4),
        *((signal[index], size) for index, size in enumerate(SIGNAL_WIDTHS) for signal in signals),
    )
    return (b"\xffBIOSEMI" if width == 3 else b"0       ") + b"".join(_field(*field) for field in fields)


def _stamp(seconds: Decimal) -> bytes:
    return f"{seconds.normalize():+f}".encode()


def _plain(text: str) -> str:
    """The text on one line and not empty. Line breaks make MNE and edfio drop an annotation, and an empty
    text marks a record's time.
    """
    return re.sub(r"[\x00-\x08\n-\x1f]", " ", text) or "event"


def _tals(export: Export, fraction: Decimal) -> list[bytes]:
    """An annotation for each channel of each event. The header counts whole seconds, hence `fraction`."""
    events = export.events
    why = "EDF+ texts are one line and not empty"
    labels = export.graded(export.labels(_plain, why))
    if marked := [label for label in events.label.present() if "@@" in label + "@"]:
        export.notes.append(
            f"In EDF+, what follows @@ is a channel, so {some(marked)} may be read back split."
        )
    if long := [
        label for label in events.label.present() if len(label.encode(errors="replace")) > _LONGEST_TEXT
    ]:
        export.notes.append(
            f"{some(long)} is whole in the file; some readers show only {_LONGEST_TEXT} bytes."
        )
    suffixes = translated(events.channels, lambda on: tuple(f"@@{_plain(name)}" for name in on) or ("",))
    tals = []
    seen = set()
    joined = 0
    for onset, duration, label, endings in export.rows(*export.times, labels, suffixes):
        if endings[0]:
            if (onset, duration, label) in seen:
                joined += 1
            seen.add((onset, duration, label))
        timing = _stamp(Decimal(decimal(onset)) + fraction)
        if duration:
            timing += b"\x15" + decimal(duration).encode()
        tals += [b"%b\x14%b\x14\0" % (timing, (label + end).encode(errors="replace")) for end in endings]
    if joined:
        export.notes.append(
            f"EDF+ cannot tell apart events that differ only in channel: {counted(joined)} will be read back joined."
        )
    return tals


def _pack(tals: Sequence[bytes], room: int) -> list[bytes]:
    """The annotations in order, as many to a record as fit."""
    packs = [bytearray()]
    for tal in tals:
        if len(packs[-1]) + len(tal) > room:
            packs.append(bytearray())
        packs[-1] += tal
    return list(map(bytes, packs))


def _channel_bytes(stamp_bytes: int, packs: Iterable[bytes]) -> int:
    """The bytes of the annotation channel in each record: a whole number of samples of two or of three bytes."""
    return 6 * math.ceil((stamp_bytes + 3 + max(map(len, packs))) / 6)


def _verify(export: Export, tals: Sequence[bytes], progress: Progress) -> None:
    """Read the file back: nothing takes the place of the output unless every annotation is in it."""
    written = EdfRecording(export.scratch)
    verified = 0
    channel = written.header.signals[-1]
    count = written.header.record_count
    for record, rows in written.records(0, count):
        raw = written.signal_bytes(rows, channel)
        for row in np.flatnonzero((raw == 0x14).sum(axis=1) > 2):
            progress((record + row) / count)
            read, _ = parse_tals(raw[row].tobytes())
            if read != parse_tals(b"".join(tals[verified : verified + len(read)]))[0]:
                break
            verified += len(read)
    if verified != len(tals):
        raise EegViewerError(
            f"Only {verified:,} of {len(tals):,} annotations could be read back; nothing was written."
        )


def _fraction(start: datetime | None) -> Decimal:
    """The part of a second by which the start lies after the header's whole second."""
    return Decimal(start.microsecond if start else 0) / 10**6


def write_alone(export: Export) -> None:
    """Write an EDF+ file that has the events and no signal, and check it by reading it back."""
    start = export.timeline.start
    if start and not 1985 <= start.year <= 2084:
        export.notes.append(f"EDF+ holds start dates from 1985 to 2084, so {start:%Y-%m-%d} was left out.")
        start = None
    if export.path.suffix.lower() == ".bdf":
        raise EegViewerError("Annotations alone are written as EDF+; name the file .edf.")
    tals = _tals(replace(export, progress=part(export.progress, 0, 2)), _fraction(start))
    stamp = _stamp(_fraction(start))
    packs = _pack(tals, max(_RECORD_BYTES - 30, *map(len, tals), 0))
    size = _channel_bytes(len(stamp), packs)
    with export.scratch.open("wb") as file:
        file.write(_header(start, None, len(packs), 0, size))
        file.writelines((stamp + b"\x14\x14\0" + pack).ljust(size, b"\0") for pack in packs)
    _verify(export, tals, part(export.progress, 1, 2))


def _record_stamps(source: EdfRecording) -> Iterator[bytes]:
    """The time of each record. It is computed in decimals, since strict readers refuse one such as
    +8192.202311999999.
    """
    step = Decimal(repr(float(source.header.record_duration)))
    for stretch in source.stretches:
        first = _fraction(source.start) + Decimal(repr(stretch.time))
        yield from (_stamp(first + index * step) for index in range(stretch.records))


def _as_on_disk(source: EdfRecording) -> EdfRecording:
    """The recording as it is now, since the file may have grown since it was opened."""
    with suppress(OSError, EegViewerError):
        if source.path and (now := EdfRecording(source.path)).signals == source.signals:
            return now if now.start == source.start else source
    return source


def _with_embedded(
    export: Export, opened: EdfRecording, source: EdfRecording, progress: Progress
) -> EventTable:
    """The events, and those of the file's own annotations that they neither repeat nor replace."""

    def key(event: Event) -> tuple[float, float, str]:
        return round(event.onset, 6), round(event.duration, 6), event.label.partition("@@")[0]

    def annotations(recording: EdfRecording) -> EventTable:
        return ungraded(EventTable.of(recording.load_annotations(progress)))

    if not len(embedded := annotations(source)):
        return export.events
    covered = set(map(key, export.events))
    if not export.keep_embedded:
        # Stages have a layer of their own, and nobody has corrected what the file has gained since.
        shown = annotations(opened)
        covered |= set(map(key, shown.take(~stage_rows(shown))))
    if len(added_annotations := embedded.take(np.array([key(event) not in covered for event in embedded]))):
        export.notes.append(
            f"The copy also keeps the recording's own {counted(len(added_annotations), 'annotation')}."
        )
    return EventTable.concatenate([export.events, added_annotations]).sorted()


def copy_suffix(recording: Recording) -> str | None:
    """The extension of a copy of this recording; None if it cannot be copied."""
    if not isinstance(recording, EdfRecording):
        return None
    return ".bdf" if recording.header.sample_bytes == 3 else ".edf"


def _source(export: Export) -> EdfRecording:
    """The recording to copy. Raises unless it is EDF or BDF and the output has the same extension."""
    source = export.recording
    if source is None or not source.channels:
        raise EegViewerError("A copy of the recording needs the recording: give --recording FILE.")
    if not isinstance(source, EdfRecording):
        raise EegViewerError("Only an EDF or BDF recording can be copied unchanged; convert this one first.")
    if export.path.suffix.lower() != (suffix := copy_suffix(source)):
        raise EegViewerError(f"The copy keeps the recording's format; name it {export.path.stem}{suffix}.")
    return source


def _spread(tals: Sequence[bytes], record_count: int) -> list[bytes]:
    """The annotations packed so that they fit into this many records, with little room to spare in each."""
    room = max(map(len, tals), default=0)
    if len(tals) > record_count:
        room += sum(map(len, tals)) // record_count + 1
    return _pack(tals, room)


def _longest_stamp(source: EdfRecording) -> int:
    """The bytes that the time of any of the recording's records may need."""
    digits = len(f"{source.duration + 1:.0f}") + len("+.")
    steps = (
        float(_fraction(source.start)),
        float(source.header.record_duration),
        *(stretch.time for stretch in source.stretches),
    )
    return digits + max(-int(Decimal(repr(step)).as_tuple().exponent) for step in steps)


def _write_records(export: Export, source: EdfRecording, packs: Sequence[bytes]) -> None:
    """Write the header, and then each record's samples with its time and its pack of annotations."""
    header = source.header
    count = header.record_count
    size = _channel_bytes(_longest_stamp(source), packs)
    if header.record_bytes + size > _LONGEST_RECORD:
        export.notes.append("The copy's records are over 10 MB, which pyedflib and EDFbrowser do not open.")

    stamps = _record_stamps(source)
    step = max(1, min(_BYTES_AT_ONCE // (header.record_bytes + size), _RECORDS_AT_ONCE))
    with export.scratch.open("wb") as file:
        file.write(_header(source.start, source, count, float(header.record_duration), size))
        for first in range(0, count, step):
            export.progress((2 + first / count) / 4)
            for record, rows in source.records(first, min(step, count - first)):
                texts = (b"".join(packs[index : index + 1]) for index in range(record, record + len(rows)))
                channel = b"".join((next(stamps) + b"\x14\x14\0" + text).ljust(size, b"\0") for text in texts)
                annotations = np.frombuffer(channel, np.uint8).reshape(-1, size)
                samples = [source.signal_bytes(rows, signal) for signal in source.signals]
                file.write(np.hstack([*samples, annotations]).tobytes())


def write_copy(export: Export) -> None:
    """Write a copy of the EDF or BDF recording with the events in it, and check it by reading it back."""
    opened = _source(export)
    source = _as_on_disk(opened)
    events = _with_embedded(export, opened, source, part(export.progress, 0, 4))
    names = {channel.name for channel in source.channels}
    if derived := sorted({name for on in events.channels.present() for name in on} - names):
        export.notes.append(
            f"The copy has no channel {some(derived)}; other tools show it in the label, after @@."
        )
    tals = _tals(
        replace(export, events=events, progress=part(export.progress, 1, 4)), _fraction(source.start)
    )
    _write_records(export, source, _spread(tals, source.header.record_count))
    _verify(export, tals, part(export.progress, 3, 4))
