"""The time in which some channels have signal."""

from collections.abc import Sequence

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import SignalFacts, Verdict, as_table, corrected, spans_on, usable_time
from eegviewer.features.quality.usable import eeg_channels, find_unusable


def usable_signal(signals: DerivedRecording, facts: SignalFacts, progress: Progress) -> np.ndarray:
    """The spans, in seconds, in which at least one EEG channel, or one of those chosen by name, has signal.

    The user's verdicts overrule the search.
    """
    eeg, _ = eeg_channels(signals, facts.kinds)
    unusable = find_unusable(eeg, facts, progress)
    return intervals.union(usable_time(signals.source, unusable, [channel.name for channel in eeg.channels]))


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
