"""Writing a recording, or a clip of it, as EDF+ or BDF+.

pyedflib writes the signals to a scratch file. It would cut and drop annotations, misplace a sub-second
start and truncate ranges, so those are put in as that file is copied into place.
"""

import math
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.files import user_folder
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_context import counted, some
from eegviewer.formats.annotations.exchange import write_events
from eegviewer.formats.converting.edf_coding import TICKS, Coding, choose_coding, record_ticks
from eegviewer.formats.recordings.edf.reader import EdfRecording
from eegviewer.formats.recordings.opening import require_signals

MAX_CHANNELS = 639
"""EDFlib opens 640 signals, and one holds the annotations."""
PADDING = "BAD_ACQ_SKIP"
"""The label of samples that were never recorded. MNE leaves such stretches out of its analyses."""
_BITS = {".edf": 16, ".bdf": 24}
_BLOCK_SAMPLES = 1 << 20


@dataclass(frozen=True)
class _Clip:
    """The channels and seconds that are written, a record's duration in ticks, and each channel's samples in
    one.
    """

    recording: Recording
    channels: Sequence[int]
    start: float
    stop: float
    ticks: int
    per_record: Sequence[int]

    @classmethod
    def of(cls, recording: Recording, channels: Sequence[int], start: float, stop: float) -> "_Clip":
        rates = [recording.channels[index].rate for index in channels]
        preferred_seconds = (
            float(recording.header.record_duration) if isinstance(recording, EdfRecording) else 1.0
        )
        ticks = record_ticks(rates, preferred_seconds)
        per_record = [round(rate * ticks / TICKS) for rate in rates]
        # A file starts at a moment at which every channel has a sample.
        shared_rate = rates[0] * math.gcd(*per_record) / per_record[0]
        start = math.floor(start * shared_rate + 1e-6) / shared_rate
        return cls(recording, channels, start=start, stop=stop, ticks=ticks, per_record=per_record)

    def samples(self, position: int) -> range:
        channel = self.recording.channels[self.channels[position]]
        return range(channel.sample_at(self.start), channel.sample_at(self.stop))

    @property
    def records(self) -> int:
        return max(math.ceil(len(self.samples(at)) / count) for at, count in enumerate(self.per_record))


def check_target(path: Path, recording: Path | None) -> None:
    """Raise unless `path` ends in .edf or .bdf and is not the recording itself."""
    if path.suffix.lower() not in _BITS:
        raise EegViewerError(f"End the name {path.name} in .edf (16 bits) or .bdf (24 bits).")
    if recording and recording.exists() and path.exists() and path.samefile(recording):
        raise EegViewerError(f"Writing {path.name} would replace the recording; choose another name.")


def check_clip(recording: Recording, start: float, stop: float, channel_count: int) -> None:
    """Raise unless the clip, in seconds, lies within the recording and its channels can be written."""
    if not 0 <= start < min(stop, recording.duration) or stop > recording.duration + 1e-3:
        raise EegViewerError(
            f"The clip {start:g}-{stop:g} s must run forwards within the recording (0-{recording.duration:.10g} s)."
        )
    if channel_count > MAX_CHANNELS:
        raise EegViewerError(
            f"pyedflib writes up to {MAX_CHANNELS} channels, not {channel_count}; choose fewer."
        )


@contextmanager
def _scratch_file(folder: Path) -> Iterator[Path]:
    """A file that is removed afterwards. On Windows, tempfile would try two billion names in a read-only
    folder.
    """
    scratch = folder / f".converting-{secrets.token_hex(6)}"
    scratch.touch(exist_ok=False)
    try:
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _edflib_file(scratch: Path, clip: _Clip, codings: Sequence[Coding], bits: int) -> Iterator[int]:
    """The handle of a file ready for its records. EdfWriter would choose its own record duration."""
    import pyedflib

    kind = pyedflib.FILETYPE_BDF if bits == 24 else pyedflib.FILETYPE_EDF
    handle = pyedflib.open_file_writeonly(str(scratch), kind, len(codings))
    if handle < 0:
        raise OSError(f"pyedflib cannot create a file there (error {handle})")
    try:
        # The half tick keeps pyedflib's truncation from losing a whole one.
        pyedflib.set_datarecord_duration(handle, (clip.ticks + 0.5) / TICKS)
        for at, (index, coding) in enumerate(zip(clip.channels, codings, strict=True)):
            channel = clip.recording.channels[index]
            pyedflib.set_label(handle, at, (channel.label or channel.name).encode("latin-1", "replace"))
            pyedflib.set_physical_dimension(handle, at, coding.unit.encode("latin-1", "replace"))
            pyedflib.set_samples_per_record(handle, at, clip.per_record[at])
            pyedflib.set_physical_minimum(handle, at, coding.physical[0])
            pyedflib.set_physical_maximum(handle, at, coding.physical[1])
            # The widest range, since EDFlib clips to it and real files exceed the one they declare.
            pyedflib.set_digital_minimum(handle, at, -(2 ** (bits - 1)))
            pyedflib.set_digital_maximum(handle, at, 2 ** (bits - 1) - 1)
        yield handle
    finally:
        pyedflib.close_file(handle)


def _write_records(
    handle: int, clip: _Clip, codings: Sequence[Coding], progress: Progress
) -> list[np.ndarray]:
    """Write the samples, and return for each channel the spans in seconds of the new file that had to be
    filled in.
    """
    import pyedflib

    filled = [intervals.as_spans(()) for _ in codings]
    total = clip.records
    step = max(1, min(_BLOCK_SAMPLES // sum(clip.per_record), 5000))
    for record in range(0, total, step):
        progress(record / total)
        records = min(step, total - record)
        columns = []
        for at, count in enumerate(clip.per_record):
            wanted = clip.samples(at)
            first = wanted.start + record * count
            samples = clip.recording.read_samples([clip.channels[at]], first, first + records * count)[0]
            samples[max(wanted.stop - first, 0) :] = np.nan
            if len(runs := intervals.true_runs(np.isnan(samples))):
                seconds = (runs + record * count) / count * clip.ticks / TICKS
                filled[at] = intervals.union(np.concatenate([filled[at], seconds]))
            columns.append(codings[at].encode(samples).reshape(records, count))
        for row in np.hstack(columns, dtype=np.int32):
            if pyedflib.blockwrite_digital_samples(handle, row) < 0:
                raise OSError("pyedflib could not write a record; the disk may be full")
    return filled


def _new_start(clip: _Clip, anonymise: bool, notes: list[str]) -> tuple[datetime | None, bool]:
    """The start, and whether its date is true."""
    if not (start := clip.recording.start):
        return None, False
    start += timedelta(seconds=clip.start)
    if not anonymise and 1985 <= start.year <= 2084:
        return start, True
    if not anonymise:
        notes.append(f"EDF+ holds dates from 1985 to 2084, so {start.date()} was left out.")
    return datetime.combine(datetime(1985, 1, 1), start.time()), False


def _staged(
    scratch: Path, clip: _Clip, codings: Sequence[Coding], anonymise: bool, notes: list[str]
) -> EdfRecording:
    """The scratch file, described as the output should be."""
    staged = EdfRecording(scratch)
    source = clip.recording
    # pyedflib buffers its writes and does not report the last ones failing.
    if (staged.header.record_count, staged.header.record_duration * TICKS) != (clip.records, clip.ticks):
        raise OSError("the signals did not read back whole; the disk may be full")
    staged.start, dated = _new_start(clip, anonymise, notes)
    patient = about = ""
    for at, (index, coding) in enumerate(zip(clip.channels, codings, strict=True)):
        signal = replace(staged.signals[at], physical=coding.physical, digital=coding.digital)
        if isinstance(source, EdfRecording):
            old = source.signals[index]
            signal = replace(signal, transducer=old.transducer, prefilter=old.prefilter)
        staged.signals[at] = signal
    if isinstance(source, EdfRecording) and not anonymise:
        patient = source.header.patient
        about = source.header.recording
    staged.header = replace(staged.header, patient=patient, recording=about if dated else "Startdate X X X X")
    return staged


def _limits(clip: _Clip) -> tuple[float, float]:
    """The seconds between which events are kept. At an end of the recording there is no limit."""
    return clip.start or -math.inf, clip.stop if clip.stop < clip.recording.duration else math.inf


def _inside(events: EventTable, clip: _Clip) -> EventTable:
    start, stop = _limits(clip)
    return events.take((events.onset < stop) & ((events.end > start) | (events.onset >= start)))


def events_in_clip(
    recording: Recording, events: EventTable, start: float, stop: float, channels: Sequence[int]
) -> EventTable:
    """The events that reach into the clip of these seconds, which may start a little early to suit `channels`."""
    return _inside(events, _Clip.of(recording, channels, start, min(stop, recording.duration)))


def _shifted(events: EventTable, clip: _Clip, names: dict[str, str], notes: list[str]) -> EventTable:
    """The events in the clip and on its channels, cut to it and timed from its first sample."""
    start, stop = _limits(clip)
    inside = _inside(events, clip)
    dropped = {channel.name for channel in clip.recording.channels} - set(names)
    written = inside.take(
        inside.channels.map(lambda channels: not channels or not dropped.issuperset(channels))
    )
    onset = np.maximum(written.onset, start)
    end = np.minimum(written.end, stop)
    cut = (onset > written.onset) | (end < written.end)
    if cut.any():
        notes.append(f"{counted(int(cut.sum()))} crossed an end of the clip and had to be cut there.")
    if len(written) < len(inside):
        notes.append(f"Left out with their channels: {counted(len(inside) - len(written))}.")
    renamed = tuple(
        tuple(names.get(name, name) for name in channels if name not in dropped)
        for channels in written.channels.values
    )
    return replace(
        written,
        onset=np.round(onset - clip.start, 9),
        duration=np.where(cut, np.round(end - onset, 9), written.duration),
        channels=Categories(written.channels.codes, renamed),
    )


def _padding(filled: Sequence[np.ndarray], names: Sequence[str], notes: list[str]) -> EventTable:
    """Events that mark what was filled in: on all channels where all were, and otherwise on each."""
    everywhere = intervals.complement(
        np.concatenate([intervals.complement(spans, 0, math.inf) for spans in filled]), 0, math.inf
    )
    elsewhere = intervals.complement(everywhere, 0, math.inf)
    marked: list[tuple[np.ndarray, tuple[str, ...]]] = [(everywhere, ())]
    marked += [
        (intervals.intersection(spans, elsewhere), (name,)) for spans, name in zip(filled, names, strict=True)
    ]
    if seconds := intervals.total(np.concatenate(filled)):
        notes.append(
            f"{seconds:.6g} s without samples (gaps, or the rest of the last record) are flat and marked {PADDING}."
        )
    return EventTable.concatenate(
        EventTable.from_arrays(
            spans[:, 0].round(9),
            np.diff(spans).ravel().round(9),
            label=PADDING,
            channels=channels,
            status=Status.ACCEPTED,
        )
        for spans, channels in marked
    )


def _changes(clip: _Clip, staged: EdfRecording, codings: Sequence[Coding]) -> Iterator[str]:
    """Warnings about the names, rates and resolution that EDF could not keep."""
    pairs = [
        (clip.recording.channels[index], new)
        for index, new in zip(clip.channels, staged.channels, strict=True)
    ]
    if renamed := [old.name for old, new in pairs if new.name != old.name]:
        yield f"EDF labels are 16 ASCII characters, so {some(renamed)} had to be changed."
    changed_rates = {
        (old.rate, new.rate) for old, new in pairs if not math.isclose(old.rate, new.rate, rel_tol=1e-11)
    }
    for old_rate, new_rate in changed_rates:
        yield f"EDF cannot state {old_rate:.10g} Hz exactly; the file says {new_rate:.10g} Hz."
    coarsest = max((coding.step for coding in codings if coding.rounded and coding.unit == "uV"), default=0)
    if coarsest > 0.5:
        advice = "; a .bdf file is 256 times finer" if staged.header.sample_bytes == 2 else ""
        yield f"Samples were rounded to steps of up to {coarsest:.3g} µV{advice}."


def convert_recording(
    recording: Recording,
    path: Path,
    events: EventTable,
    *,
    start: float = 0.0,
    stop: float | None = None,
    channels: Sequence[int] = (),
    anonymise: bool = False,
    progress: Progress = silent,
) -> list[str]:
    """Write the recording, or its seconds from `start` to `stop`, and return warnings about what had to be
    changed.

    `path` is replaced atomically, and its extension chooses EDF+ or BDF+.
    """
    require_signals(recording)
    check_target(path, recording.path)
    stop = recording.duration if stop is None else stop
    channels = channels or range(len(recording.channels))
    check_clip(recording, start, stop, len(channels))
    clip = _Clip.of(recording, channels, start, min(stop, recording.duration))
    if not clip.records:
        raise EegViewerError(f"The clip {start:g}-{stop:g} s holds no sample.")

    bits = _BITS[path.suffix.lower()]
    notes: list[str] = []
    if start - clip.start > 1e-6:
        notes.append(f"The clip starts at {clip.start:.10g} s, where every channel has a sample.")
    try:
        folder = path.resolve().parent
        needed = 2 * clip.records * sum(clip.per_record) * bits // 8
        if needed > shutil.disk_usage(folder).free:
            raise OSError(f"it takes {needed / 1e6:,.0f} MB of free space while it is written")
        # pyedflib cannot open a path that is not valid Unicode.
        beside = folder if str(folder).isprintable() else user_folder("cache")
        with _scratch_file(beside) as scratch:
            span = (clip.start, clip.stop)
            steps = 4 * len(channels)
            codings = [
                choose_coding(recording, index, span, bits, part(progress, at, steps))
                for at, index in enumerate(channels)
            ]
            with _edflib_file(scratch, clip, codings, bits) as handle:
                filled = _write_records(handle, clip, codings, part(progress, 0.5, 2))

            staged = _staged(scratch, clip, codings, anonymise, notes)
            names = {
                recording.channels[i].name: new.name for i, new in zip(channels, staged.channels, strict=True)
            }
            marks = [_shifted(events, clip, names, notes), _padding(filled, list(names.values()), notes)]
            notes += _changes(clip, staged, codings)
            return notes + write_events(
                path,
                EventTable.concatenate(marks),
                format="edf-copy",
                recording=staged,
                progress=part(progress, 3, 4),
            )
    except OSError as error:
        raise EegViewerError(f"Cannot write {path}: {error.strerror or error}.") from error
