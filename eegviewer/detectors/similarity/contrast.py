"""Our rule for similarity: compare log power along the one direction that tells the bank from background.

The direction is a strongly regularised linear discriminant, so that a handful of examples is enough.
"""

from dataclasses import dataclass, replace

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import TRACK_RATE, Found, merge_channels, scan
from eegviewer.detectors.similarity.bank import Bank, build_bank
from eegviewer.features.peaks import local_maxima
from eegviewer.features.spectral.gabor import COLUMNS, Grid, gabor_power, gabor_window
from eegviewer.features.spectral.stretches import Stretch, plan_stretches, read_stretch

KNEE = 4.0
"""Times the usual power, below which chance ups and downs count for little."""
SHRINKAGE = 10.0
"""Added to each cell's variance, in units of their mean."""
MISFIT_ALLOWED = 2.0
"""A window may be this many times as far from the mean map as a typical member before its score falls."""
FLOOR = 1.0
"""SDs of the background by which a candidate stands out at least."""
_SAMPLED_STRETCHES = 8
_SAMPLED_WINDOWS = 8000


def contrast(power: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return np.log1p(power / (KNEE * usual[:, None]))


@dataclass(frozen=True, eq=False)
class Background:
    """Each channel's median power by frequency, and a sample of windows from all of them, as contrast."""

    usual: np.ndarray
    windows: np.ndarray


def sample_background(recording: Recording, grid: Grid, progress: Progress) -> Background:
    """From stretches spread over the recording. A channel that is flat in all of those is searched for others."""
    plan, channels = plan_stretches(recording), len(recording.channels)
    order = np.linspace(0, len(plan) - 1, _SAMPLED_STRETCHES).round().astype(int).tolist()
    spread = [plan[row] for row in dict.fromkeys(order)]
    most = max(_SAMPLED_WINDOWS // channels, 800) // len(spread)

    def windows_in(channel: int, own: tuple[float, float]) -> np.ndarray:
        stretch = read_stretch(recording, channel, own, grid.highest)
        times = stretch.times(grid.rate)[: 1 - COLUMNS]
        rows = np.flatnonzero(stretch.owns(times) & stretch.holds(times, times + grid.window))
        rows = rows[:: len(rows) // most + 1]
        return gabor_power(stretch, grid)[:, rows[:, None] + np.arange(COLUMNS)].transpose(1, 0, 2)

    tasks = [(channel, own) for channel in range(channels) for own in spread]
    results = parallel_map(lambda task: windows_in(*task), tasks, progress)
    usual, windows = np.ones((channels, len(grid.frequencies)), dtype=np.float32), []
    for channel, row in enumerate(usual):
        power = np.concatenate([next(results) for _ in spread])
        for own in plan:
            if len(power):
                row[:] = np.median(power, axis=(0, 2)) + 1e-6 * np.median(power.max(axis=1)) + 1e-30
                break
            progress((channel + 1) / channels)
            power = windows_in(channel, own)
        windows.append(contrast(power, row)[:: max(1, len(power) * channels // _SAMPLED_WINDOWS)])
    if sum(map(len, windows)) < COLUMNS:
        raise EegViewerError(
            f"The recording has too little signal: similarity needs {2 * grid.window:.2g} s unbroken."
        )
    return Background(usual, np.concatenate(windows))


@dataclass(frozen=True, eq=False)
class Discriminant:
    """Places windows on a scale on which the background has mean 0 and SD 1."""

    weights: np.ndarray
    offset: float
    mean_map: np.ndarray
    precision: np.ndarray
    """Of each cell, scaled so that a typical member's misfit is 1."""
    level: float
    spread: float
    """With `level`, the mean and SD of the members, each placed by a discriminant of the others."""

    @classmethod
    def fit(cls, bank: Bank, background: Background) -> "Discriminant":
        count = len(bank.members)
        windows = background.windows.reshape(len(background.windows), -1).astype(float)
        centre = windows.mean(axis=0)
        windows, members = windows - centre, bank.members.reshape(count, -1) - centre
        covariance = np.cov(windows.T) + 0.5 * min(1, count / 20) * np.cov(members.T)
        covariance += SHRINKAGE * covariance.diagonal().mean() * np.eye(len(covariance))
        each = np.linalg.solve(covariance, members.T).T
        each /= (windows @ each.mean(axis=0)).std() or 1.0
        weights = each.mean(axis=0)
        left_out = ((each.sum(axis=0) - each) * members).sum(axis=1) / (count - 1)
        variance = (bank.variance + background.windows.var(axis=0)) / 2
        variance += 0.1 * bank.variance.mean()
        typical = np.median(((bank.members - bank.mean) ** 2 / variance).sum(axis=(1, 2)))
        # A member is nearer to a mean that it is part of than a new pattern would be.
        precision = 1 / (variance * max(typical, 1.0) * (count / (count - 1)) ** 2)
        level, spread = float(left_out.mean()), max(float(left_out.std(ddof=1)), 0.5)
        return cls(
            weights.reshape(bank.mean.shape), float(weights @ centre), bank.mean, precision, level, spread
        )

    @property
    def alpha(self) -> float:
        """The α that reaches a little less than half way down to the background."""
        return max((self.level / 2 - 0.75) / self.spread, 0.1) ** 2

    def place(self, cells: np.ndarray) -> np.ndarray:
        """The window that starts at each column. Misfit keeps a large artefact from passing for a large pattern."""
        count = cells.shape[1] - COLUMNS + 1

        def slide(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
            by_column = np.einsum("fc,ft->ct", weights.astype(np.float32), values)
            return np.sum([by_column[at, at : at + count] for at in range(COLUMNS)], axis=0)

        misfit = slide(self.precision, cells**2) - 2 * slide(self.precision * self.mean_map, cells)
        misfit = np.sqrt(np.maximum(misfit + (self.precision * self.mean_map**2).sum(), 0))
        return (
            slide(self.weights, cells)
            - self.offset
            - abs(self.level) * np.maximum(misfit - MISFIT_ALLOWED, 0)
        )


def build(
    recording: Recording, examples: EventTable, grid: Grid, background: Background, progress: Progress
) -> Bank:
    def cells(stretch: Stretch, event: Event) -> np.ndarray:
        power = gabor_window(stretch, grid, event.onset + event.duration / 2 - grid.middle)
        return contrast(power, background.usual[stretch.channel])

    bank = build_bank(recording, examples, "contrast", grid, grid.middle, cells, progress)
    return replace(bank, alpha=Discriminant.fit(bank, background).alpha)


def search(
    request: Request,
    bank: Bank,
    background: Background,
    alpha: float,
    skipped: np.ndarray,
    progress: Progress,
) -> Scores:
    """The best windows as candidates. A score is in SDs of the bank, and 0 where a window just matches at `alpha`."""
    model, grid, half = Discriminant.fit(bank, background), bank.grid, bank.duration / 2

    def score_of(place: np.ndarray) -> np.ndarray:
        return (place - model.level) / model.spread + alpha**0.5

    def find(stretch: Stretch) -> Found:
        places = model.place(contrast(gabor_power(stretch, grid), background.usual[stretch.channel]))
        times = stretch.times(grid.rate)[: len(places)] + bank.centre
        peaks = local_maxima(places)
        peaks = peaks[places[peaks] > FLOOR]
        spans = times[peaks] + np.array([[-half], [half]])
        peaks = peaks[np.diff(intervals.covered_before(skipped, spans), axis=0)[0] < half / 2]
        events = EventTable.from_arrays(times[peaks] - half, 2 * half, score=score_of(places[peaks]))
        return Found.within(stretch, np.interp(stretch.times(TRACK_RATE), times, score_of(places)), events)

    floor = min(float(score_of(np.array(FLOOR))), 0.0)
    labelled = replace(
        request, settings={**request.settings, "label": request.settings["label"] or bank.label}
    )
    scores = scan(labelled, grid.highest, find, lambda found: found, floor, progress, slack=-1e-6)
    if request.settings["join_channels"]:
        scores = replace(
            scores, candidates=merge_channels(scores.candidates, lambda best: np.minimum(best, 0))
        )
    if model.level < 1.5:
        note = "The examples hardly stand out from the background; mark more, or clearer ones, of one kind."
        return replace(scores, notes=(*scores.notes, note))
    return scores
