"""The two passes of `swd` over a recording: the baseline first, then every chunk of every channel."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import over_the_eyes
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.swd.rhythm import (
    CHUNK,
    Rhythm,
    ScoredStretch,
    harmonic_sizes,
    read_analytic,
    score_stretch,
)
from eegviewer.detectors.swd.trains import DEFAULT_THRESHOLD, TrainCollector

BLOCK_SAMPLES = 1 << 21
"""Samples, over all channels, that one task reads at most."""
_EYE_WEIGHT = 0.5
"""The weight of the channels over the eyes: a run of blinks is a train too, but an absence is everywhere."""
_BASELINE_PIECES = (30, 60)
"""At most so many pieces of a long baseline are read, of so many seconds each."""


def score_times(recording: Recording, rhythm: Rhythm) -> np.ndarray:
    """The middle of each of the score's steps, in seconds: counted from time 0, and outside gaps."""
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


def _channel_groups(recording: Recording, channels: list[int]) -> list[list[int]]:
    """The channels in groups of one sampling rate, each small enough to read a chunk of at once."""
    groups = []
    for same_rate in recording.rate_groups(channels):
        count = max(1, int(BLOCK_SAMPLES / CHUNK / recording.channels[same_rate[0]].rate))
        groups += [same_rate[at : at + count] for at in range(0, len(same_rate), count)]
    return groups


def baseline_sizes(request: Request, rhythm: Rhythm, progress: Progress) -> dict[int, float]:
    """The size of the harmonics in the baseline, in µV, by channel index. Channels that are flat there are
    left out.

    It is the lower quartile, which a missed seizure hardly moves.
    """
    recording = request.recording
    most, length = _BASELINE_PIECES
    spans = [
        (at, min(at + length, stop))
        for start, stop in intervals.intersection(request.baseline, recording.segments)
        for at in np.arange(start, stop, length)
    ]
    channels = list(range(len(recording.channels)))
    tasks = [
        (group, span)
        for group in _channel_groups(recording, channels)
        for span in spans[:: 1 + len(spans) // most]
    ]

    def measure(task: tuple[list[int], tuple[float, float]]) -> list[np.ndarray]:
        group, (start, stop) = task
        first = math.floor(start) - rhythm.margin
        last = math.ceil(stop) + rhythm.margin
        return [
            harmonic_sizes(signal, rhythm, start, stop)
            for signal in read_analytic(recording, group, first, last, rhythm)
        ]

    sizes_by_channel: dict[int, list[np.ndarray]] = {index: [] for index in channels}
    for (group, _), results in zip(tasks, parallel_map(measure, tasks, progress), strict=True):
        for index, result in zip(group, results, strict=True):
            sizes_by_channel[index].append(result)
    pooled = {index: np.concatenate(parts) for index, parts in sizes_by_channel.items()}
    fewest_blocks = rhythm.window * rhythm.blocks / 2
    return {
        index: float(np.quantile(sizes, 0.25))
        for index, sizes in pooled.items()
        if len(sizes) >= fewest_blocks
    }


def scan_channels(
    request: Request,
    rhythm: Rhythm,
    times: np.ndarray,
    backgrounds: dict[int, float],
    progress: Progress,
) -> tuple[np.ndarray, list[EventTable], dict[str, np.ndarray]]:
    """For each channel of `backgrounds`: a row of scores at `times`, a table of trains, and by its name the
    spans that muscle has drowned.

    `backgrounds` comes from `baseline_sizes`.
    """
    recording = request.recording
    floor = request.settings["stop"] * DEFAULT_THRESHOLD
    per_second = rhythm.blocks // 2
    edges = np.searchsorted(times, np.arange(0, recording.duration + CHUNK, CHUNK))
    chunks = [slice(first, last) for first, last in pairwise(edges) if first < last]
    tasks = [(group, chunk) for chunk in chunks for group in _channel_groups(recording, list(backgrounds))]

    names = {index: recording.channels[index].name for index in backgrounds}
    eyes = over_the_eyes(list(names.values()))
    weights = {index: _EYE_WEIGHT if name in eyes else 1.0 for index, name in names.items()}

    def work(task: tuple[list[int], slice]) -> list[ScoredStretch]:
        group, chunk = task
        steps = (times[chunk] * per_second).astype(int)
        start = int(steps[0] // per_second)
        stop = int(steps[-1] // per_second) + 1
        signals = read_analytic(recording, group, start - rhythm.margin, stop + rhythm.margin, rhythm)
        scanned = [
            score_stretch(
                signal=signal,
                rhythm=rhythm,
                start=start,
                stop=stop,
                baseline=backgrounds[index],
                floor=floor,
                trust=weights[index],
            )
            for index, signal in zip(group, signals, strict=True)
        ]
        return [replace(stretch, score=stretch.score[steps - start * per_second]) for stretch in scanned]

    row_of_channel = {index: row for row, index in enumerate(backgrounds)}
    values = np.empty((len(row_of_channel), len(times)), np.float32)
    trains = {index: TrainCollector(name, request) for index, name in names.items()}
    drowned = {name: [intervals.as_spans(())] for name in names.values()}
    for (group, chunk), results in zip(tasks, parallel_map(work, tasks, progress), strict=True):
        for index, stretch in zip(group, results, strict=True):
            values[row_of_channel[index], chunk] = stretch.score
            trains[index].add(stretch.spikes)
            if len(stretch.drowned):
                drowned[names[index]].append(stretch.drowned)
    tables = [collector.finish() for collector in trains.values()]
    return values, tables, {name: np.concatenate(spans) for name, spans in drowned.items()}
