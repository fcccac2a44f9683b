"""The feature `dfa`."""

import numpy as np

from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress
from eegviewer.features import dfa
from eegviewer.features.contract import Column, Feature, FeatureRequest, FeatureResult, Series
from eegviewer.features.segments import PAPER_RATE, SOURCE, WINDOW
from eegviewer.features.windows import map_windows


class Dfa(Feature):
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
        # The crossover must lie above the smallest box, of 4 samples.
        return 5 / settings["crossover"] if settings["crossover"] else 0.0

    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        recording = request.recording
        window = request.settings["window"]
        scales = {c.rate: dfa.choose_scales(request.settings, c.rate) for c in recording.channels}

        def alphas(rows: np.ndarray, rate: float) -> np.ndarray:
            return dfa.exponents(dfa.fluctuations(rows, scales[rate]), scales[rate])

        results = map_windows(recording, window, window, alphas, progress)
        series = tuple(
            Series(channel.name, r.times, window, {"alpha1": r.values[:, 0], "alpha2": r.values[:, 1]})
            for channel, r in zip(recording.channels, results, strict=True)
        )
        undefined = ", ".join(s.channel for s in series if np.isnan(s.values["alpha1"]).any())
        note = f"Segments that are flat or have missing samples have no value, in: {undefined}."
        return FeatureResult(series, (note,) if undefined else ())


FEATURE = Dfa()
