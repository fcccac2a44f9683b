"""Discharges as dense runs of steep slope, and the excursions that show how long they last."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import BLOCK_SAMPLES, Block, plan_blocks
from eegviewer.core.parameters import Settings
from eegviewer.core.progress import Progress, parallel_map, part
from eegviewer.core.recording import Recording
from eegviewer.features.probe.signals import mean_and_spread, read_blanked, samples_in, smooth

DEFAULT_BASELINE = 200.0
"""Seconds from the start that serve as the baseline when none is given."""
LOWEST_DENSITY = 3.0
"""The least density, in ms, that is kept as a candidate, and so the lowest threshold."""
TRACK_STEP = 0.1
"""Seconds."""
_HAMMING_MS = 250.0
_WEIGHT_STEPS = 4096
_SHORTEST_EXCURSION = 0.02
_LONGEST_EXCURSION = 5.0
"""The shortest and the longest excursion, in seconds."""


@dataclass(frozen=True, eq=False)
class BridgedSignal:
    """One channel with its stimulus artefacts bridged, and the baseline that scales it."""

    recording: Recording
    channel: int
    blanks: np.ndarray
    baseline: np.ndarray
    """Empty for the first 200 s."""
    block_samples: int = BLOCK_SAMPLES

    @property
    def rate(self) -> float:
        """The channel's sampling rate, in Hz."""
        return self.recording.channels[self.channel].rate

    def read(self, block: Block, margin: int) -> np.ndarray:
        """The block's samples in µV, with `margin` more on each side; NaN beyond the block's unbroken
        stretch.
        """
        first = block.first - margin
        samples = read_blanked(self.recording, self.channel, first, block.last + margin, self.blanks)
        samples[: max(block.segment[0] - first, 0)] = np.nan
        samples[block.segment[1] - first :] = np.nan
        return samples

    def blocks(self, within: np.ndarray | None = None) -> list[Block]:
        """The blocks that cover the channel, or only its spans `within`."""
        return plan_blocks(self.recording, [self.channel], within=within, size=self.block_samples)

    def at_baseline(self, values: Callable[[Block], np.ndarray], progress: Progress) -> tuple[float, float]:
        """The mean and SD of what `values` gives for the blocks of the baseline."""
        start = self.recording.segments[0, 0]
        within = self.baseline if len(self.baseline) else np.array([start, start + DEFAULT_BASELINE])
        return mean_and_spread(parallel_map(values, self.blocks(within), progress))


@dataclass(frozen=True, eq=False)
class FoundDischarges:
    """One channel's candidates: their centres in seconds, densities in ms and amplitudes in µV."""

    centres: np.ndarray
    densities: np.ndarray
    amplitudes: np.ndarray
    track_times: np.ndarray
    track: np.ndarray
    """The highest density in each tenth of a second."""


def _density(marks: np.ndarray, rate: float) -> np.ndarray:
    """The sum of a Hamming window at each mark, in ms: at 1 kHz a mark is a millisecond."""
    from scipy.signal import oaconvolve

    # Whole weights make the sum exact, so that peaks do not move with the block size.
    weights = np.rint(np.hamming(samples_in(_HAMMING_MS, rate) | 1) * _WEIGHT_STEPS)
    return np.rint(oaconvolve(marks.astype(float), weights, mode="same")) * (1000 / rate / _WEIGHT_STEPS)


def _track_points(
    density: np.ndarray, origin: int, block: Block, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the highest density of each step that starts in the block. `density` starts at sample `origin`."""
    steps = np.arange(int(block.first / rate / TRACK_STEP), int(block.last / rate / TRACK_STEP) + 3)
    edges = np.ceil(steps * TRACK_STEP * rate - 1e-6).astype(int)
    in_block = np.flatnonzero((edges >= block.first) & (edges < block.last))
    times = ((steps[in_block] + 0.5) * TRACK_STEP).round(6)
    if not len(in_block):
        return times, np.zeros(0, np.float32)
    highest = np.maximum.reduceat(density, edges[in_block[0] : in_block[-1] + 2] - origin)[:-1]
    return times, highest.astype(np.float32)


def find_discharges(signal: BridgedSignal, settings: Settings, progress: Progress) -> FoundDischarges | None:
    """Every candidate above the lowest threshold; None if the baseline is flat."""
    from scipy.ndimage import maximum_filter1d

    rate = signal.rate
    points = samples_in(settings["smoothing"], rate)
    apart = samples_in(_HAMMING_MS / 2, rate)
    search = samples_in(settings["search"], rate)
    sign = -1 if settings["centre"] == "minimum" else 1
    margin = 2 * apart + search + points + round(TRACK_STEP * rate) + 4

    def slopes(block: Block) -> np.ndarray:
        return np.diff(smooth(signal.read(block, points + 1), points))[points : -points - 1]

    mean, spread = signal.at_baseline(slopes, part(progress, 0, 5))
    if spread < 1e-9:
        return None

    def work(block: Block) -> tuple[np.ndarray, ...]:
        smoothed = smooth(signal.read(block, margin), points)
        origin = block.first - margin
        steep = np.abs(np.diff(smoothed, prepend=np.nan) - mean) > settings["slope"] * spread
        density = _density(steep, rate)
        is_peak = (density > LOWEST_DENSITY) & (density == maximum_filter1d(density, 2 * apart + 1))
        peaks = margin + np.flatnonzero(is_peak[margin:-margin])
        nearby = np.nan_to_num(sign * smoothed[peaks[:, None] + np.arange(-search, search + 1)], nan=-np.inf)
        centres = peaks - search + nearby.argmax(axis=1)
        times, highest = _track_points(density, origin, block, rate)
        return centres + origin, density[peaks], smoothed[centres], times, highest

    parts = parallel_map(work, signal.blocks(), part(progress, 0.25, 1.25))
    centres, densities, amplitudes, times, track = map(np.concatenate, zip(*parts, strict=True))
    # Two peaks of density may lead to one extreme; the denser is kept.
    order = np.lexsort((-densities, centres))
    distinct = order[np.diff(centres[order], prepend=-1) != 0]
    return FoundDischarges(
        centres=centres[distinct] / rate,
        densities=densities[distinct],
        amplitudes=amplitudes[distinct],
        track_times=times,
        track=track,
    )


def find_excursions(signal: BridgedSignal, progress: Progress) -> dict[str, np.ndarray]:
    """Onset, duration and peak of each stretch of 20 ms or more between zero crossings that passes 3 SD.

    Zero is the baseline's mean. A stretch longer than 5 s is drift, and is left out.
    """
    mean, spread = signal.at_baseline(lambda block: signal.read(block, 0), part(progress, 0, 5))
    margin = round(_LONGEST_EXCURSION * signal.rate) + 1

    def work(block: Block) -> np.ndarray:
        samples = signal.read(block, margin) - mean
        excursions = []
        for sign in (1, -1):
            runs = intervals.true_runs(sign * samples > 0)
            runs = runs[(runs[:, 0] >= margin) & (runs[:, 0] < len(samples) - margin)]
            peaks = intervals.reduce_runs(np.maximum, sign * samples, runs)
            seconds = np.diff(runs)[:, 0] / signal.rate
            keep = (peaks > 3 * spread) & (seconds >= _SHORTEST_EXCURSION) & (seconds <= _LONGEST_EXCURSION)
            onsets = (runs[:, 0] + block.first - margin) / signal.rate
            excursions.append(np.column_stack([onsets, seconds, sign * peaks])[keep])
        return np.concatenate(excursions)

    rows = np.concatenate(list(parallel_map(work, signal.blocks(), part(progress, 0.25, 1.25))))
    return dict(zip(("onset", "duration", "amplitude"), rows[np.argsort(rows[:, 0])].T, strict=True))
