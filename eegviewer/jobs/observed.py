"""The time that a rate is over."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.recording import Recording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import stage_spans
from eegviewer.review.storage.codec import RunOutput


def usable_in(recording: Recording, output: RunOutput) -> np.ndarray:
    """Where a run had signal. Runs of the first release did not note it."""
    return recording.segments if output.scores.usable is None else output.scores.usable


def searched_by(recording: Recording, settings: Settings, output: RunOutput) -> np.ndarray:
    """Where a run could find events: in usable signal, in the sleep stages that it kept to."""
    usable = usable_in(recording, output)
    hypnogram = output.inputs.get("hypnogram", EventTable.of())
    if "stages" not in settings or not len(hypnogram):
        return usable
    allowed = stage_spans(Request(recording, settings, hypnogram=hypnogram))
    return usable if allowed is None else intervals.intersection(usable, allowed)
