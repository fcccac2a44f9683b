"""Events' measures, kept in the user's data folder so that a study takes each of them only once."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegviewer import __version__
from eegviewer.core.errors import EegViewerError
from eegviewer.core.event_measures import SIGNAL_MEASURES
from eegviewer.core.events import EventTable
from eegviewer.core.files import replacing, user_folder
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.jobs.event_measures import MeasuredChannels, lacks_measures, measured
from eegviewer.jobs.usable_signal import file_stamps
from eegviewer.review.storage.codec import pack_events, unpack_events


def _places(events: EventTable) -> list[tuple[float, float, str, tuple[str, ...]]]:
    columns = (events.onset, events.duration, events.label, events.channels)
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _cache_path(recording: Recording, channels: MeasuredChannels) -> Path:
    """Return a file whose name changes with anything that could change the measures of an event."""
    signal = [file_stamps(recording), repr(recording.channels), recording.segments.tolist()]
    onsets = [file.onset for file in recording.parts]
    digest = hashlib.sha256(json.dumps([__version__, signal, onsets, repr(channels)]).encode()).hexdigest()
    return user_folder("measures") / f"{digest[:32]}.npz"


def measured_with_cache(
    recording: Recording, events: EventTable, channels: MeasuredChannels, progress: Progress
) -> EventTable:
    """Return what `measured` does, reading the signal only for events that no earlier call has measured."""
    rows = np.flatnonzero(lacks_measures(events))
    if not len(rows):
        return events
    known = EventTable.of()
    with suppress(Exception):  # However the kept measures fail, they can be taken again.
        known = unpack_events(_cache_path(recording, channels).read_bytes())

    wanted = events.take(rows)
    places = _places(wanted)
    known_places = set(_places(known))
    new = wanted.take(np.array([place not in known_places for place in places]))
    if len(new):
        bands = {name: values for name, values in new.measures.items() if name.startswith("band_")}
        known = EventTable.concatenate(
            [known, measured(recording, replace(new, measures=bands), channels, progress)]
        )
        with suppress(OSError, EegViewerError), replacing(_cache_path(recording, channels)) as scratch:
            scratch.write_bytes(pack_events(known))

    row_of = {place: row for row, place in enumerate(_places(known))}
    found = known.take(np.array([row_of[place] for place in places]))
    measures = dict(events.measures)
    for name in SIGNAL_MEASURES:
        column = events.measure(name).copy()
        column[rows] = np.where(np.isnan(column[rows]), found.measure(name), column[rows])
        if not np.isnan(column).all():
            measures[name] = column
    return replace(events, measures=measures)
