"""Events' measures, kept in the signal cache so that a study takes each of them only once."""

from dataclasses import replace

import numpy as np

from eegviewer.core import signal_cache
from eegviewer.core.event_measures import SIGNAL_MEASURES
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.jobs.event_measures import MeasuredChannels, lacks_measures, measured
from eegviewer.review.storage.codec import pack_events, unpack_events

_METHOD = ("event measures", 1)


def _places(events: EventTable) -> list[tuple[float, float, str, tuple[str, ...]]]:
    columns = (events.onset, events.duration, events.label, events.channels)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def measured_with_cache(
    recording: Recording, events: EventTable, channels: MeasuredChannels, progress: Progress
) -> EventTable:
    """Return what `measured` does, reading the signal only for events that no earlier call has measured."""
    rows = np.flatnonzero(lacks_measures(events))
    if not len(rows):
        return events
    files_key = recording.files_key()
    entry = signal_cache.entry_name(_METHOD, files_key, channels)
    stored = signal_cache.load(entry) if files_key else None
    known = unpack_events(stored["events"].tobytes()) if stored else EventTable.of()

    wanted = events.take(rows)
    places = _places(wanted)
    known_places = set(_places(known))
    new = wanted.take(np.array([place not in known_places for place in places]))
    if len(new):
        bands = {name: values for name, values in new.measures.items() if name.startswith("band_")}
        known = EventTable.concatenate(
            [known, measured(recording, replace(new, measures=bands), channels, progress)]
        )
        if files_key and files_key == recording.files_key():
            signal_cache.store(entry, {"events": np.frombuffer(pack_events(known), np.uint8)})

    row_of = {place: row for row, place in enumerate(_places(known))}
    found = known.take(np.array([row_of[place] for place in places]))
    measures = dict(events.measures)
    for name in SIGNAL_MEASURES:
        column = events.measure(name).copy()
        column[rows] = np.where(np.isnan(column[rows]), found.measure(name), column[rows])
        if not np.isnan(column).all():
            measures[name] = column
    return replace(events, measures=measures)
