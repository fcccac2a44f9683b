"""Writing a recording, or a clip of it, as EDF+ or BDF+."""

from dataclasses import dataclass
from pathlib import Path

from eegviewer.core.errors import listed, unknown
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.converting.edf_writer import check_clip, convert_recording, events_in_clip
from eegviewer.jobs.inputs import given_events
from eegviewer.jobs.patient_names import patient_names

_ANNOTATIONS_SHARE = 0.1
"""The part of the progress bar that reading the events takes."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvertRequest:
    """What to write of a recording. Signals are written as recorded, without filters or montage."""

    start: float = 0.0
    """Seconds."""
    stop: float | None = None
    """Seconds; None is the end."""
    channels: tuple[str, ...] = ()
    """Names, in the order to write them; empty for all."""
    events: Path | EventTable | None = None
    """The annotations to write, but for the rejected ones; None keeps the recording's own."""
    anonymise: bool = False
    """Drop the patient and recording fields, and the date, and leave out notes that match those fields."""
    kept_notes: frozenset[str] = frozenset()
    """Labels to write even though they match."""

    def channel_indices(self, recording: Recording) -> list[int]:
        """The place in the recording of each channel to write, once each."""
        names = [channel.name for channel in recording.channels]
        if not self.channels:
            return list(range(len(names)))
        return list(dict.fromkeys(_channel_index(names, name) for name in self.channels))

    def within_clip(self, recording: Recording, events: EventTable) -> EventTable:
        """Those of these events that the clip holds, in whole or in part."""
        stop = recording.duration if self.stop is None else self.stop
        return events_in_clip(recording, events, self.start, stop, self.channel_indices(recording))

    def check(self, recording: Recording) -> None:
        """Refuse an unknown channel, too many channels or a clip outside the recording. Nothing is read."""
        stop = recording.duration if self.stop is None else self.stop
        check_clip(recording, self.start, stop, len(self.channel_indices(recording)))


def _channel_index(names: list[str], wanted: str) -> int:
    """Case is ignored unless it tells two channels apart."""
    matches = [name for name in names if name == wanted]
    if not matches:
        matches = [name for name in names if name.casefold() == wanted.casefold()]
    if len(matches) != 1:
        raise unknown("channel", wanted, names)
    return names.index(matches[0])


def _without_names(
    recording: Recording, path: Path, request: ConvertRequest, events: EventTable, notes: list[str]
) -> EventTable:
    """Return the events without those that name the patient. Adds to `notes` what else names them."""
    names = patient_names(recording)
    in_clip = request.within_clip(recording, events)
    naming = {label for label in events.label.present() if names.occur_in(label)} - request.kept_notes
    if left_out := int(in_clip.label.map(naming.__contains__).sum()):
        notes.append(f"Notes left out because they match the header's names or codes: {left_out:,}.")
    if names.occur_in(path.stem):
        notes.append(
            f"The file name {path.name} matches the header's names or codes. Rename it before sharing."
        )
    channels = [recording.channels[index].name for index in request.channel_indices(recording)]
    if named_channels := [name for name in channels if names.occur_in(name)]:
        notes.append(f"These channels' labels match the header's names or codes: {listed(named_channels)}.")
    return events.take(~events.label.map(naming.__contains__))


def convert(
    recording: Recording, path: Path, request: ConvertRequest, progress: Progress = silent
) -> list[str]:
    """Write `path`, whose extension chooses the format, and return warnings of what had to be changed."""
    channels = request.channel_indices(recording)
    notes: list[str] = []
    if request.events is None:
        events = EventTable.of(recording.load_annotations(part(progress, 0, 1 / _ANNOTATIONS_SHARE)))
    elif isinstance(request.events, Path):
        events = given_events(request.events, recording, notes)
    else:
        events = request.events.without_rejected()

    if request.anonymise:
        events = _without_names(recording, path, request, events, notes)
    notes += convert_recording(
        recording,
        path,
        events,
        start=request.start,
        stop=request.stop,
        channels=channels,
        anonymise=request.anonymise,
        progress=lambda fraction: progress(_ANNOTATIONS_SHARE + (1 - _ANNOTATIONS_SHARE) * fraction),
    )
    return notes
