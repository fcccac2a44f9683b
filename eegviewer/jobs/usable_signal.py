"""The time in which some channels have signal. The search reads every sample, so a study keeps its result."""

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
from eegviewer.core.montages import DerivedRecording
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import SignalFacts, Verdict, as_table, corrected, spans_on, usable_time
from eegviewer.features.quality.usable import eeg_channels, find_unusable
from eegviewer.review.storage.codec import pack_events, unpack_events


def usable_signal(
    signals: DerivedRecording, facts: SignalFacts, progress: Progress, *, disk_cache: bool = False
) -> np.ndarray:
    """The spans, in seconds, in which at least one EEG channel, or one of those chosen by name, has signal.

    The user's verdicts overrule the search. With `disk_cache`, its result is kept in the user's data folder.
    """
    recording = signals.source
    names = [channel.name for channel in eeg_channels(signals, facts.kinds)[0].channels]

    if any(derivation.reference for derivation in signals.derivations):
        # A verdict on an electrode holds for each difference that uses it, which only the search works out.
        unusable = _search(signals, facts, progress, disk_cache=disk_cache)
        return intervals.union(usable_time(recording, unusable, names))

    # Verdicts are applied afterwards, so that a new one does not cost a new search.
    unusable = _search(signals, replace(facts, verdicts=()), progress, disk_cache=disk_cache)
    return intervals.union(after_verdicts(recording, names, unusable, facts.verdicts))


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


def _search(
    signals: DerivedRecording, facts: SignalFacts, progress: Progress, *, disk_cache: bool
) -> EventTable:
    """The unusable stretches of the EEG among `signals`, from an earlier search if one was kept."""
    eeg, _ = eeg_channels(signals, facts.kinds)
    if not disk_cache or signals.source.path is None:
        return find_unusable(eeg, facts, progress)

    with suppress(Exception):  # However the kept result fails, the search can be repeated.
        return unpack_events(_cache_path(signals, facts).read_bytes())

    unusable = find_unusable(eeg, facts, progress)
    with suppress(OSError, EegViewerError), replacing(_cache_path(signals, facts)) as scratch:
        scratch.write_bytes(pack_events(unusable))
    return unusable


def file_stamps(recording: Recording) -> list[tuple[str, int, int]]:
    """The path, size and time of last change of each file that holds the recording's samples."""
    part_files: list[Path | None] = [part.path for part in recording.parts if not part.missing]
    files = part_files or [recording.path, *recording.companions]
    return [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file]


def _cache_path(signals: DerivedRecording, facts: SignalFacts) -> Path:
    """A file whose name changes with anything that could change the result of the search."""
    recording = signals.source
    channels = repr((signals.channels, signals.derivations, signals.named))
    key = [__version__, file_stamps(recording), channels, facts.to_plain(), recording.segments.tolist()]
    digest = hashlib.sha256(json.dumps(key).encode()).hexdigest()
    return user_folder("unusable") / f"{digest[:32]}.npz"
