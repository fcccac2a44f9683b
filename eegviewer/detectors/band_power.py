"""Absence seizures by band power, as published."""

from typing import ClassVar

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import flagged_runs, join_channels, run_events
from eegviewer.detectors.running import baseline_rows, check_band, flat_channels_note
from eegviewer.features.spectral import spectra
from eegviewer.features.windows import map_windows

BLOCK_SAMPLES = 1 << 23
"""Larger than usual: the windows are so cheap that the cost of each read would show."""


class BandPower(Detector):
    """Flags each window of each channel by its power in one band, against that channel's baseline."""

    name = "band-power"
    title = "Band power (as published)"
    summary = "Flags windows whose power in a band exceeds the baseline's mean by so many SD."
    source = "Pavão and Cheixas-Dias, Rev Med (São Paulo) 89(1):12-20, 2010"
    needs_baseline = True
    score_name = "Band power, µV²/Hz"
    log_score = True
    parameters = (
        Parameter("threshold", 2.5, "Sample SDs above the baseline's mean.", unit="SD", low=-10, high=1e6),
        Parameter("low", 7.0, "Lowest frequency of the band.", unit="Hz", low=0, high=1e5),
        Parameter("high", 11.0, "Highest frequency of the band.", unit="Hz", low=0, high=1e5),
        Parameter(
            "window",
            1.0,
            "Length of the Hamming windows, which overlap by half.",
            unit="s",
            low=0.05,
            high=60,
        ),
        Parameter(
            "merge_gap", 0.0, "Join events at most this far apart.", unit="s", low=0, high=3600, ours=True
        ),
        Parameter(
            "min_duration", 0.0, "Drop events shorter than this.", unit="s", low=0, high=3600, ours=True
        ),
        Parameter("join_channels", False, "Give one event where channels overlap in time.", ours=True),
        Parameter("label", "seizure", "Label of the events.", ours=True),
    )
    presets: ClassVar = {"absence": {}, "ptz": {"low": 10.0, "high": 20.0, "window": 2.0}}

    def band(self, settings: Settings) -> tuple[float, float]:
        """The band whose power is measured, in Hz."""
        return settings["low"], settings["high"]

    def needed_rate(self, settings: Settings) -> float:
        """Twice the band's highest frequency, in Hz."""
        return 2 * settings["high"]

    def score(self, request: Request, progress: Progress) -> Scores:
        """A track of band power in µV²/Hz for each channel that is not flat in the baseline.

        The track's offset and scale are the baseline's mean and SD, so that the threshold counts SDs.
        """
        recording = request.recording
        window = request.settings["window"]
        low, high = self.band(request.settings)
        check_band(recording, low, high)
        for rate in {channel.rate for channel in recording.channels}:
            if not len(spectra.band_bins(round(window * rate), rate, low, high)):
                raise EegViewerError(
                    f"No frequency bin lies in {low:g}-{high:g} Hz; widen the band or the window."
                )

        powers = map_windows(
            recording,
            window,
            window / 2,
            lambda rows, rate: spectra.band_power(rows, rate, low, high),
            progress,
            block_samples=BLOCK_SAMPLES,
        )

        rows = baseline_rows(request, powers[0].times, window)
        tracks = []
        for channel, power in zip(recording.channels, powers, strict=True):
            baseline_power = power.values[rows[np.isfinite(power.values[rows])]]
            if len(baseline_power) > 1 and np.ptp(baseline_power) > 1e-9 * baseline_power.max():
                mean = float(baseline_power.mean())
                spread = float(baseline_power.std(ddof=1))
                tracks.append(
                    Track(
                        channel=channel.name,
                        times=power.times,
                        values=power.values,
                        step=window / 2,
                        offset=mean,
                        scale=spread,
                    )
                )
        return Scores(tuple(tracks), notes=flat_channels_note(recording, [track.channel for track in tracks]))

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """An event for each run of windows over the threshold, scored by its peak in SDs."""

        def long_enough(events: EventTable) -> EventTable:
            return events.take(events.duration >= settings["min_duration"] - 1e-9)

        def of_channel(track: Track) -> EventTable:
            runs = flagged_runs(track, track.flags(settings["threshold"]), settings["merge_gap"])
            return run_events(track, runs, settings["label"])

        channels = parallel_map(of_channel, scores.tracks)
        if settings["join_channels"]:
            return long_enough(join_channels(EventTable.concatenate(channels)))
        return EventTable.concatenate(map(long_enough, channels)).sorted()


DETECTOR = BandPower()
