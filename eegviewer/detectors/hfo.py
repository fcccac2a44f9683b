"""High-frequency oscillations by an adaptive threshold on the RMS of a band."""

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.features.hfo import plan
from eegviewer.features.segments import SOURCE

_FINEST_STEP = 0.05
_MOST_TRACK_VALUES = 8_000_000


def _track_step(recording: Recording) -> float:
    """Seconds between the track's values: the finest step, doubled until the tracks fit in memory."""
    step = _FINEST_STEP
    while recording.duration / step * len(recording.channels) > _MOST_TRACK_VALUES:
        step *= 2
    return step


class Hfo(Detector):
    """Finds ripples and fast ripples on each channel, against a background that follows the signal.

    The background's recursion clips at the threshold, so unlike other detectors' scores these depend on it a
    little. At the run's threshold the events are exact. Another threshold chooses among the run's candidates
    by their peak, and keeps their edges and the run's background.
    """

    name = "hfo"
    title = "High-frequency oscillations"
    summary = "Flags where the RMS in a band exceeds a multiple of its own recent background."
    source = f"{SOURCE}, after von Ellenrieder et al. 2012"
    score_name = "RMS / background"
    parameters = plan.PARAMETERS
    presets = plan.PRESETS
    min_rate = plan.MIN_RATE

    def needed_rate(self, settings: Settings) -> float:
        """The sampling rate, in Hz, that the chosen bands need."""
        return plan.needed_rate(settings)

    def band(self, settings: Settings) -> tuple[float, float] | None:
        """From the lowest to the highest edge of the chosen bands, in Hz."""
        if settings["bands"].lower() == plan.AUTO:
            return 80.0, 500.0
        edges = plan.parse_bands(settings["bands"])
        return edges[0][0], max(high for _, high in edges)

    def score(self, request: Request, progress: Progress) -> Scores:
        """The candidates of every band, and for each channel a track of the peak RMS over its background."""
        from eegviewer.features.hfo.scan import scan, scan_notes

        recording = request.recording
        step = _track_step(request.recording)
        scans = scan(recording, request.settings, progress, step=step)
        times = ((np.arange(len(scans[0].peaks)) + 0.5) * step).round(9)
        recorded = intervals.contains(recording.segments, times)
        times = times[recorded]
        tracks = []
        tables = []
        analysed_seconds = []
        for channel, channel_scan in zip(recording.channels, scans, strict=True):
            tracks.append(Track(channel.name, times, channel_scan.peaks[recorded], step))
            analysed_seconds.append(intervals.total(channel_scan.analysed) / channel.rate)
            tables += [
                EventTable.from_arrays(
                    band_scan.candidates["first"] / channel.rate,
                    (band_scan.candidates["last"] - band_scan.candidates["first"]) / channel.rate,
                    label=band_scan.band.label,
                    channels=(channel.name,),
                    score=band_scan.candidates["peak"],
                    measures={
                        "peak_rms": band_scan.candidates["rms"],
                        "band_low": band_scan.band.low,
                        "band_high": band_scan.band.high,
                    },
                )
                for band_scan in channel_scan.bands
            ]
        notes = tuple(scan_notes(recording, request.settings, scans))
        arrays = {"analysed_seconds": np.array(analysed_seconds)}
        return Scores(tuple(tracks), EventTable.concatenate(tables).sorted(), arrays, notes)


DETECTOR = Hfo()
