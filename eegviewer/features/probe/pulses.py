"""Recovering the pulses of a stimulus channel."""

from dataclasses import dataclass

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.blocks import BLOCK_SAMPLES, Block, plan_blocks
from eegviewer.core.errors import EegViewerError
from eegviewer.core.progress import Progress, parallel_map, part, silent
from eegviewer.core.recording import Recording
from eegviewer.features.probe import train
from eegviewer.features.probe.signals import mean_and_spread

RECOVERIES = ("regular", "published", "all")
_SPREADS = 3.0
"""SDs of the first difference that an edge must pass, as published."""
_NOISE_SPREADS = 5.0
"""SDs of the noise alone that it must also pass, except under the published recovery."""
_ONE_PULSE = 0.01
"""Seconds within which edges belong to the same pulse."""
_MOST_EDGES = 20_000_000


_SD_PER_MEDIAN = 1.4826
"""A Gaussian signal's SD over the median of its absolute value."""


class NoPulses(EegViewerError):
    """The channel is not a stimulus channel, or the animal was not stimulated."""


@dataclass(frozen=True, eq=False)
class Edges:
    """The sharp changes of a stimulus channel: their times in seconds, and their signed sizes."""

    times: np.ndarray
    steps: np.ndarray


def _steps(recording: Recording, block: Block) -> np.ndarray:
    """The change into each sample; NaN for the first after a gap."""
    return np.diff(recording.read_samples([block.channel], block.first - 1, block.last)[0])


def _noise_sd(recording: Recording) -> float:
    """The SD of the first difference without the pulses, from its median size in a few pieces."""
    pieces = [recording.read(0, start, start + 2) for start in intervals.spread(recording.segments, 32, 2)]
    sizes = np.abs(np.concatenate([np.diff(piece) for piece in pieces]))
    sizes = sizes[np.isfinite(sizes)]
    return _SD_PER_MEDIAN * float(np.median(sizes)) if len(sizes) else 0.0


def _find_edges(recording: Recording, level: float, blocks: list[Block], progress: Progress) -> Edges:
    """Every change between two samples that is larger than `level`."""

    def work(block: Block) -> tuple[np.ndarray, np.ndarray]:
        steps = _steps(recording, block)
        rows = np.flatnonzero(np.abs(steps) > level)
        return rows + block.first, steps[rows]

    parts = []
    count = 0
    for block_samples, block_steps in parallel_map(work, blocks, progress):
        parts.append((block_samples, block_steps))
        count += len(block_samples)
        if count > _MOST_EDGES:
            raise EegViewerError(f"Channel {recording.channels[0].name!r} has too many edges for a stimulus.")
    samples, steps = map(np.concatenate, zip(*parts, strict=True))
    return Edges(samples / recording.channels[0].rate, steps)


def _leading_edges(edges: Edges, resolution: float) -> Edges:
    """The first large edge of each pulse, whichever way it goes."""
    first = intervals.clusters(edges.times, edges.times, max(_ONE_PULSE, 2 * resolution))
    sizes = np.abs(edges.steps)
    heights = np.repeat(np.maximum.reduceat(sizes, first), np.diff(first, append=len(sizes)))
    large = np.flatnonzero(sizes >= 0.35 * heights)
    rows = large[np.searchsorted(large, first)]
    times = edges.times[rows]
    rising = edges.steps[rows] > 0
    # A wide pulse ends with an opposite edge, which follows sooner than the next pulse does.
    turns = rising[1:] != rising[:-1]
    if len(turns) >= 3 and turns.mean() > 0.7:
        waits = np.diff(times)
        up, down = (float(np.median(waits[turns & (rising[1:] == way)])) for way in (True, False))
        if abs(up - down) > 0.1 * (up + down):
            rows = rows[rising == (up > down)]
    return Edges(edges.times[rows], edges.steps[rows])


def recover_pulses(
    recording: Recording,
    period: float = 0.0,
    recovery: str = "regular",
    progress: Progress = silent,
    *,
    block_samples: int = BLOCK_SAMPLES,
) -> tuple[train.Train, list[str]]:
    """The train of pulses on the recording's only channel, and notes for the user.

    `period` is in seconds, and 0 estimates it. Raises `NoPulses` if the channel has none.
    """
    name = recording.channels[0].name
    resolution = 1 / recording.channels[0].rate
    blocks = plan_blocks(recording, [0], size=block_samples)
    _, spread = mean_and_spread(
        parallel_map(lambda block: _steps(recording, block), blocks, part(progress, 0, 2))
    )
    level = _SPREADS * spread
    if recovery != "published":
        level = max(level, _NOISE_SPREADS * _noise_sd(recording))
    edges = _find_edges(recording, level, blocks, part(progress, 1, 2))
    times = _leading_edges(edges, resolution).times if len(edges.times) else edges.times
    # Noise alone passes five SDs about once in two million samples.
    if len(times) < 3 + 2e-6 * recording.sample_count(0) and not _is_sparse_train(times, resolution):
        raise NoPulses(
            f"No pulses were found on channel {name!r}; name the stimulus channel, or a fixed period."
        )

    if recovery == "all":
        return train.Train(times, np.zeros(len(times), dtype=bool), float(np.median(np.diff(times)))), []
    expected = period or train.estimate_period(times, resolution)
    if recovery == "published":
        pulses: train.Train | None = train.published_train(times, expected)
    else:
        pulses = train.regular_train(times, expected, resolution)
    if pulses is None:
        low, high = np.percentile(np.diff(times), [10, 90])
        at_period = f" at a period of {period:g} s" if period else ""
        raise EegViewerError(
            f"The {len(times)} pulses on channel {name!r} are irregular"
            f"{at_period}: most are {low:.3g} to {high:.3g} s apart. "
            "Set recovery to all to take them as they come."
        )
    return pulses, _train_notes(pulses, len(times))


def _is_sparse_train(times: np.ndarray, resolution: float) -> bool:
    """Whether pulses that are few enough to be noise are nevertheless regular."""
    if len(times) < 3:
        return False
    return train.regular_train(times, train.estimate_period(times, resolution), resolution) is not None


def _train_notes(pulses: train.Train, seen_count: int) -> list[str]:
    """What was filled in, dropped or irregular in a train made of `seen_count` pulses."""
    filled = int(pulses.filled.sum())
    dropped = seen_count - (len(pulses.times) - filled)
    breaks = pulses.times[:-1][np.abs(np.diff(pulses.times) / pulses.period - 1) > 2 * train.MOST_JITTER]
    notes = [f"Missing pulses filled in: {filled} of {len(pulses.times)}."] if filled else []
    if dropped:
        notes.append(f"Pulses dropped as out of step with the period of {pulses.period:.4g} s: {dropped}.")
    if len(breaks):
        notes.append(
            f"Pauses or irregular intervals in the train: {len(breaks)}, the first at {breaks[0]:.1f} s."
        )
    return notes
