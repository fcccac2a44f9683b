"""The feature `dfa`."""

import numpy as np

from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress
from eegviewer.features import dfa
from eegviewer.features.contract import Column, Feature, FeatureRequest, FeatureResult, Series
from eegviewer.features.segments import PAPER_RATE, SOURCE, WINDOW
from eegviewer.features.windows import map_windows


class Dfa(Feature):
    """The two scaling exponents of each segment."""

    name = "dfa"
    title = "Detrended fluctuation analysis"
    summary = "The scaling exponents below (α1) and above (α2) a crossover: 0.5 for white noise."
    source = SOURCE
    columns = (Column("alpha1", "α1"), Column("alpha2", "α2"))
    parameters = (
        WINDOW,
        Parameter(
            "smallest_box", 4 / PAPER_RATE, "Never under 4 samples.", unit="s", low=0, high=900, ours=True
        ),
        Parameter(
            "crossover", 64 / PAPER_RATE, "The box between α1 and α2.", unit="s", low=0, high=900, ours=True
        ),
        Parameter(
            "largest_box",
            1250 / PAPER_RATE,
            "Never over a quarter window.",
            unit="s",
            low=0,
            high=900,
            ours=True,
        ),
        Parameter(
            "scales",
            16,
            "Box lengths in each fit, evenly spaced in log.",
            unit="",
            low=2,
            high=100,
            ours=True,
        ),
        Parameter("debias", False, "Correct the excess slope in boxes of few samples.", ours=True),
    )

    def needed_rate(self, settings: Settings) -> float:
        """The lowest rate, in Hz, at which the crossover is longer than the smallest box."""
        # The crossover must lie above the smallest box, of 4 samples.
        return 5 / settings["crossover"] if settings["crossover"] else 0.0

    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        """α1 and α2, which have no unit, for each segment of each channel."""
        recording = request.recording
        window = request.settings["window"]
        rates = [channel.rate for channel in recording.channels]
        scales = {rate: dfa.choose_scales(request.settings, rate) for rate in rates}

        def alphas(rows: np.ndarray, rate: float) -> np.ndarray:
            return dfa.exponents(dfa.fluctuations(rows, scales[rate]), scales[rate])

        results = map_windows(recording, window, window, alphas, progress)
        all_series = []
        undefined = []
        for channel, result in zip(recording.channels, results, strict=True):
            values = {"alpha1": result.values[:, 0], "alpha2": result.values[:, 1]}
            all_series.append(Series(channel.name, result.times, window, values))
            if np.isnan(values["alpha1"]).any():
                undefined.append(channel.name)
        note = f"Segments that are flat or have missing samples have no value, in: {', '.join(undefined)}."
        return FeatureResult(tuple(all_series), (note,) if undefined else ())


FEATURE = Dfa()
