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
    """The flagged share of each segment's analysed samples; NaN where under half of it was analysed.

    All three arguments count in samples.
    """
    spans = np.concatenate([np.column_stack([band_runs["first"], band_runs["last"]]) for band_runs in runs])
    flagged = np.rint(np.diff(intervals.covered_before(spans, segments))[:, 0])
    usable = np.rint(np.diff(intervals.covered_before(analysed, segments))[:, 0])
    return flagged / np.where(usable >= np.diff(segments)[:, 0] / 2, usable, np.nan)


class HfoRate(Feature):
    """The share of each segment's time that holds high-frequency oscillations."""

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
        """The sampling rate, in Hz, that the detector needs at these settings."""
        return plan.needed_rate(settings)

    def compute(self, request: FeatureRequest, progress: Progress) -> FeatureResult:
        """The flagged fraction, from 0 to 1, of each segment: in any band and, if there are several, in each."""
        from eegviewer.features.hfo.scan import scan, scan_notes

        recording = request.recording
        window = request.settings["window"]
        starts = window_starts(recording, window, window)
        if not len(starts):
            raise EegViewerError(f"The recording has no unbroken stretch as long as the {window:g} s window.")
        scans = scan(recording, request.settings, progress)

        bands = list(
            dict.fromkeys(band_scan.band for channel_scan in scans for band_scan in channel_scan.bands)
        )
        bands_with_a_column = bands if len(bands) > 1 else []
        times = (starts + window / 2).round(9)
        series = []
        for channel, channel_scan in zip(recording.channels, scans, strict=True):
            segments = np.rint(starts * channel.rate)[:, None] + [0, round(window * channel.rate)]
            runs = {band_scan.band: band_scan.candidates for band_scan in channel_scan.bands}
            values = {"hfo_rate": _flagged_fraction(list(runs.values()), channel_scan.analysed, segments)}
            for band in bands_with_a_column:
                column = f"hfo_rate_{band.low:g}_{band.high:g}"
                if band in runs:
                    values[column] = _flagged_fraction([runs[band]], channel_scan.analysed, segments)
                else:
                    values[column] = np.full(len(times), np.nan)
            series.append(Series(channel.name, times, window, values))
        return FeatureResult(tuple(series), tuple(scan_notes(recording, request.settings, scans)))


FEATURE = HfoRate()
