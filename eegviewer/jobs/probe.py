"""The analyses of a stimulation experiment on one recording: stimuli, responses, embedding, sorting, tracking.

`find_probed_channel` settles the channel and the stimuli, and each analysis takes what it returns.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.probe.embedding import Embedding, estimate_embedding
from eegviewer.analysis.probe.evoked import Evoked, evoked_response
from eegviewer.analysis.probe.sorting import Sorting, on_channel, propose_templates, sort_discharges
from eegviewer.analysis.probe.tracking import Tracking, track_templates
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.montages import Derivation, DerivedRecording
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.discharge import DETECTOR as DISCHARGE
from eegviewer.detectors.running import check_baseline, run_detector
from eegviewer.features.probe.discharges import BridgedSignal, find_excursions
from eegviewer.features.probe.epochs import Epochs, cut_epochs
from eegviewer.features.probe.stimuli import Stimuli, find_stimuli, recover_stimuli, without_stimulus
from eegviewer.formats.recordings.opening import require_signals

TemplateSpans = Mapping[str, tuple[float, float]]
"""The start and stop of each template, in seconds, by its name."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ProbeRequest:
    """What an analysis is asked to work on."""

    recording: Recording
    """The whole recording, which holds the stimulus channel."""
    signals: Recording
    """The chosen channels. The first that is not the stimulus channel is analysed."""
    settings: Settings
    """Every parameter of the analysis, those of the stimuli included."""
    marked_stimuli: EventTable
    """Stimulus times, which take the place of the stimulus channel. Empty if there are none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ProbedChannel:
    """The one channel that is analysed, with the stimuli that were delivered."""

    request: ProbeRequest
    signal: Recording
    stimuli: Stimuli
    notes: tuple[str, ...]
    """Warnings about the choice of channel. Those about the stimuli come with each result."""

    @property
    def settings(self) -> Settings:
        """The parameters of the request."""
        return self.request.settings

    @property
    def blanks(self) -> np.ndarray:
        """The spans of the stimulus artefacts, in seconds."""
        return self.stimuli.blanks(self.settings)

    def epochs(self) -> Epochs:
        """The signal cut into one epoch for each stimulus."""
        return cut_epochs(self.signal, 0, self.stimuli, self.settings)


def recover(recording: Recording, settings: Settings, progress: Progress = silent) -> Stimuli:
    """The pulses of the channel that the setting `stimulus` names, with missing ones filled in."""
    require_signals(recording)
    return recover_stimuli(recording, settings, progress)


def find_probed_channel(request: ProbeRequest, progress: Progress = silent) -> ProbedChannel:
    """The channel to analyse and its stimuli: the marked ones, else the stimulus channel's, else a period."""
    require_signals(request.recording)
    stimuli = find_stimuli(request.recording, request.settings, request.marked_stimuli, progress)

    signals = without_stimulus(request.signals, stimuli)
    name = signals.channels[0].name
    notes = []
    if len(signals.channels) > 1:
        notes.append(f"Used the first channel, {name}; --channel chooses another.")
    signal = DerivedRecording(signals, [Derivation(name, 0)])
    return ProbedChannel(request=request, signal=signal, stimuli=stimuli, notes=tuple(notes))


def evoked(probed: ProbedChannel, progress: Progress = silent) -> Evoked:
    """The mean response to the stimuli, in µV, and the image of all epochs."""
    return evoked_response(probed.epochs(), probed.settings["average"], progress)


def embedding(probed: ProbedChannel, progress: Progress = silent) -> Embedding:
    """The embedding delay, in ms, and the dimension of each epoch, with their modes."""
    return estimate_embedding(probed.epochs(), probed.settings, progress)


def checked_baseline(probed: ProbedChannel, baseline: ArrayLike) -> np.ndarray:
    """The baseline as joined spans in seconds. One that runs backwards or is not recorded is refused."""
    spans = intervals.as_spans(baseline)
    check_baseline(probed.signal, spans)
    return intervals.union(spans)


def discharges(probed: ProbedChannel, baseline: ArrayLike, progress: Progress = silent) -> EventTable:
    """The events of the detector `discharge`, to sort when none are given.

    The detector takes those of its parameters that the request has. An empty baseline means the first 200 s.
    """
    settings = {name: probed.settings.get(name, default) for name, default in DISCHARGE.settings().items()}
    request = Request(
        probed.signal,
        settings,
        checked_baseline(probed, baseline),
        source=probed.request.recording,
        stimuli=probed.request.marked_stimuli,
    )
    return DISCHARGE.events(run_detector(DISCHARGE, request, progress), settings)


def excursions(
    probed: ProbedChannel, baseline: ArrayLike, progress: Progress = silent
) -> dict[str, np.ndarray]:
    """The onset (s), duration (s) and amplitude (µV) of each excursion beyond 3 SD of the baseline."""
    signal = BridgedSignal(probed.signal, 0, probed.blanks, checked_baseline(probed, baseline))
    return find_excursions(signal, progress)


def sort(probed: ProbedChannel, events: EventTable, progress: Progress = silent) -> Sorting:
    """The events on the channel, but for the rejected ones, in clusters of like waveforms."""
    return sort_discharges(probed.signal, events, probed.stimuli, probed.settings, progress)


def track(
    probed: ProbedChannel,
    templates: TemplateSpans,
    clusters: EventTable | None = None,
    progress: Progress = silent,
) -> tuple[TemplateSpans, Tracking]:
    """The templates that were followed, and their matches through the recording.

    Each label of `clusters` adds a template: an early, typical event of that label on the channel. It never
    replaces one of `templates`.
    """
    followed = dict(templates)
    if clusters is not None:
        events = on_channel(clusters, probed.signal.channels[0].name)
        for label, span in propose_templates(probed.signal, events, probed.blanks).items():
            name = f"{label} (cluster)" if label in templates else label
            followed[name] = span
    return followed, track_templates(probed.signal, followed, probed.stimuli, probed.settings, progress)
