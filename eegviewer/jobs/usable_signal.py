"""The time in which some channels have signal."""

from collections.abc import Sequence

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.patched_recording import PatchedRecording
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import (
    SEARCHED_AT_ONCE,
    SignalFacts,
    Verdict,
    as_table,
    corrected,
    spans_on,
    usable_time,
)
from eegviewer.features.quality.usable import eeg_channels, find_unusable, screen

_SEARCHED_AROUND = 1800.0
"""Seconds. A lead that is flat in all the time searched is taken for the reference, so a page alone will not do."""


def _is_small(recording: Recording) -> bool:
    """Whether the recording is small enough to be searched for unusable signal without being asked."""
    samples = intervals.total(recording.segments) * sum(channel.rate for channel in recording.channels)
    return samples <= SEARCHED_AT_ONCE


def usable_signal(signals: DerivedRecording, facts: SignalFacts, progress: Progress) -> np.ndarray:
    """The spans, in seconds, in which at least one EEG channel, or one of those chosen by name, has signal.

    The user's verdicts overrule the search.
    """
    eeg, _ = eeg_channels(signals, facts.kinds)
    unusable = find_unusable(eeg, facts, progress)
    return intervals.union(usable_time(signals.source, unusable, [channel.name for channel in eeg.channels]))


def as_drawn(
    signals: DerivedRecording, facts: SignalFacts, times: tuple[float, float], progress: Progress = silent
) -> Recording:
    """The channels as the window draws them between these seconds.

    An average reference leaves out a lead while that is unusable, and the lead itself is still shown.
    """
    if all(len(derivation.reference) < 2 for derivation in signals.derivations):
        return signals
    within = None
    if not _is_small(signals.source):
        within = intervals.intersection(
            [times[0] - _SEARCHED_AROUND, times[1] + _SEARCHED_AROUND], signals.segments
        )
    screened = screen(signals, facts, progress, within)
    return PatchedRecording(screened.masked, signals)


def after_verdicts(
    recording: Recording, names: Sequence[str], unusable: EventTable, verdicts: Sequence[Verdict]
) -> np.ndarray:
    """The spans, in seconds, in which one of these channels is usable once `verdicts` overrule `unusable`."""
    by_cause = {cause: unusable.take(unusable.label.equals(cause)) for cause in unusable.label.present()}
    by_channel = {}
    for name in names:
        causes = {cause: spans_on(stretches, name) for cause, stretches in by_cause.items()}
        by_channel[name] = corrected(causes, name, verdicts, recording.duration)
    return usable_time(recording, as_table(by_channel), names)
