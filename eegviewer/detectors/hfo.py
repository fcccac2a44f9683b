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
    step = _FINEST_STEP
    while recording.duration / step * len(recording.channels) > _MOST_TRACK_VALUES:
        step *= 2
    return step


class Hfo(Detector):
    """The recursion clips at the threshold, so unlike other detectors' scores these depend on it a little.

    At the run's threshold the events are exact. Another threshold chooses among the run's candidates by
    their peak, and keeps their edges and the run's background.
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
        return plan.needed_rate(settings)

    def band(self, settings: Settings) -> tuple[float, float] | None:
        if settings["bands"].lower() == plan.AUTO:
            return 80.0, 500.0
        edges = plan.parse_bands(settings["bands"])
        return edges[0][0], max(high for _, high in edges)

    def score(self, request: Request, progress: Progress) -> Scores:
        from eegviewer.features.hfo.scan import scan, scan_notes

        recording = request.recording
        step = _track_step(request.recording)
        scans = scan(recording, request.settings, progress, step=step)
        times = ((np.arange(len(scans[0].peaks)) + 0.5) * step).round(9)
        recorded = intervals.contains(recording.segments, times)
        times = times[recorded]
        tracks = []
        tables = []
        seconds = []
        for channel, own in zip(recording.channels, scans, strict=True):
            tracks.append(Track(channel.name, times, own.peaks[recorded], step))
            seconds.append(intervals.total(own.analysed) / channel.rate)
            tables += [
                EventTable.from_arrays(
                    found.candidates["first"] / channel.rate,
                    (found.candidates["last"] - found.candidates["first"]) / channel.rate,
                    label=found.band.label,
                    channels=(channel.name,),
                    score=found.candidates["peak"],
                    measures={
                        "peak_rms": found.candidates["rms"],
                        "band_low": found.band.low,
                        "band_high": found.band.high,
                    },
                )
                for found in own.bands
            ]
        notes = tuple(scan_notes(recording, request.settings, scans))
        arrays = {"analysed_seconds": np.array(seconds)}
        return Scores(tuple(tracks), EventTable.concatenate(tables).sorted(), arrays, notes)


DETECTOR = Hfo()
