"""A first look at a file whose details are still being given."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.details import Details, NeedsDetails
from eegviewer.formats.recordings.opening import open_recording, recording_format
from eegviewer.formats.recordings.text.reader import open_text

_CHANNELS = 6
_SAMPLES = 2000
_STAND_INS: dict[str, Any] = {"rate": 1.0, "unit": "uV"}


@dataclass(frozen=True)
class Preview:
    """What a file looks like with the details that are known so far."""

    missing: tuple[str, ...]
    """The details still needed. Without a rate, time is in samples; without a unit, values are as stored."""
    recording: Recording | None = None
    traces: list[np.ndarray] = field(default_factory=list)
    """The start of the first few channels."""
    whole: bool = True
    """Whether `recording` has the duration of the file."""


def preview(path: Path, details: Details, progress: Progress) -> Preview:
    """The first samples of a file. A missing rate or unit is stood in for, and listed in the result."""
    is_text = recording_format(path) == "text"
    missing: tuple[str, ...] = ()
    while True:
        try:
            if is_text:
                recording = open_text(path, details, progress, blocks=1)
            else:
                recording = open_recording(path, progress=progress, **details.given())
            break
        except NeedsDetails as error:
            missing += error.missing
            if not set(error.missing) <= set(_STAND_INS) - set(details.given()):
                return Preview(missing)
            details = Details(**details.given(), **{name: _STAND_INS[name] for name in error.missing})
    first = recording.channels[0].sample_at(recording.segments[0][0]) if len(recording.segments) else 0
    shown = range(min(len(recording.channels), _CHANNELS))
    start = first / recording.channels[0].rate
    traces = [recording.read(index, start, start + _SAMPLES / recording.channels[0].rate) for index in shown]
    return Preview(missing, recording, traces, whole=not is_text)
