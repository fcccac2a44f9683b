"""Events as MNE counts and names them, so that they land on their samples after `raw.set_annotations`."""

import sys
from collections import Counter
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import GRADE, Categories, EventTable
from eegviewer.core.montages import find_derivation
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_context import counted, some, translated
from eegviewer.formats.recordings.identifying import VENDORS
from eegviewer.formats.recordings.streams import StreamRecording

if TYPE_CHECKING:
    import mne

ORIGIN_LABEL = "EDGE time 0"
"""MNE counts an undated CSV from its first row. It makes no event of a label that begins with EDGE."""
FROM_FIRST_SAMPLE = "# times count from the first sample"
_CLOSED_UP = (".edf", ".bdf", ".rec", ".vhdr", ".lay", ".cnt", ".eeg", ".set")
"""MNE shows the stretches of these formats end to end."""


def _raw_of(recording: Recording) -> Any:
    """MNE's Raw of a recording, where that has a clock of its own; otherwise None."""
    if recording.path and recording.path.suffix.lower() in VENDORS["blackrock"]:
        # MNE cannot open every such file, and then the Raw is built by hand.
        with suppress(Exception), redirect_stdout(sys.stderr):
            return import_module("mne.io").read_raw_nsx(recording.path, verbose="error")
    return getattr(recording, "raw", None)


@dataclass(frozen=True)
class MneView:
    """A recording as MNE opens it."""

    start: datetime | None = None
    """MNE's clock at the first sample: UTC, and without an EDF+ file's fraction of a second."""
    cropped: float = 0.0
    """The seconds by which `raw.annotations` run ahead of the first sample."""
    closed_gaps: tuple[tuple[float, float], ...] = ()
    names: dict[str, str] = field(default_factory=dict)
    """MNE's name for each of our channels."""

    @classmethod
    def of(cls, recording: Recording | None, start: datetime | None = None) -> "MneView":
        """How MNE would open this recording. `start` stands in for a recording that is not at hand."""
        if recording is None:
            return cls(start)
        suffix = recording.path.suffix.lower() if recording.path else ""
        gaps = tuple(recording.gaps) if suffix in _CLOSED_UP else ()
        our_names = [channel.name for channel in recording.channels]
        if raw := _raw_of(recording):
            date = raw.info["meas_date"]
            cropped = float(raw.first_time)
            if isinstance(recording, StreamRecording) and recording.raw:
                # MNE's zeros before the first real sample are no part of our time.
                cropped += recording.origin
            start = date and date.replace(tzinfo=None) + timedelta(seconds=cropped)
            return cls(start, cropped, gaps, dict(zip(our_names, raw.ch_names, strict=True)))
        start = recording.start
        if start and (header := getattr(recording, "header", None)):
            start = header.start
        labels = [channel.label or channel.name for channel in recording.channels]
        totals = Counter(labels)
        repeats = Counter[str]()
        mne_names = []
        for label in labels:
            mne_names.append(f"{label}-{repeats[label]}" if totals[label] > 1 else label)
            repeats[label] += 1
        # Where MNE does not read the file, a Raw is built by hand, with our names.
        return cls(
            start,
            0.0,
            gaps,
            dict(zip(our_names, mne_names if suffix in _CLOSED_UP else our_names, strict=True)),
        )

    def closed(self, times: np.ndarray) -> np.ndarray:
        """Our seconds as seconds on MNE's time, from which the gaps are taken out."""
        return times - intervals.covered_before(self.closed_gaps, times) if self.closed_gaps else times

    def opened(self, events: EventTable) -> EventTable:
        """Events that are on MNE's unbroken time, moved to ours."""
        gaps = intervals.as_spans(self.closed_gaps)
        joints = self.closed(gaps[:, 0])
        lost = np.append(0, np.cumsum(gaps[:, 1] - gaps[:, 0]))
        onset = events.onset + lost[np.searchsorted(joints, events.onset + 1e-7)]
        end = np.maximum(events.end + lost[np.searchsorted(joints, events.end - 1e-7)], onset)
        return replace(events, onset=onset.round(9), duration=(end - onset).round(9))


def _with_raw_channels(
    events: EventTable, recording: Recording, names: dict[str, str], notes: list[str]
) -> Categories:
    """Each event's channels by MNE's names. MNE refuses one that it lacks, so a bipolar pair becomes its
    electrodes.
    """

    def recorded(name: str) -> tuple[str, ...]:
        if name in names:
            return (names[name],)
        if not (pair := find_derivation(recording, name)):
            return ()
        return tuple(names[recording.channels[index].name] for index in (pair.channel, *pair.reference))

    used = {name: recorded(name) for on in events.channels.present() for name in on}
    if derived := [name for name in used if name not in names]:
        notes.append(
            f"MNE has no channel {some(derived)}; those events are on its electrodes, or else on all channels."
        )
    return translated(events.channels, lambda on: tuple({n: 0 for name in on for n in used.get(name, ())}))


def as_in_mne(events: EventTable, recording: Recording | None, notes: list[str]) -> EventTable:
    """The events in seconds from the first sample of MNE's Raw, on its channels. Changes go to `notes`."""
    if recording is None or not recording.channels:
        return events
    view = MneView.of(recording)
    events = replace(events, channels=_with_raw_channels(events, recording, view.names, notes))
    if not view.closed_gaps:
        return events
    onset = view.closed(events.onset)
    end = view.closed(events.end)
    if moved := int((end != events.end).sum()):
        notes.append(f"MNE closes up the recording's gaps, so {counted(moved)} moved to stay on the samples.")
    return replace(events, onset=onset, duration=end - onset)


def to_mne(events: EventTable, recording: Recording | None = None) -> "mne.Annotations":
    """Annotations without an origin, which MNE counts from the first sample whatever the Raw's clock says.

    Grades become `extras`, from MNE 1.10 on. Rejected events are left out, since MNE cannot mark them.
    """
    try:
        import mne
    except ImportError as error:
        raise EegViewerError("This needs MNE: pip install mne") from error
    events = as_in_mne(events.without_rejected().sorted(), recording, [])
    more = {}
    if GRADE in events.measures and hasattr(mne.Annotations, "extras"):
        more["extras"] = [{} if np.isnan(g) else {GRADE: g} for g in events.measures[GRADE].tolist()]
    labels = events.label.tolist()
    channels = events.channels.tolist()
    return mne.Annotations(events.onset, events.duration, labels, None, channels, **more)
