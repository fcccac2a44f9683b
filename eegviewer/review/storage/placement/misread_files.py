"""Keeping marks on their samples in files that an earlier release showed without their pauses."""

from contextlib import suppress
from dataclasses import replace

from eegviewer.core.errors import EegViewerError
from eegviewer.core.recording import RETIMED_SUFFIXES, Recording
from eegviewer.review.state import State
from eegviewer.review.storage.placement.layout import FileLayout
from eegviewer.review.storage.placement.relocation import Relocation
from eegviewer.review.storage.retiming import TimeShift


def with_pauses_opened(state: State, relocation: Relocation, timeline: Recording) -> tuple[State, FileLayout]:
    """An earlier release's review of a time line, and its layout, with each file's marks at today's times.

    The files stay where they were. `relocation` says which of the time line's files each one is.
    """
    files = list(relocation.old.files)
    points = []
    for before, file in enumerate(files):
        former_times: tuple[tuple[float, float], ...] = ()
        now = relocation.pairs.get(before)
        if now is not None and timeline.parts[now].path.suffix.lower() in RETIMED_SUFFIXES:
            with suppress(EegViewerError, OSError):
                former_times = timeline.open_part(now).former_times
        points += [(file.onset + old, file.onset + new) for old, new in former_times or [(0.0, 0.0)]]
        if former_times and now is not None:
            duration = max(file.duration, timeline.parts[now].duration)
            files[before] = file._replace(duration=duration, shown=(0.0, duration))
    shift = TimeShift(points)
    return shift.state(state) if shift else state, replace(relocation.old, files=tuple(files))
