"""Discharges by the density of steep slopes, as published."""

from typing import ClassVar

import numpy as np

from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.running import flat_channels_note
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.discharges import LOWEST_DENSITY, TRACK_STEP, BridgedSignal, find_discharges
from eegviewer.features.probe.epochs import MIN_RATE
from eegviewer.features.probe.stimuli import STIMULUS_PARAMETERS, find_stimuli, holding, without_stimulus


class Discharge(Detector):
    """Finds brief discharges, such as those that a stimulus evokes, on each channel alone."""

    name = "discharge"
    title = "Discharges (as published)"
    summary = "Finds brief discharges where steep slopes crowd together. Without a baseline it uses the first 200 s."
    source = SOURCE
    takes_stimuli = True
    min_rate = MIN_RATE
    score_name = "Steep signal in 250 ms, ms"
    parameters = (
        Parameter(
            "threshold",
            22.0,
            "Steep signal under a 250 ms Hamming window.",
            unit="ms",
            low=LOWEST_DENSITY,
            high=140,
        ),
        Parameter(
            "slope",
            3.0,
            "A slope is steep beyond so many SDs of the baseline's.",
            unit="SD",
            low=0.5,
            high=100,
        ),
        Parameter("smoothing", 3.0, "Length of the moving mean, run both ways.", unit="ms", low=0, high=100),
        Parameter(
            "length",
            256.0,
            "Length of the event, and of the waveform that is sorted.",
            unit="ms",
            low=20,
            high=2000,
        ),
        Parameter("centre", "minimum", "The extreme on which to centre.", choices=("minimum", "maximum")),
        Parameter(
            "search",
            125.0,
            "How far from the densest point to seek that extreme.",
            unit="ms",
            low=1,
            high=500,
            ours=True,
        ),
        *STIMULUS_PARAMETERS,
        Parameter("label", "discharge", "Label of the events.", ours=True),
    )
    presets: ClassVar = {"text": {}, "listing": {"smoothing": 7.0, "search": 250.0, "threshold": 22.5}}

    def score(self, request: Request, progress: Progress) -> Scores:
        """Each channel's density of steep slopes in ms, with a candidate at each of its peaks."""
        settings = request.settings
        length = settings["length"] / 1000
        stimuli = find_stimuli(
            request.source or request.recording, settings, request.stimuli, holding(progress)
        )
        recording = without_stimulus(request.recording, stimuli)
        segments = recording.segments
        blanks = stimuli.blanks(settings)

        tracks = []
        tables = []
        for index, channel in enumerate(recording.channels):
            signal = BridgedSignal(recording, index, blanks, request.baseline)
            discharges = find_discharges(signal, settings, part(progress, index, len(recording.channels)))
            if discharges is None:
                continue
            measures = {"amplitude": discharges.amplitudes}
            if stimuli.delivered:
                measures["latency"] = stimuli.latencies(discharges.centres).round(6)
            events = EventTable.from_arrays(
                (discharges.centres - length / 2).round(6),
                length,
                label=settings["label"],
                channels=(channel.name,),
                score=discharges.densities,
                measures=measures,
            )
            home_segments = segments[np.searchsorted(segments[:, 0], discharges.centres, side="right") - 1]
            tables.append(
                events.take((events.onset >= home_segments[:, 0]) & (events.end <= home_segments[:, 1]))
            )
            tracks.append(Track(channel.name, discharges.track_times, discharges.track, TRACK_STEP))
        notes = flat_channels_note(recording, [track.channel for track in tracks])
        if stimuli.delivered:
            notes = (*stimuli.notes, *notes)
        return Scores(tuple(tracks), EventTable.concatenate(tables).sorted(), notes=notes)


DETECTOR = Discharge()
