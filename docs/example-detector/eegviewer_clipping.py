"""An outside detector: stretches where the amplifier is stuck at its limit, or the signal is flat."""

import numpy as np

from eegviewer.toolkit import (
    Detector,
    EventTable,
    Parameter,
    Progress,
    Request,
    Scores,
    Settings,
    Track,
    flagged_runs,
    map_windows,
    run_events,
)


def percent_at_extremes(windows: np.ndarray, rate: float) -> np.ndarray:
    """One value for each window; a window is a row."""
    highest, lowest = windows.max(axis=1, keepdims=True), windows.min(axis=1, keepdims=True)
    return 100 * ((windows == highest) | (windows == lowest)).mean(axis=1)


class Clipping(Detector):
    name = "clipping"
    title = "Clipping"
    summary = "Flags windows in which many samples sit at the window's highest or lowest value."
    score_name = "Samples at an extreme, %"
    min_rate = 50.0
    parameters = (
        Parameter("threshold", 20.0, "Share of a window's samples at an extreme.", "%", 0, 100),
        Parameter("window", 1.0, "Length of the windows.", "s", 0.5, 60),
    )

    def score(self, request: Request, progress: Progress) -> Scores:
        """The costly step. `map_windows` reads block by block, keeps out of gaps and obeys Cancel."""
        recording, window = request.recording, request.settings["window"]
        series = map_windows(recording, window, window, percent_at_extremes, progress)
        pairs = zip(recording.channels, series, strict=True)
        return Scores(tuple(Track(channel.name, one.times, one.values, window) for channel, one in pairs))

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """The cheap step, run again whenever the threshold is dragged."""
        return EventTable.concatenate(
            run_events(track, flagged_runs(track, track.flags(settings["threshold"])), "clipping")
            for track in scores.tracks
        ).sorted()
