"""Spikes by a self-organising map over eleven features of each second."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, part
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.candidates import JOIN_CHANNELS, check_length, flat_notes, keep_best
from eegviewer.detectors.parts.runs import join_channels
from eegviewer.detectors.spike_som.epochs import BAND, RATE, cut_windows
from eegviewer.detectors.spike_som.spike_map import MAX_ORDER, SpikeMap, Training
from eegviewer.detectors.spike_som.training import default_map, training_from
from eegviewer.features.spectral.stretches import SpectralStretch, map_stretches

FLOOR = -0.2
"""The lowest margin that is kept as a candidate, and so the lowest threshold."""
NODE = "node"
"""The extra series of a track that holds each epoch's node; -1 where there is no signal."""
TRAINING_SETTINGS = ("normalisation", "seed", "entropy_order", "entropy_tolerance")


def _place_epochs(
    stretch: SpectralStretch, spike_map: SpikeMap, step: float
) -> tuple[list[np.ndarray], EventTable]:
    """The start, node and margin of each of the stretch's epochs, and the main waves of the likely ones."""
    starts = np.arange(*np.ceil(np.array(stretch.own_span) / step - 1e-6)) * step
    measured = spike_map.measure(cut_windows(stretch, starts))
    nodes, margins = spike_map.place(measured)
    # A recording may stop a sample short of a whole second.
    usable = stretch.holds(starts, starts + 1 - 1 / RATE)
    nodes = np.where(usable, nodes, -1).astype(np.int8)
    margins = np.where(usable, margins, np.nan)
    apex = starts + measured.apex
    duration = np.maximum(measured.rise + measured.fall, 1 / RATE)
    measures = {"amplitude": measured.column("range"), "frequency": 1 / duration, "peak_time": apex}
    waves = EventTable.from_arrays(apex - measured.rise, duration, score=margins, measures=measures)
    keep = (margins > FLOOR) & measured.peaked & stretch.holds(waves.onset, waves.end)
    return [starts, nodes, margins], waves.take(keep)


class SpikeSom(Detector):
    """Classifies each second of each channel with a self-organising map, and marks the main wave of those
    that are spikes.
    """

    name = "spike-som"
    title = "Spikes by self-organising map"
    summary = "Places each second on a 7 x 7 map trained on labelled examples; spike nodes give the events."
    source = "Guedes and Azevedo, IEB-UFSC"
    min_rate = 100.0
    takes_examples = True
    score_name = "Margin towards the spike nodes"
    parameters = (
        Parameter(
            "threshold",
            0.0,
            "At 0, the epochs that land on a spike node.",
            unit="",
            low=FLOOR,
            high=1,
            ours=True,
        ),
        Parameter("map", "", "A saved map, used in place of examples.", names_file=True),
        Parameter(
            "normalisation",
            "classes",
            "Scale the features to set the classes apart, or standardise them and take unit vectors.",
            choices=("classes", "unit"),
            ours=True,
        ),
        Parameter("overlap", True, "Start an epoch every half second, not every second.", ours=True),
        Parameter(
            "seed",
            0,
            "Seed of the first weights and of the order of training.",
            unit="",
            low=0,
            high=1e9,
            ours=True,
        ),
        Parameter(
            "entropy_order",
            2,
            "Template length m of approximate entropy.",
            unit="",
            low=1,
            high=MAX_ORDER,
            ours=True,
        ),
        Parameter(
            "entropy_tolerance",
            0.2,
            "Tolerance r of approximate entropy.",
            unit="SD",
            low=0.01,
            high=2,
            ours=True,
        ),
        JOIN_CHANNELS,
        Parameter("label", "spike", "Label of the events; examples with it count as spikes.", ours=True),
    )
    presets: ClassVar = {"published": {"normalisation": "unit", "overlap": False}}

    def band(self, settings: Settings) -> tuple[float, float]:
        """The paper's band, in Hz."""
        return 0.5, 40.0

    def _map(self, request: Request, progress: Progress) -> tuple[SpikeMap, list[str]]:
        """The map to use, whether saved, trained on the examples or built in, and notes for the user."""
        settings = request.settings
        defaults = self.settings()
        changed = [name for name in TRAINING_SETTINGS if settings[name] != defaults[name]]
        if settings["map"]:
            unused = ["the examples", *changed] if len(request.examples) else changed
            notes = []
            if unused:
                notes.append(f"Not used, since the saved map is already trained: {', '.join(unused)}.")
            return SpikeMap.load(Path(settings["map"]).expanduser()), notes
        if len(request.examples):
            training, notes = training_from(request.recording, request.examples, settings["label"], progress)
            trained = SpikeMap.train(training, settings)
        else:
            notes = [
                "No examples were given, so the map is one trained on simulated epochs. Your own do better."
            ]
            trained = default_map()
            if changed:
                trained = SpikeMap.train(
                    Training(trained.windows, trained.labels, trained.simulated), settings
                )
        if not trained.tells_apart:
            raise EegViewerError(
                "No node of the map is won by spikes: their examples are too few, or too like the others."
            )
        return trained, notes

    def score(self, request: Request, progress: Progress) -> Scores:
        """Each channel's margins and nodes, the main waves of the likely epochs, and the map's arrays."""
        recording = request.recording
        step = 0.5 if request.settings["overlap"] else 1.0
        check_length(recording)
        spike_map, notes = self._map(request, part(progress, 0, 10))
        placed = map_stretches(
            recording,
            BAND[3],
            lambda stretch: _place_epochs(stretch, spike_map, step),
            part(progress, 1 / 9, 10 / 9),
        )

        tracks: list[Track] = []
        tables = []
        flat = []
        for channel, parts in zip(recording.channels, placed, strict=True):
            starts, nodes, margins = map(np.concatenate, zip(*(epochs for epochs, _ in parts), strict=True))
            recorded = np.diff(intervals.covered_before(recording.segments, [starts, starts + 1]), axis=0)[0]
            whole = recorded > 0.98
            times = tracks[0].times if tracks else starts[whole] + 0.5
            if not len(times):
                raise EegViewerError("The recording has no unbroken stretch that holds an epoch of 1 s.")
            tracks.append(Track(channel.name, times, margins[whole], step, extras={NODE: nodes[whole]}))
            if (nodes < 0).all():
                flat.append(channel.name)
            # Overlapping epochs see the same wave twice.
            waves = keep_best(EventTable.concatenate(table for _, table in parts), slack=0.03)
            tables.append(waves.with_all(channels=(channel.name,), label=request.settings["label"]))
        notes += flat_notes(flat)
        return Scores(
            tuple(tracks), EventTable.concatenate(tables).sorted(), spike_map.arrays(), tuple(notes)
        )

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        """The waves whose margin passes the threshold, joined over channels if the settings ask for it."""
        events = super().events(scores, settings)
        return join_channels(events) if settings["join_channels"] else events


DETECTOR = SpikeSom()
