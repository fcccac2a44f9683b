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
    feature: str
    settings: Settings = field(default_factory=dict)
    selection: Selection = field(default_factory=Selection)
    stimuli: EventSource | None = None

    def on(self, recording: Recording, notes: list[str]) -> FeatureRequest:
        """What the feature is given. The warnings of a file of stimuli are added to `notes`."""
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
    feature: Feature
    given: FeatureRequest
    result: FeatureResult


def measure(recording: Recording, request: MeasureRequest, progress: Progress = silent) -> Measurement:
    feature, notes = get_feature(request.feature), list[str]()
    given = request.on(recording, notes)
    result = run_feature(feature, given, progress)
    return Measurement(feature, given, replace(result, notes=(*notes, *result.notes)))
