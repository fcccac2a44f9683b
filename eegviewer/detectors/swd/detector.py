"""Spike-wave discharges, as regular trains of sharp waves of one polarity."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import over_the_eyes
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.core.progress import Progress, parallel_map, part
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Detector, Request
from eegviewer.detectors.parts.runs import join_channels
from eegviewer.detectors.running import baseline_rows, check_band, flat_channels_note
from eegviewer.detectors.swd import released_swd
from eegviewer.detectors.swd.trains import CHUNK, Piece, Rhythm, ramp, read_pieces, scan, sizes
from eegviewer.features.quality.muscle import muscle_activity

BLOCK_SAMPLES = 1 << 21
WAITING_SPIKES = 20_000

_THRESHOLD = 0.28
_WEAK = 0.7
"""A train with this fraction of the threshold is enough to continue a discharge."""
_SPIKE_SHARE = 0.5
"""A discharge reaches as far as its spikes keep this fraction of their usual height."""
_PAUSE = 1.7
"""Cycles of the lowest rate without a spike that end a train."""
_MUSCLE = (2.0, 4.0)
"""An EMG this many times its resting level leaves the whole score, and none of it. Absences are still."""
_EYES = 0.5
"""The weight of the channels over the eyes: a run of blinks is a train too, but an absence is everywhere."""
_BASELINE_PIECES = (30, 60)
"""At most so many pieces of a long baseline are read, of so many seconds each."""


class SpikeWave(Detector):
    name = "swd"
    title = "Spike-wave discharges"
    summary = (
        "Finds trains of spikes of one polarity that stand out from the baseline, as in absence seizures."
    )
    needs_baseline = True
    score_name = "Likeness to a spike train"
    parameters = (
        Parameter(
            "threshold",
            _THRESHOLD,
            "Score, from 0 to 1, that a discharge must reach.",
            unit="",
            low=0,
            high=1,
        ),
        Parameter(
            "stop",
            0.4,
            "A discharge lasts while it keeps this fraction of the default threshold.",
            unit="",
            low=0.1,
            high=1,
        ),
        Parameter("low", 5.0, "Lowest rate of spikes.", unit="Hz", low=0.5, high=50),
        Parameter("high", 11.0, "Highest rate of spikes.", unit="Hz", low=0.5, high=50),
        Parameter(
            "window",
            1.0,
            "Length of the windows; three cycles of the lowest rate or more.",
            unit="s",
            low=0.2,
            high=20,
        ),
        Parameter(
            "harmonics",
            0.08,
            "Power that the harmonics need, relative to the fundamental.",
            unit="",
            low=0.001,
            high=1,
        ),
        Parameter("merge_gap", 1.0, "Join discharges at most this far apart.", unit="s", low=0, high=3600),
        Parameter("min_duration", 1.0, "Drop discharges shorter than this.", unit="s", low=0, high=3600),
        Parameter("join_channels", True, "Give one event where channels overlap in time."),
        Parameter("label", "swd", "Label of the events."),
    )
    presets: ClassVar = {
        "rat": {},
        "mouse": {"high": 10.0, "window": 0.6, "merge_gap": 0.5, "min_duration": 0.5},
        "human": {
            "low": 2.5,
            "high": 4.5,
            "window": 2.0,
            "harmonics": 0.04,
            "min_duration": 2.0,
        },
    }

    def skips_unusable(self, settings: Settings) -> bool:
        return True

    def band(self, settings: Settings) -> tuple[float, float]:
        return settings["low"], settings["high"]

    def needed_rate(self, settings: Settings) -> float:
        return 5 * settings["high"]

    def score(self, request: Request, progress: Progress) -> Scores:
        recording = request.recording
        settings = request.settings
        window = request.settings["window"]
        low, high = self.band(settings)
        check_band(recording, low, high)
        if window * low < 3 - 1e-9:
            raise EegViewerError(f"The window must hold three cycles of {low:g} Hz: {3 / low:.3g} s or more.")
        for channel in recording.channels:
            if channel.rate < self.needed_rate(request.settings):
                raise EegViewerError(
                    f"swd needs a sampling rate of {5 * high:g} Hz to see the harmonics of {high:g} Hz; "
                    f"channel {channel.name!r} has {channel.rate:g} Hz."
                )
        rhythm = Rhythm(low, high, window, settings["harmonics"])
        times = _times(recording, rhythm)
        baseline_rows(request, times, window)
        backgrounds = _backgrounds(request, rhythm, part(progress, 0, 50))
        notes = flat_channels_note(recording, [recording.channels[index].name for index in backgrounds])
        muscle = muscle_activity(request.emg, request.baseline, part(progress, 1, 50))
        values, trains = _scan(
            request=request,
            rhythm=rhythm,
            times=times,
            backgrounds=backgrounds,
            muscle=muscle,
            progress=part(progress, 1 / 24, 25 / 24),
        )
        names = [recording.channels[index].name for index in backgrounds]
        tracks = tuple(
            Track(name, times, row, 2 / rhythm.blocks) for name, row in zip(names, values, strict=True)
        )
        if muscle is not None:
            notes += ("Scores were lowered where the EMG is active.",)
        return Scores(tracks, EventTable.concatenate(trains), notes=notes)

    def events(self, scores: Scores, settings: Settings) -> EventTable:
        if "size" in scores.tracks[0].extras:
            events = EventTable.concatenate(
                released_swd.discharges(track, settings) for track in scores.tracks
            )
            return join_channels(events) if settings["join_channels"] else events.sorted()
        trains = scores.candidates.take(scores.candidates.score > _WEAK * settings["threshold"])
        events = _merged(trains, settings["merge_gap"], scores.tracks[0])
        long_enough = events.duration >= settings["min_duration"] - 1e-9
        events = events.take(long_enough & (events.score > settings["threshold"])).sorted()
        if not settings["join_channels"] or not len(events):
            return events
        # The channel that shows the most spikes gives the measures.
        joined = join_channels(replace(events, score=events.measures["spikes"]))
        return replace(
            joined, score=np.maximum.reduceat(events.score, intervals.clusters(events.onset, events.end))
        )


def _times(recording: Recording, rhythm: Rhythm) -> np.ndarray:
    """The middles of the score's steps, counted from time 0, that lie outside gaps."""
    if np.diff(recording.segments).max(initial=0) < rhythm.window:
        raise EegViewerError(
            f"The recording has no unbroken stretch as long as the {rhythm.window:g} s window."
        )
    edges = recording.segments * rhythm.blocks / 2
    first = np.ceil(edges[:, 0] - 1e-6).astype(int)
    last = np.floor(edges[:, 1] + 1e-6).astype(int)
    times = np.concatenate([np.arange(begin + 0.5, end) for begin, end in zip(first, last, strict=True)])
    times *= 2 / rhythm.blocks
    return times


def _groups(recording: Recording, channels: list[int]) -> list[list[int]]:
    groups = []
    for same_rate in recording.rate_groups(channels):
        count = max(1, int(BLOCK_SAMPLES / CHUNK / recording.channels[same_rate[0]].rate))
        groups += [same_rate[at : at + count] for at in range(0, len(same_rate), count)]
    return groups


def _backgrounds(request: Request, rhythm: Rhythm, progress: Progress) -> dict[int, float]:
    """By channel, unless it is flat there: the lower quartile, which a missed seizure hardly moves."""
    recording, (most, length) = request.recording, _BASELINE_PIECES
    spans = [
        (at, min(at + length, stop))
        for start, stop in intervals.intersection(request.baseline, recording.segments)
        for at in np.arange(start, stop, length)
    ]
    channels = list(range(len(recording.channels)))
    tasks = [
        (group, span) for group in _groups(recording, channels) for span in spans[:: 1 + len(spans) // most]
    ]

    def measure(task: tuple[list[int], tuple[float, float]]) -> list[np.ndarray]:
        group, (start, stop) = task
        first = math.floor(start) - rhythm.margin
        last = math.ceil(stop) + rhythm.margin
        return [
            sizes(piece, rhythm, start, stop) for piece in read_pieces(recording, group, first, last, rhythm)
        ]

    found: dict[int, list[np.ndarray]] = {index: [] for index in channels}
    for (group, _), results in zip(tasks, parallel_map(measure, tasks, progress), strict=True):
        for index, result in zip(group, results, strict=True):
            found[index].append(result)
    pooled = {index: np.concatenate(parts) for index, parts in found.items()}
    least = rhythm.window * rhythm.blocks / 2
    return {index: float(np.quantile(own, 0.25)) for index, own in pooled.items() if len(own) >= least}


def _scan(
    request: Request,
    rhythm: Rhythm,
    times: np.ndarray,
    backgrounds: dict[int, float],
    muscle: np.ndarray | None,
    progress: Progress,
) -> tuple[np.ndarray, list[EventTable]]:
    """For each channel of `backgrounds`, the score at `times`, and the trains."""
    recording = request.recording
    floor = request.settings["stop"] * _THRESHOLD
    per_second = rhythm.blocks // 2
    edges = np.searchsorted(times, np.arange(0, recording.duration + CHUNK, CHUNK))
    chunks = [slice(first, last) for first, last in pairwise(edges) if first < last]
    tasks = [(group, chunk) for chunk in chunks for group in _groups(recording, list(backgrounds))]

    names = {index: recording.channels[index].name for index in backgrounds}
    eyes = over_the_eyes(list(names.values()))
    weights = {index: _EYES if name in eyes else 1.0 for index, name in names.items()}

    def trust(piece: Piece) -> np.ndarray | float:
        if muscle is None:
            return 1.0
        seconds = piece.start + np.arange(len(piece.valid)) // rhythm.blocks
        return 1 - ramp(muscle.take(seconds, mode="clip"), _MUSCLE)

    def work(task: tuple[list[int], slice]) -> list[tuple[np.ndarray, np.ndarray]]:
        group = task[0]
        own = (times[task[1]] * per_second).astype(int)
        start = int(own[0] // per_second)
        stop = int(own[-1] // per_second) + 1
        pieces = read_pieces(recording, group, start - rhythm.margin, stop + rhythm.margin, rhythm)
        scanned = [
            scan(
                piece=piece,
                rhythm=rhythm,
                start=start,
                stop=stop,
                baseline=backgrounds[index],
                floor=floor,
                trust=trust(piece) * weights[index],
            )
            for index, piece in zip(group, pieces, strict=True)
        ]
        return [(score[own - start * per_second], spikes) for score, spikes in scanned]

    place = {index: row for row, index in enumerate(backgrounds)}
    values = np.empty((len(place), len(times)), np.float32)
    trains = {index: _Trains(name, request) for index, name in names.items()}
    for (group, chunk), results in zip(tasks, parallel_map(work, tasks, progress), strict=True):
        for index, (score, found) in zip(group, results, strict=True):
            values[place[index], chunk] = score
            trains[index].add(found)
    return values, [own.finish() for own in trains.values()]


class _Trains:
    """One channel's, found as its spikes arrive, since a month of spikes would fill the memory."""

    def __init__(self, name: str, request: Request) -> None:
        self._name = name
        self._request = request
        self._waiting = [np.zeros((4, 0))]
        self._count = 0
        self._found: list[EventTable] = []

    def add(self, spikes: np.ndarray) -> None:
        self._waiting.append(spikes)
        self._count += spikes.shape[1]
        if self._count < WAITING_SPIKES:
            return
        spikes = np.concatenate(self._waiting, axis=1)
        self._count = 0
        # No train crosses a pause, so the result does not depend on where they are cut.
        pauses = np.flatnonzero(np.diff(spikes[0]) >= _PAUSE / self._request.settings["low"])
        cut = pauses[-1] + 1 if len(pauses) else 0
        self._found.append(_trains(self._name, spikes[:, :cut], self._request))
        self._waiting = [spikes[:, cut:].copy()]

    def finish(self) -> EventTable:
        rest = _trains(self._name, np.concatenate(self._waiting, axis=1), self._request)
        return EventTable.concatenate([*self._found, rest])


def _trains(name: str, spikes: np.ndarray, request: Request) -> EventTable:
    """Each from half a cycle before its first spike to half a cycle after its last."""
    from eegviewer.detectors.swd.spikes import find_trains

    settings = request.settings
    segments = request.recording.segments
    parts = np.split(spikes, np.unique(np.searchsorted(spikes[0], segments[1:, 0])), axis=1)
    options = settings["stop"] * _THRESHOLD, _SPIKE_SHARE, _PAUSE / settings["low"], 0.75 * settings["window"]
    first, last, score, count, cycle, amplitude = np.concatenate(
        [find_trains(*np.ascontiguousarray(own), *options) for own in parts]
    ).T
    limits = segments[np.maximum(np.searchsorted(segments[:, 0], first, side="right") - 1, 0)]
    onset = np.maximum((first - cycle / 2).round(3), limits[:, 0])
    end = np.minimum((last + cycle / 2).round(3), limits[:, 1])
    measures = {"spikes": count, "frequency": 1 / cycle, "amplitude": amplitude}
    return EventTable.from_arrays(
        onset, end - onset, label=settings["label"], channels=(name,), score=score, measures=measures
    )


def _merged(trains: EventTable, merge_gap: float, track: Track) -> EventTable:
    """Trains of one channel that lie close together, with no gap between, as one discharge."""
    if not len(trains):
        return trains
    trains = trains.take(np.lexsort((trains.onset, trains.channels.codes)))
    # A gap has no rows, so across one more time passes than the rows account for.
    middle = trains.onset + trains.duration / 2
    rows = np.searchsorted(track.times, middle).clip(max=len(track.times) - 1)
    unrecorded = np.diff(track.times[rows] - rows * track.step)
    apart = (trains.onset[1:] - trains.end[:-1] > merge_gap) | (np.diff(trains.channels.codes) != 0)
    first = np.flatnonzero(np.append(True, apart | (unrecorded > track.step / 2)))
    spikes = np.add.reduceat(trains.measures["spikes"], first)
    measures = {"spikes": spikes} | {
        name: (np.add.reduceat(trains.measures[name] * trains.measures["spikes"], first) / spikes).round(
            decimals
        )
        for name, decimals in (("frequency", 2), ("amplitude", 3))
    }
    leading = trains.take(first)
    duration = (np.maximum.reduceat(trains.end, first) - leading.onset).round(9)
    return replace(
        leading, duration=duration, score=np.maximum.reduceat(trains.score, first), measures=measures
    )


DETECTOR = SpikeWave()
