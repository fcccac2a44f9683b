"""Which channels and which time count as signal, for detectors, baselines and the denominators of rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.kinds import EEG, EMG, kind_of
from eegviewer.core.montages import SPARE_REFERENCES, Derivation, DerivedRecording
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import (
    FLAT,
    NO_FACTS,
    Causes,
    MaskedRecording,
    SignalFacts,
    all_spans,
    as_table,
    corrected,
    spans_on,
)
from eegviewer.features.quality.search import search

_LISTED = 6


@dataclass(frozen=True, eq=False)
class ScreenedSignal:
    masked: Recording
    """The same channels, reading NaN where they are unusable."""
    unusable: EventTable


def find_unusable(
    recording: Recording, facts: SignalFacts = NO_FACTS, progress: Progress = silent
) -> EventTable:
    """The unusable stretches of each channel, recorded or derived, labelled with their causes."""
    return screen(recording, facts, progress).unusable


def screen(
    recording: Recording,
    facts: SignalFacts = NO_FACTS,
    progress: Progress = silent,
    within: np.ndarray | None = None,
) -> ScreenedSignal:
    """With `within`, the search may keep to those spans."""
    masked, causes = _screen(recording, range(len(recording.channels)), facts, progress, within)
    return ScreenedSignal(
        masked, as_table({recording.channels[i].name: found for i, found in causes.items()})
    )


def _screen(
    recording: Recording,
    channels: Sequence[int],
    facts: SignalFacts,
    progress: Progress,
    within: np.ndarray | None,
) -> tuple[Recording, dict[int, Causes]]:
    """A montage is searched in its recorded channels: a dead lead does not look dead in a difference."""
    if not isinstance(recording, DerivedRecording):
        found = search(recording, channels, facts.kinds, progress, within)
        causes = {
            index: corrected(own, recording.channels[index].name, facts.verdicts, recording.duration)
            for index, own in found.items()
        }
        return _masked(recording, causes), causes
    derivations = [recording.derivations[index] for index in channels]
    needed = sorted({index for d in derivations for index in (d.channel, *d.reference)})
    _, parts = _screen(recording.source, needed, facts, progress, within)
    # Some systems store the reference electrode as a channel of zeros, and differences from it are sound.
    searched = recording.segments if within is None else intervals.intersection(within, recording.segments)
    recorded = intervals.total(searched) - 1e-3
    zeros = {index for index, own in parts.items() if intervals.total(own.get(FLAT, ())) >= recorded}
    causes = {}
    for index, derivation in zip(channels, derivations, strict=True):
        spare = len(derivation.reference) >= SPARE_REFERENCES
        members = {derivation.channel, *(() if spare else derivation.reference)}
        own = _pooled([parts[member] for member in sorted(members - zeros or members)])
        name = recording.channels[index].name
        recorded_name = name == recording.source.channels[derivation.channel].name
        verdicts = [] if recorded_name else [verdict for verdict in facts.verdicts if verdict.channels]
        causes[index] = corrected(own, name, verdicts, recording.duration)
    averaged = {i for d in derivations if len(d.reference) >= SPARE_REFERENCES for i in d.reference}
    source = _masked(recording.source, {index: parts[index] for index in averaged - zeros})
    derived = recording if source is recording.source else DerivedRecording(source, recording.derivations)
    return _masked(derived, causes), causes


def _masked(recording: Recording, causes: Mapping[int, Causes]) -> Recording:
    spans = {index: all_spans(own) for index, own in causes.items() if own}
    return MaskedRecording(recording, spans) if any(map(len, spans.values())) else recording


def _pooled(members: list[Causes]) -> Causes:
    names = dict.fromkeys(cause for own in members for cause in own)
    return {c: intervals.union(np.concatenate([own[c] for own in members if c in own])) for c in names}


def channel_kinds(recording: Recording, kinds: Mapping[str, str]) -> list[str]:
    """Of each channel. A derived one has the kind of the recorded channel that it starts from."""
    if not isinstance(recording, DerivedRecording):
        return [kind_of(channel, kinds) for channel in recording.channels]
    recorded = channel_kinds(recording.source, kinds)
    pairs = zip(recording.channels, recording.derivations, strict=True)
    return [kinds.get(channel.name, recorded[derivation.channel]) for channel, derivation in pairs]


def eeg_channels(recording: Recording, kinds: Mapping[str, str]) -> tuple[Recording, tuple[str, ...]]:
    """Without the channels that are not EEG, unless they were asked for by name; and a note naming them."""
    found = list(zip(recording.channels, channel_kinds(recording, kinds), strict=True))
    others = [
        c.name if c.name.upper() == kind.upper() else f"{c.name} ({kind})" for c, kind in found if kind != EEG
    ]
    if not others:
        return recording, ()
    if len(others) == len(found) or (isinstance(recording, DerivedRecording) and recording.named):
        return recording, (f"Searched, although not EEG: {_listing(others)}.",)
    kept = [Derivation(c.name, index) for index, (c, kind) in enumerate(found) if kind == EEG]
    return DerivedRecording(recording, kept), (f"Left out, because not EEG: {_listing(others)}.",)


def emg_channels(recording: Recording, kinds: Mapping[str, str]) -> Recording | None:
    """The EMG of the recording that these channels come from, if it has any."""
    while isinstance(recording, DerivedRecording):
        recording = recording.source
    emg = [Derivation(c.name, i) for i, c in enumerate(recording.channels) if kind_of(c, kinds) == EMG]
    return DerivedRecording(recording, emg) if emg else None


def describe_unusable(unusable: EventTable) -> str:
    """Such as 'EEG1 20 min (flat), EEG2 4 s (clipped, flat)'."""
    parts = []
    for names in dict.fromkeys(unusable.channels.values):
        own = unusable.take(unusable.channels.equals(names))
        if len(own):
            seconds = intervals.total(spans_on(own, names[0]))
            time = f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
            causes = sorted({own.label.values[code] for code in np.unique(own.label.codes)})
            parts.append(f"{names[0]} {time} ({', '.join(causes)})")
    return _listing(parts)


def _listing(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
