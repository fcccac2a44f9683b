"""Measuring a feature over a recording."""

from dataclasses import dataclass, field, replace

from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.features.contract import Feature, FeatureRequest, FeatureResult, run_feature
from eegviewer.features.registry import get_feature
from eegviewer.formats.recordings.opening import require_signals
from eegviewer.jobs.inputs import EventSource, Selection, given_stimuli


@dataclass(frozen=True)
class MeasureRequest:
    """Which feature to measure, with which settings, on which channels."""

    feature: str
    settings: Settings = field(default_factory=dict)
    selection: Selection = field(default_factory=Selection)
    stimuli: EventSource | None = None

    def on(self, recording: Recording, notes: list[str]) -> FeatureRequest:
        """The feature's input for this recording. The warnings of a file of stimuli are added to `notes`."""
        require_signals(recording)
        stimuli = given_stimuli(self.stimuli, recording, notes) if self.stimuli else EventTable.of()
        settings = get_feature(self.feature).settings(None, self.settings)
        return FeatureRequest(
            recording=self.selection.of(recording),
            settings=settings,
            source=recording,
            stimuli=stimuli,
            facts=self.selection.facts_in(recording),
        )


@dataclass(frozen=True, eq=False)
class Measurement:
    """A feature's result, with the input that it was given."""

    feature: Feature
    given: FeatureRequest
    result: FeatureResult


def measure(recording: Recording, request: MeasureRequest, progress: Progress = silent) -> Measurement:
    """The feature's values for each segment of each chosen channel."""
    feature = get_feature(request.feature)
    notes = list[str]()
    feature_request = request.on(recording, notes)
    result = run_feature(feature, feature_request, progress)
    return Measurement(feature, feature_request, replace(result, notes=(*notes, *result.notes)))
