"""Writing the seconds of events in each minute."""

from pathlib import Path

from eegviewer.analysis.burden import MINUTE, CountedTime, burden_by_bin
from eegviewer.core.events import EventTable
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.score_tables import write_minutes


def export_minutes(path: Path, recording: Recording, events: EventTable, time: CountedTime) -> None:
    """Write the seconds that count in each minute. A minute that lies wholly in a gap has no row."""
    minutes = burden_by_bin(events, time, MINUTE, within=recording.segments)
    write_minutes(path, {number: minute.seconds for number, minute in minutes.items()})
