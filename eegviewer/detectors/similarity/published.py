"""Similarity as published: a window matches when (cell - M)² < α·S² in every cell of raw power."""

from dataclasses import replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import Event, EventTable
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, parallel_map, part
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores, Track
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import restricted_to_stages, stage_spans
from eegviewer.detectors.parts.runs import flagged_runs, join_channels, run_events
from eegviewer.detectors.similarity.bank import Bank, build_bank
from eegviewer.detectors.similarity.gabor import COLUMNS, Grid, gabor_cells, gabor_power, gabor_window
from eegviewer.detectors.similarity.grid import LONGEST_EXAMPLE, POINT_DURATION, typical_duration
from eegviewer.features.spectral.stretches import SpectralStretch, map_stretches, stretch_at

NOTE = (
    "The published rule ranks quiet background closer to the bank than most patterns; rule=contrast does not."
)


def least_alpha(power: np.ndarray, bank: Bank) -> np.ndarray:
    """For the window that starts at each column of `power`, the α above which it matches."""
    mean = bank.mean
    count = power.shape[1] - COLUMNS + 1
    # Far into the zero padding the variance is zero but for rounding.
    variance = np.maximum(bank.variance, 1e-30 * bank.variance.max())
    worst = np.full(count, 1e-12)
    for column in range(COLUMNS):
        ratios = (power[:, column : column + count] - mean[:, [column]]) ** 2 / variance[:, [column]]
        np.maximum(worst, ratios.max(axis=0), out=worst)
    return worst


def build(recording: Recording, examples: EventTable, grid: Grid, zero_pad: bool, progress: Progress) -> Bank:
    """A bank of the examples' power maps.

    Its α is the one at which half of the examples match where they lie in the recording.
    """
    centre = min(typical_duration(examples.duration), grid.window) / 2 if zero_pad else grid.middle

    def first_column(onset: float, duration: float) -> float:
        middle = onset + duration / 2
        # The signal is read about the middle, and does not reach the onset of one overlong mark.
        return max(onset, middle - LONGEST_EXAMPLE) if zero_pad and duration else middle - centre

    def cells(stretch: SpectralStretch, event: Event) -> np.ndarray:
        start = first_column(event.onset, event.duration)
        if not zero_pad:
            return gabor_window(stretch, grid, start)
        rate = 4 * int(grid.highest + 1)
        times = stretch.times(rate) - start
        inside = (times >= 0) & (times < min(max(event.duration or POINT_DURATION, 1 / rate), grid.window))
        return gabor_cells(stretch.filtered(grid.band, rate)[inside], times[inside], rate, grid)

    bank = build_bank(
        recording=recording,
        examples=examples,
        rule="published",
        grid=grid,
        centre=centre,
        cells=cells,
        progress=part(progress, 0, 2),
    )
    names = [channel.name for channel in recording.channels]

    def in_place(row: int) -> float:
        onset = bank.member_onsets[row]
        duration = bank.member_durations[row]
        stretch = stretch_at(
            recording, names.index(bank.member_channels[row]), onset + duration / 2, grid.highest
        )
        return least_alpha(gabor_window(stretch, grid, first_column(onset, duration)), bank)[0]

    alphas = list(parallel_map(in_place, range(len(bank.members)), part(progress, 1, 2)))
    return replace(bank, alpha=float(np.median(alphas)))


def search(request: Request, bank: Bank, alpha: float, skipped: np.ndarray, progress: Progress) -> Scores:
    """A score for every window, at the middle of its pattern: `alpha` over its least α, in dB."""
    recording = request.recording
    grid = bank.grid
    allowed = stage_spans(request)
    half = bank.duration / 2

    def windows(stretch: SpectralStretch) -> tuple[np.ndarray, np.ndarray]:
        values = 10 * np.log10(alpha / least_alpha(gabor_power(stretch, grid), bank))
        times = stretch.times(grid.rate)[: len(values)] + bank.centre
        searched = stretch.holds(times - half, times + half)
        searched &= np.diff(intervals.covered_before(skipped, [times - half, times + half]), axis=0)[0] <= 0
        if allowed is not None:
            searched &= intervals.contains(allowed, times)
        owned = stretch.owns(times)
        return times[owned], np.where(searched, values, np.nan)[owned].astype(np.float32)

    tracks: list[Track] = []
    for index, parts in enumerate(map_stretches(recording, grid.highest, windows, progress)):
        times, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        times = tracks[0].times if tracks else times
        tracks.append(Track(recording.channels[index].name, times, values, 1 / grid.rate))
    return restricted_to_stages(Scores(tuple(tracks), notes=(NOTE,)), recording, allowed)


def events(scores: Scores, bank: Bank, settings: Settings) -> EventTable:
    """An event for each chain of matching windows, each of which stands for one pattern's length."""
    tables = []
    for track in scores.tracks:
        padding = max(bank.duration - track.step, 0.0)
        runs = flagged_runs(track, track.flags(settings["threshold"]), padding)
        matches = run_events(track, runs, settings["label"] or bank.label)
        tables.append(
            replace(matches, onset=matches.onset - padding / 2, duration=matches.duration + padding)
        )
    joined = EventTable.concatenate(tables)
    return join_channels(joined) if settings["join_channels"] else joined.sorted()
