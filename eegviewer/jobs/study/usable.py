"""The time in which an animal has signal. The search reads every sample, so its result is kept on disk."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegviewer import __version__
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.files import replacing, user_folder
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import SignalFacts, as_table, corrected, spans_on, usable_time
from eegviewer.features.quality.usable import eeg_channels, find_unusable
from eegviewer.review.storage.codec import pack_events, unpack_events


def _cache_path(source: Recording, signals: Recording, facts: SignalFacts) -> Path:
    parts: list[Path | None] = [own.path for own in source.parts if not own.missing]
    files = parts or [source.path, *source.companions]
    stamps = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file]
    key = [__version__, stamps, repr(signals.channels), dict(facts.kinds), source.segments.tolist()]
    return user_folder("unusable") / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]}.npz"


def _searched(source: Recording, signals: Recording, facts: SignalFacts, progress: Progress) -> EventTable:
    with suppress(Exception):  # However the kept result fails, the search can be repeated.
        return unpack_events(_cache_path(source, signals, facts).read_bytes())
    found = find_unusable(signals, replace(facts, verdicts=()), progress)
    with suppress(OSError, EegViewerError), replacing(_cache_path(source, signals, facts)) as scratch:
        scratch.write_bytes(pack_events(found))
    return found


def after_verdicts(
    recording: Recording, names: Sequence[str], found: EventTable, facts: SignalFacts
) -> np.ndarray:
    """When at least one of these channels is usable, once the user's word has overruled what was `found`."""
    causes = {
        name: corrected(
            {cause: spans_on(found.take(found.label.equals(cause)), name) for cause in found.label.present()},
            name,
            facts.verdicts,
            recording.duration,
        )
        for name in names
    }
    return usable_time(recording, as_table(causes), names)


def usable(source: Recording, signals: Recording, facts: SignalFacts, progress: Progress) -> np.ndarray:
    """`signals` are the animal's channels of `source`."""
    signals, _ = eeg_channels(signals, facts.kinds)
    names = [channel.name for channel in signals.channels]
    return intervals.union(after_verdicts(source, names, _searched(source, signals, facts, progress), facts))
