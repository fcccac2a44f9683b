"""The triggers in a BioSemi Status channel."""

import numpy as np

from eegviewer.core.events import Categories, EventTable, Status
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.recordings.limits import check_count

_BDF_SAMPLE_BYTES = 3
_BLOCK = 2**19
_TRIGGER_BITS = 0xFFFF
"""The eight bits above these are the state of the amplifier."""


def status_channel(recording: Recording) -> int | None:
    """The index of a BDF's Status channel, which is read as stored numbers without a unit; None if it has none."""
    header = getattr(recording, "header", None)
    if getattr(header, "sample_bytes", 0) != _BDF_SAMPLE_BYTES:
        return None
    for index, channel in enumerate(recording.channels):
        if channel.name.lower() == "status" and channel.calibrated and not channel.unit:
            return index
    return None


def read_triggers(recording: Recording, progress: Progress = silent) -> EventTable:
    """An event, labelled with its code, for as long as each code is held. The resting code is no event."""
    if (channel := status_channel(recording)) is None:
        return EventTable.of()
    count = recording.sample_count(channel)
    rate = recording.channels[channel].rate
    starts = []
    codes = []
    previous = -2
    changes = 0
    for first in range(0, count, _BLOCK):
        progress(first / count)
        samples = recording.read_samples([channel], first, min(first + _BLOCK, count))[0]
        block = np.where(np.isnan(samples), -1, np.nan_to_num(samples).astype(np.int64) & _TRIGGER_BITS)
        changed = np.flatnonzero(np.diff(block, prepend=previous))
        starts.append(first + changed)
        codes.append(block[changed])
        previous = block[-1]
        changes += len(changed)
        check_count("The Status channel", changes // 2)

    start = np.concatenate(starts)
    code = np.concatenate(codes)
    length = np.diff(start, append=count)
    # Inputs left open read high, so a channel that is never 0 rests at its commonest code.
    resting = 0 if (code == 0).any() else np.bincount(code + 1, np.where(code < 0, 0, length)).argmax() - 1
    is_trigger = (code > 0) & (code != resting)
    values, indices = np.unique(code[is_trigger], return_inverse=True)
    labels = Categories(indices.astype(np.int32), tuple(map(str, values)))
    return EventTable.from_arrays(
        start[is_trigger] / rate, length[is_trigger] / rate, label=labels, status=Status.ACCEPTED
    )
