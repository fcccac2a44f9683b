"""Listing the stretches of a recording that hold no usable signal."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import usable_time
from eegviewer.features.quality.usable import eeg_channels, find_unusable
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.inputs import Selection


@dataclass(frozen=True, eq=False)
class SignalQuality:
    """Where a recording's channels are unusable, and the time that is left."""

    unusable: EventTable
    """One channel to a row, labelled with the cause."""
    usable: np.ndarray
    """The spans in which at least one of the channels has signal."""
    notes: tuple[str, ...]


def quality(recording: Recording, selection: Selection, progress: Progress = silent) -> SignalQuality:
    """The unusable stretches and the usable time of the channels that a detector would use."""
    require_signals(recording)
    facts = selection.facts_in(recording)
    signals, notes = eeg_channels(selection.of(recording), facts.kinds)
    unusable = find_unusable(signals, facts, progress)
    return SignalQuality(
        unusable, usable_time(signals, unusable, [channel.name for channel in signals.channels]), notes
    )
