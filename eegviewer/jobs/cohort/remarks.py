"""Remarks that keep a count of none from misleading: which leads are dead, and what was searched."""

from collections.abc import Sequence

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import listed
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.unusable import MARKED, SignalFacts, spans_on
from eegviewer.features.quality.usable import eeg_channels, screen
from eegviewer.jobs.cohort.results import ScoredRecording

_PIECES = 8
_PIECE_SECONDS = 10.0
"""So many pieces of this length, from the start of a recording to its end, show whether a lead was ever alive."""
_NEARLY_ALL = 0.95


def dead_leads_remark(signals: DerivedRecording, facts: SignalFacts) -> list[str]:
    """A remark that names the EEG leads with no signal from start to end, if there are any. Little is read."""
    eeg, _ = eeg_channels(signals, facts.kinds)
    segments = eeg.segments
    if not len(segments):
        return []
    recorded_by_end = np.cumsum(segments[:, 1] - segments[:, 0])
    offsets = np.linspace(0, max(recorded_by_end[-1] - _PIECE_SECONDS, 0), _PIECES)
    segment = np.searchsorted(recorded_by_end, offsets, side="right")
    starts = segments[segment, 1] - (recorded_by_end[segment] - offsets)
    pieces = intervals.intersection(
        intervals.union(np.column_stack([starts, starts + _PIECE_SECONDS])), segments
    )

    unusable = screen(eeg, facts, within=pieces).unusable
    unusable = unusable.take(~unusable.label.equals(MARKED))
    dead = []
    for channel in eeg.channels:
        lost = intervals.intersection(spans_on(unusable, channel.name), pieces)
        if intervals.total(lost) >= _NEARLY_ALL * intervals.total(pieces):
            dead.append(channel.name)
    if not dead:
        return []
    return [f"Dead from start to end, with only noise, mains or a flat line: {listed(dead)}."]


def nothing_found_remark(recordings: Sequence[ScoredRecording]) -> list[str]:
    """A remark on what was searched, for an animal whose scored recordings hold no event at all."""
    scored = [recording for recording in recordings if recording.source]
    if not scored or any(len(recording.events) for recording in scored):
        return []

    searches = []
    for recording in scored:
        if run := recording.run:
            threshold = run.settings.get("threshold")
            level = "" if threshold is None else f" at threshold {threshold:g}"
            searches.append(f"{run.detector}{level} on {listed(list(run.channels))}")
        else:
            searches.append(f"the marks of {recording.source}")
    seconds = sum(recording.time.seconds for recording in scored)
    time = f"{seconds / 3600:,.1f} h" if seconds >= 3600 else f"{seconds / 60:.1f} min"
    return [
        f"No events in the {time} of usable signal that were searched: {'; '.join(dict.fromkeys(searches))}."
    ]
