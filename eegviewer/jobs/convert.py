"""Writing a recording, or a clip of it, as EDF+ or BDF+."""

from dataclasses import dataclass
from pathlib import Path

from eegviewer.core.errors import unknown
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.converting.edf_writer import check_clip, convert_recording
from eegviewer.jobs.inputs import given_events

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
    """Drop the patient and recording fields, and the date."""

    def channel_indices(self, recording: Recording) -> list[int]:
        """The place in the recording of each channel to write, once each."""
        names = [channel.name for channel in recording.channels]
        if not self.channels:
            return list(range(len(names)))
        return list(dict.fromkeys(_channel_index(names, name) for name in self.channels))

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
