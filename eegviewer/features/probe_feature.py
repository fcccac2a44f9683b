"""The seven measures of each epoch around a stimulus."""

import numpy as np

from eegviewer.core.progress import Progress, part
from eegviewer.features.contract import Feature, FeatureRequest, FeatureResult, Series
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS, MIN_RATE, cut_epochs
from eegviewer.features.probe.measures import COLUMNS, MEASURE_PARAMETERS, chosen_measures, measure_epochs
from eegviewer.features.probe.stimuli import find_stimuli, holding, without_stimulus


class ProbeFeature(Feature):
    """The measures of the response to each stimulus, as a series over time."""

    name = "probe"
    title = "Stimulation probe"
    summary = "Moments, correlation, gain, box count and Lyapunov exponent of the epoch around each stimulus."
    source = SOURCE
    takes_stimuli = True
    min_rate = MIN_RATE
    columns = COLUMNS
    parameters = (*EPOCH_PARAMETERS, *MEASURE_PARAMETERS)

    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        """The chosen measures of each epoch, for each channel but that of the stimulus."""
        settings = request.settings
        names = chosen_measures(request.settings)
        source = request.source or request.recording
        stimuli = find_stimuli(source, settings, request.stimuli, holding(progress))
        recording = without_stimulus(request.recording, stimuli)

        series = []
        notes: list[str] = []
        for index, channel in enumerate(recording.channels):
            epochs = cut_epochs(recording, index, stimuli, settings)
            values = measure_epochs(epochs, names, settings, part(progress, index, len(recording.channels)))
            series.append(Series(channel.name, epochs.centres, epochs.length, values))
            notes += epochs.notes
            if undefined := [name for name in names if np.isnan(values[name]).all()]:
                notes.append(
                    f"{channel.name} is flat, or its epochs too short or few, for {', '.join(undefined)}."
                )
        return FeatureResult(tuple(series), tuple(dict.fromkeys(notes)))


FEATURE = ProbeFeature()
