"""Which channels and which time count as signal, for detectors, baselines and the denominators of rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.kinds import EEG, EMG, kind_of
from eegviewer.core.montages import SPARE_REFERENCES, Derivation, DerivedRecording
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.core.unusable import (
    DEAD,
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
"""Channels that a note names before it says how many more there are."""


@dataclass(frozen=True, eq=False)
class ScreenedSignal:
    """Some channels with their unusable signal taken out, and a table of those stretches."""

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
    """The recording with NaN where a channel is unusable, and those stretches.

    With `within`, the search may keep to those spans.
    """
    masked, causes = _screen(
        recording, range(len(recording.channels)), facts=facts, progress=progress, within=within
    )
    by_name = {recording.channels[index].name: causes[index] for index in causes}
    return ScreenedSignal(masked, as_table(by_name))


def _screen(
    recording: Recording,
    channels: Sequence[int],
    *,
    facts: SignalFacts,
    progress: Progress,
    within: np.ndarray | None,
) -> tuple[Recording, dict[int, Causes]]:
    """The masked recording, and the unusable spans of these channels by index and cause.

    A montage is searched in its recorded channels: a dead lead does not look dead in a difference.
    """
    if not isinstance(recording, DerivedRecording):
        searched = search(recording, channels, facts.kinds, progress=progress, within=within)
        causes = {
            index: corrected(
                channel_causes, recording.channels[index].name, facts.verdicts, recording.duration
            )
            for index, channel_causes in searched.items()
        }
        return _masked(recording, causes), causes

    electrodes = set[int]()
    for index in channels:
        derivation = recording.derivations[index]
        electrodes |= {derivation.channel, *derivation.reference}
    _, electrode_causes = _screen(
        recording.source, sorted(electrodes), facts=facts, progress=progress, within=within
    )

    recording = _without_dead_references(recording, electrode_causes)
    averaged = set[int]()
    for index in channels:
        if _is_averaged(recording.derivations[index]):
            averaged |= set(recording.derivations[index].reference)

    zeros = _always_flat(recording, electrode_causes, within)
    causes = {
        index: _derived_causes(recording, index, electrode_causes, zeros=zeros, facts=facts)
        for index in channels
    }

    # An average goes on without an electrode for as long as that one reads NaN.
    source = _masked(recording.source, {index: electrode_causes[index] for index in averaged - zeros})
    derived = recording if source is recording.source else DerivedRecording(source, recording.derivations)
    return _masked(derived, causes), causes


def _without_dead_references(recording: DerivedRecording, causes: Mapping[int, Causes]) -> DerivedRecording:
    """The same channels, with dead leads left out of each mean that is too small to spare them by itself.

    A channel that is the only live one of its reference is then as recorded.
    """
    dead = {index for index in causes if len(causes[index].get(DEAD, ()))}
    derivations = []
    for derivation in recording.derivations:
        live = tuple(index for index in derivation.reference if index not in dead)
        if live and live != derivation.reference and not _is_averaged(derivation):
            derivation = replace(derivation, reference=() if live == (derivation.channel,) else live)
        derivations.append(derivation)
    if tuple(derivations) == recording.derivations:
        return recording
    return DerivedRecording(recording.source, derivations, named=recording.named)


def _is_averaged(derivation: Derivation) -> bool:
    """Whether its reference is the mean of enough electrodes to spare a bad one."""
    return len(derivation.reference) >= SPARE_REFERENCES


def _always_flat(recording: Recording, causes: Mapping[int, Causes], within: np.ndarray | None) -> set[int]:
    """The indices of the electrodes that are flat in all the time searched.

    Some systems store the reference electrode as a channel of zeros, and differences from it are sound.
    """
    searched = recording.segments if within is None else intervals.intersection(within, recording.segments)
    nearly_all = intervals.total(searched) - 1e-3
    return {index for index in causes if intervals.total(causes[index].get(FLAT, ())) >= nearly_all}


def _derived_causes(
    recording: DerivedRecording,
    index: int,
    electrode_causes: Mapping[int, Causes],
    *,
    zeros: set[int],
    facts: SignalFacts,
) -> Causes:
    """A derived channel's unusable spans: those of the electrodes that it needs, after any verdicts on its name."""
    derivation = recording.derivations[index]
    needed = {derivation.channel}
    if not _is_averaged(derivation):
        needed |= set(derivation.reference)
    causes = _pooled([electrode_causes[electrode] for electrode in sorted((needed - zeros) or needed)])

    # Verdicts on all channels, and on an electrode's own name, have been applied to the electrodes already.
    name = recording.channels[index].name
    if name == recording.source.channels[derivation.channel].name:
        return causes
    verdicts = [verdict for verdict in facts.verdicts if verdict.channels]
    return corrected(causes, name, verdicts, recording.duration)


def _masked(recording: Recording, causes: Mapping[int, Causes]) -> Recording:
    spans = {index: all_spans(channel_causes) for index, channel_causes in causes.items() if channel_causes}
    return MaskedRecording(recording, spans) if any(map(len, spans.values())) else recording


def _pooled(members: list[Causes]) -> Causes:
    """The union of several electrodes' unusable spans, by cause."""
    spans_by_cause: dict[str, list[np.ndarray]] = {}
    for causes in members:
        for cause, spans in causes.items():
            spans_by_cause.setdefault(cause, []).append(spans)
    return {cause: intervals.union(np.concatenate(spans)) for cause, spans in spans_by_cause.items()}


def channel_kinds(recording: Recording, kinds: Mapping[str, str]) -> list[str]:
    """The kind of each channel. A derived one has the kind of the recorded channel that it starts from."""
    if not isinstance(recording, DerivedRecording):
        return [kind_of(channel, kinds) for channel in recording.channels]
    recorded = channel_kinds(recording.source, kinds)
    pairs = zip(recording.channels, recording.derivations, strict=True)
    return [kinds.get(channel.name, recorded[derivation.channel]) for channel, derivation in pairs]


def eeg_channels(recording: Recording, kinds: Mapping[str, str]) -> tuple[Recording, tuple[str, ...]]:
    """The recording without its channels that are not EEG, and a note that names them.

    They stay if they were asked for by name, or if there is no EEG.
    """
    kinds_in_order = channel_kinds(recording, kinds)
    eeg = []
    others = []
    for index, (channel, kind) in enumerate(zip(recording.channels, kinds_in_order, strict=True)):
        if kind == EEG:
            eeg.append(Derivation(channel.name, index))
        elif channel.name.upper() == kind.upper():
            others.append(channel.name)
        else:
            others.append(f"{channel.name} ({kind})")

    if not others:
        return recording, ()
    if not eeg or (isinstance(recording, DerivedRecording) and recording.named):
        return recording, (f"Searched, although not EEG: {_listing(others)}.",)
    return DerivedRecording(recording, eeg), (f"Left out, because not EEG: {_listing(others)}.",)


def emg_channels(recording: Recording, kinds: Mapping[str, str]) -> Recording | None:
    """The EMG of the recording that these channels come from, if it has any."""
    while isinstance(recording, DerivedRecording):
        recording = recording.source
    emg = [
        Derivation(channel.name, index)
        for index, channel in enumerate(recording.channels)
        if kind_of(channel, kinds) == EMG
    ]
    return DerivedRecording(recording, emg) if emg else None


def describe_unusable(unusable: EventTable) -> str:
    """Each channel's unusable time and its causes, such as 'EEG1 20 min (flat), EEG2 4 s (clipped, flat)'."""
    parts = []
    for names in dict.fromkeys(unusable.channels.values):
        stretches = unusable.take(unusable.channels.equals(names))
        if len(stretches):
            seconds = intervals.total(spans_on(stretches, names[0]))
            time = f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
            causes = sorted({stretches.label.values[code] for code in np.unique(stretches.label.codes)})
            parts.append(f"{names[0]} {time} ({', '.join(causes)})")
    return _listing(parts)


def _listing(items: list[str]) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return ", ".join(items[:_LISTED]) + more
