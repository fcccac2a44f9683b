"""Proposing a person's sleep stages: choosing the channels that YASA's classifier expects, and running it."""

import re
from dataclasses import dataclass, replace

from eegviewer.analysis.human_staging import HUMAN_EPOCH, LOWEST_RATE, import_yasa, stage_human, yasa_source
from eegviewer.analysis.staging import Staging
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.kinds import EEG, EMG, EOG
from eegviewer.core.montages import RECORDED, electrode, find_derivation
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.quality.usable import channel_kinds, screen
from eegviewer.jobs.inputs import Selection

_CENTRAL = {"c4": "M1", "c3": "M2", "cz": "M1"}
"""The electrodes that suit the classifier, the best first, each with its usual reference."""
_ON_A_LIMB = re.compile(r"leg|tib|arm|\b[lr]at\b", re.IGNORECASE)


@dataclass(frozen=True)
class HumanChannels:
    """The channels from which a person is staged, each a name or `A-B`; empty for none."""

    eeg: str
    eog: str = ""
    emg: str = ""


def names_to_stage_from(signals: Recording, selection: Selection, kind: str) -> list[str]:
    """Return the good channels of this kind that are voltages and fast enough for the classifier."""
    kinds = channel_kinds(signals, selection.facts.kinds)
    return [
        channel.name
        for channel, channel_kind in zip(signals.channels, kinds, strict=True)
        if channel_kind == kind
        and channel.is_voltage
        and channel.rate >= LOWEST_RATE
        and channel.name not in selection.bad
    ]


def _central_site(name: str) -> str | None:
    """Return the key in `_CENTRAL` of a channel's active electrode, or else of its reference, as in Fpz-Cz."""
    return next((word for word in re.findall(r"[a-z]+\d*", electrode(name)) if word in _CENTRAL), None)


def usual_human_channels(recording: Recording, selection: Selection) -> HumanChannels:
    """Return a central EEG, against the opposite mastoid if that was recorded, the first EOG and the chin's EMG.

    Channels that `selection` names are taken as they are.
    """
    selection = replace(selection, bad=selection.bad_in(recording), facts=selection.facts_in(recording))
    chosen = selection.of(recording)

    def first_of(kind: str) -> str:
        names = names_to_stage_from(chosen, selection, kind) + names_to_stage_from(recording, selection, kind)
        return next((name for name in names if not _ON_A_LIMB.search(name)), "")

    eog = first_of(EOG)
    emg = first_of(EMG)
    candidates = names_to_stage_from(chosen, selection, EEG)
    if selection.channels:
        candidates = candidates or [
            channel.name for channel in chosen.channels if channel.name not in (eog, emg)
        ]
    if not candidates:
        raise EegViewerError(f"Staging needs a good EEG channel in µV, of {LOWEST_RATE:g} Hz or more.")

    ranks = [*_CENTRAL, None]
    eeg = min(candidates, key=lambda name: ranks.index(_central_site(name)))
    if electrode(eeg) in _CENTRAL and not selection.channels and selection.montage == RECORDED:
        mastoid = find_derivation(recording, _CENTRAL[electrode(eeg)])
        if mastoid and mastoid.name in candidates:
            eeg = f"{eeg}-{mastoid.name}"
    return HumanChannels(eeg, eog=eog, emg=emg)


def stage_person(
    recording: Recording, channels: HumanChannels, selection: Selection, progress: Progress = silent
) -> Staging:
    """Return YASA's W, N1, N2, N3 and REM. `selection` gives the EEG's montage and what is unusable."""
    import_yasa()  # Before the long work.
    named = {
        kind: name for kind, name in ((EEG, channels.eeg), (EOG, channels.eog), (EMG, channels.emg)) if name
    }
    if len(set(named.values())) < len(named):
        raise EegViewerError("The EEG, the EOG and the EMG must be different channels.")

    signals = {}
    for place, (kind, name) in enumerate(named.items()):
        montage = selection.montage if kind == EEG else RECORDED
        signal = replace(selection, channels=(name,), montage=montage).of(recording)
        channel = signal.channels[0]
        if channel.rate < LOWEST_RATE:
            raise EegViewerError(f"Staging needs {LOWEST_RATE:g} Hz or more; {channel.name} has less.")
        if not channel.is_voltage:
            raise EegViewerError(f"YASA goes by amplitude, and {channel.name} is no calibrated voltage.")
        facts = replace(selection.facts, kinds={**selection.facts.kinds, channel.name: kind})
        signals[kind] = screen(signal, facts, part(progress, place, 2 * len(named))).masked

    staging = stage_human(signals, part(progress, 1, 2))
    notes = staging.notes
    if _central_site(channels.eeg) is None:
        notes += (
            f"YASA was trained on a central EEG, such as C4-M1, and {channels.eeg} is not named like one.",
        )
    used = listed([signal.channels[0].name for signal in signals.values()])
    basis = f"Staged by {yasa_source()} (Vallat and Walker 2021) in epochs of {HUMAN_EPOCH:g} s from {used}."
    return replace(staging, notes=notes, basis=basis)
