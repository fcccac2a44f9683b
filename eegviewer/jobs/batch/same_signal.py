"""Whether a batch's result is of the signal that a recording has now."""

from eegviewer.core.recording import Recording
from eegviewer.core.signal_print import signal_print
from eegviewer.review.lineage import digest


def signal_of(recording: Recording) -> str:
    """Return a text that changes with a recording's signal, and with the place of any of a time line's files."""
    if not recording.parts:
        return signal_print(recording)
    places = [(round(part.onset, 6), part.duration, part.missing) for part in recording.parts]
    prints = [
        part.signal or signal_print(recording.open_part(index), part.duration)
        for index, part in enumerate(recording.parts)
        if not part.missing
    ]
    return digest(places, prints, [channel.name for channel in recording.channels])
