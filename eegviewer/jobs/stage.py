"""Proposing a rodent's or a person's sleep stages."""

from dataclasses import dataclass, field, replace

from eegviewer.analysis.human_staging import HUMAN_EPOCH
from eegviewer.analysis.staging import Staging, stage_rodent
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.kinds import EEG, EMG
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.quality.usable import channel_kinds, screen
from eegviewer.features.sleep_bands import LOWEST_EEG_RATE, sleep_bands
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.human_stages import HumanChannels, stage_person, usual_human_channels
from eegviewer.jobs.inputs import Selection


class Stager(Method):
    """The parameters and presets of staging."""

    name = "stage"
    title = "Sleep stages"
    summary = "Proposes W, NREM and REM from a rodent's EEG and EMG, or a person's five stages through YASA."
    parameters = (
        Parameter("epoch", 4.0, "The length of an epoch", unit="s", low=1, high=60),
        Parameter("species", "rodent", "human uses YASA, in epochs of 30 s", choices=("rodent", "human")),
    )
    presets = {"rodent": {}, "human": {"species": "human", "epoch": HUMAN_EPOCH}}  # noqa: RUF012


STAGER = Stager()


@dataclass(frozen=True)
class StageRequest:
    """The settings and channels with which to stage a recording."""

    settings: Settings = field(default_factory=dict)
    selection: Selection = field(default_factory=Selection)
    """The EEG. An EMG that is named here is taken as the EMG."""
    emg: tuple[str, ...] = ()
    """Names or `A-B`; empty for the channels of that kind."""
    eog: str = ""
    """For a person, a name or `A-B`; empty for the first channel of that kind."""


def default_channels(recording: Recording, selection: Selection) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the EEG and of the EMG. An integrated EMG need not be a voltage."""

    def names_of_kind(signals: Recording, wanted: str) -> tuple[str, ...]:
        kinds = channel_kinds(signals, selection.facts.kinds)
        return tuple(
            channel.name for channel, kind in zip(signals.channels, kinds, strict=True) if kind == wanted
        )

    chosen = selection.of(recording)
    bad = selection.bad_in(recording)
    recorded_emg = tuple(name for name in names_of_kind(recording, EMG) if name not in bad)
    if not selection.channels:
        return names_of_kind(chosen, EEG), recorded_emg

    named_emg = names_of_kind(chosen, EMG)
    eeg = tuple(channel.name for channel in chosen.channels if channel.name not in named_emg)
    return eeg, named_emg or recorded_emg


def _eeg_and_emg(recording: Recording, request: StageRequest) -> tuple[Recording, Recording]:
    """The channels to stage from. It is an error if either kind is lacking, or the EEG is too slow."""
    eeg_names, emg_names = default_channels(recording, request.selection)
    if not (request.emg or emg_names):
        names = listed([channel.name for channel in recording.channels])
        raise EegViewerError(
            f"Staging needs an EMG, and no channel is named like one ({names}); choose it (--emg). "
            "For a person, use --preset human."
        )
    emg = Selection(request.emg or emg_names).of(recording)

    emg_names = tuple(channel.name for channel in emg.channels)
    eeg_names = tuple(name for name in eeg_names if name not in emg_names)
    if not eeg_names:
        raise EegViewerError("Staging needs an EEG channel besides the EMG.")
    eeg = replace(request.selection, channels=eeg_names).of(recording)
    if slow := [channel.name for channel in eeg.channels if channel.rate < LOWEST_EEG_RATE]:
        raise EegViewerError(
            f"Staging needs an EEG of {LOWEST_EEG_RATE:g} Hz or more; {listed(slow)} has less."
        )
    return eeg, emg


def _human_channels(recording: Recording, request: StageRequest) -> HumanChannels:
    """The one EEG, EOG and EMG of a person: those that the request names, or else the usual ones."""
    if len(request.emg) > 1:
        raise EegViewerError("A person is staged from one EMG, the chin's; name only that.")
    usual = usual_human_channels(recording, request.selection)
    return replace(usual, eog=request.eog or usual.eog, emg=request.emg[0] if request.emg else usual.emg)


def stage(recording: Recording, request: StageRequest, progress: Progress = silent) -> Staging:
    """A proposed hypnogram: W, NREM and REM, or a person's five stages. Unusable time is left unscored."""
    settings = STAGER.settings(None, request.settings)
    epoch = settings["epoch"]
    require_signals(recording)
    if settings["species"] == "human":
        if epoch != HUMAN_EPOCH:
            raise EegViewerError(
                f"YASA scores epochs of {HUMAN_EPOCH:g} s only; use --preset human as it is."
            )
        return stage_person(recording, _human_channels(recording, request), request.selection, progress)
    if request.eog:
        raise EegViewerError("An EOG is used only for a person (--preset human).")

    eeg, emg = _eeg_and_emg(recording, request)
    eeg_names = [channel.name for channel in eeg.channels]
    emg_names = [channel.name for channel in emg.channels]

    facts = request.selection.facts
    facts = replace(facts, kinds={**facts.kinds, **dict.fromkeys(emg_names, EMG)})
    usable_eeg = screen(eeg, facts, part(progress, 0, 8)).masked
    usable_emg = screen(emg, facts, part(progress, 1, 8)).masked
    bands = sleep_bands(usable_eeg, usable_emg, part(progress, 0.5, 2))

    staging = stage_rodent(bands, recording.duration, epoch, part(progress, 3, 4))
    basis = (
        f"Staged in epochs of {epoch:g} s from {listed(eeg_names)}, with {listed(emg_names)} for the tone."
    )
    return replace(staging, basis=basis)
