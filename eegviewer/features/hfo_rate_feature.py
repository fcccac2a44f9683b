"""The feature `hfo-rate`."""

from collections.abc import Sequence

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress
from eegviewer.features.contract import Column, Feature, FeatureRequest, FeatureResult, Series
from eegviewer.features.hfo import plan
from eegviewer.features.segments import SOURCE, WINDOW
from eegviewer.features.windows import window_starts


def _flagged_fraction(runs: Sequence[np.ndarray], analysed: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Of the samples analysed in each segment; NaN where they are fewer than half."""
    spans = np.concatenate([np.column_stack([found["first"], found["last"]]) for found in runs])
    flagged, usable = (
        np.rint(np.diff(intervals.covered_before(s, segments))[:, 0]) for s in (spans, analysed)
    )
    return flagged / np.where(usable >= np.diff(segments)[:, 0] / 2, usable, np.nan)


class HfoRate(Feature):
    name = "hfo-rate"
    title = "HFO rate"
    summary = (
        "The fraction of each segment that the detector hfo flags; with several bands, of each band too."
    )
    source = SOURCE
    columns = (Column("hfo_rate", "HFO rate", "fraction of time"),)
    parameters = (WINDOW, *plan.PARAMETERS)
    presets = plan.PRESETS
    min_rate = plan.MIN_RATE

    def needed_rate(self, settings: Settings) -> float:
        return plan.needed_rate(settings)

    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        from eegviewer.features.hfo.scan import scan, scan_notes

        recording = request.recording
        window = request.settings["window"]
        starts = window_starts(recording, window, window)
        if not len(starts):
            raise EegViewerError(f"The recording has no unbroken stretch as long as the {window:g} s window.")
        scans = scan(recording, request.settings, progress)
        bands = list(dict.fromkeys(found.band for own in scans for found in own.bands))
        times, series = (starts + window / 2).round(9), []
        for channel, own in zip(recording.channels, scans, strict=True):
            segments = np.rint(starts * channel.rate)[:, None] + [0, round(window * channel.rate)]
            runs = {found.band: found.candidates for found in own.bands}
            values = {"hfo_rate": _flagged_fraction(list(runs.values()), own.analysed, segments)}
            for band in bands if len(bands) > 1 else ():
                values[f"hfo_rate_{band.low:g}_{band.high:g}"] = (
                    _flagged_fraction([runs[band]], own.analysed, segments)
                    if band in runs
                    else np.full(len(times), np.nan)
                )
            series.append(Series(channel.name, times, window, values))
        return FeatureResult(tuple(series), tuple(scan_notes(recording, request.settings, scans)))


FEATURE = HfoRate()
