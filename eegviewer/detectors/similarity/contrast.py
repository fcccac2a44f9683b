"""Our rule for similarity: compare log power along the one direction that tells the bank from background.

The direction is a strongly regularised linear discriminant, so that a handful of examples is enough.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event, EventTable
from eegviewer.core.progress import Progress, parallel_map
from eegviewer.core.recording import Recording
from eegviewer.core.scores import Scores
from eegviewer.detectors.contract import Request
from eegviewer.detectors.parts.candidates import merge_channels
from eegviewer.detectors.parts.scanning import SERIES_RATE, by_channel, scan
from eegviewer.detectors.similarity.bank import Bank, build_bank
from eegviewer.detectors.similarity.gabor import COLUMNS, Grid, gabor_power, gabor_window
from eegviewer.features.peaks import around, local_maxima, reach_above
from eegviewer.features.spectral.stretches import SpectralStretch, plan_stretches, read_stretch

KNEE = 4.0
"""Times the usual power, below which chance ups and downs count for little."""
SHRINKAGE = 10.0
"""Added to each cell's variance, in units of their mean."""
MISFIT_ALLOWED = 2.0
"""A window may be this many times as far from the mean map as a typical member before its score falls."""
FLOOR = 1.0
"""SDs of the background by which a candidate stands out at least."""
EDGES = (0.25, 0.6)
"""The least and the greatest part of its peak at which a pattern may be taken to end."""
LONGEST = 4.0
"""Times the examples' usual length that an event may last."""
_SAMPLED_STRETCHES = 8
_SAMPLED_WINDOWS = 8000


def contrast(power: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The logarithm of `power` over the channel's `usual` power at each frequency; near 0 for ordinary
    background.
    """
    return np.log1p(power / (KNEE * usual[:, None]))


@dataclass(frozen=True, eq=False)
class BackgroundPower:
    """Each channel's median power by frequency, and a sample of windows from all of them, as contrast."""

    usual: np.ndarray
    windows: np.ndarray


def sample_background(recording: Recording, grid: Grid, progress: Progress) -> BackgroundPower:
    """The background's power, from stretches spread over the recording.

    A channel that is flat in all of those is searched for another.
    """
    plan = plan_stretches(recording)
    channels = len(recording.channels)
    order = np.linspace(0, len(plan) - 1, _SAMPLED_STRETCHES).round().astype(int).tolist()
    sampled_spans = [plan[row] for row in dict.fromkeys(order)]
    windows_per_stretch = max(_SAMPLED_WINDOWS // channels, 800) // len(sampled_spans)

    def in_channel(channel: int) -> tuple[np.ndarray, np.ndarray]:
        def read(span: tuple[float, float]) -> tuple[SpectralStretch, np.ndarray]:
            stretch = read_stretch(recording, channel, span, grid.highest)
            times = stretch.times(grid.rate)[: 1 - COLUMNS]
            rows = np.flatnonzero(stretch.owns(times) & stretch.holds(times, times + grid.window))
            return stretch, rows[:: len(rows) // windows_per_stretch + 1, None] + np.arange(COLUMNS)

        def with_windows(
            spans: Iterable[tuple[float, float]],
        ) -> Iterator[tuple[SpectralStretch, np.ndarray]]:
            return ((stretch, rows) for stretch, rows in map(read, spans) if len(rows))

        sampled = list(with_windows(sampled_spans))
        if not sampled:
            sampled = list(islice(with_windows(plan), 1))
        if not sampled:
            return np.ones(len(grid.frequencies), np.float32), np.zeros((0, len(grid.frequencies), COLUMNS))
        power = np.hstack([gabor_power(stretch, grid)[:, rows.ravel()] for stretch, rows in sampled])
        usual = np.median(power, axis=1) + np.float32(1e-6 * np.median(power.max(axis=0)) + 1e-30)
        windows = contrast(power, usual).reshape(len(power), -1, COLUMNS).swapaxes(0, 1)
        return usual, windows[:: max(1, len(windows) * channels // _SAMPLED_WINDOWS)].copy()

    usual, windows = zip(*parallel_map(in_channel, range(channels), progress), strict=True)
    if sum(map(len, windows)) < COLUMNS:
        raise EegViewerError(
            f"The recording has too little signal: similarity needs {2 * grid.window:.2g} s unbroken."
        )
    return BackgroundPower(np.array(usual), np.concatenate(windows))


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
    def fit(cls, bank: Bank, background: BackgroundPower) -> "Discriminant":
        """The discriminant that best tells the bank's members from the sampled background."""
        count = len(bank.members)
        windows = background.windows.reshape(len(background.windows), -1).astype(float)
        centre = windows.mean(axis=0)
        windows = windows - centre
        members = bank.members.reshape(count, -1) - centre

        covariance = np.cov(windows.T) + 0.5 * min(1, count / 20) * np.cov(members.T)
        covariance += SHRINKAGE * covariance.diagonal().mean() * np.eye(len(covariance))
        member_weights = np.linalg.solve(covariance, members.T).T
        member_weights /= (windows @ member_weights.mean(axis=0)).std() or 1.0
        weights = member_weights.mean(axis=0)
        left_out = ((member_weights.sum(axis=0) - member_weights) * members).sum(axis=1) / (count - 1)

        variance = (bank.variance + background.windows.var(axis=0)) / 2
        variance += 0.1 * bank.variance.mean()
        typical = np.median(((bank.members - bank.mean) ** 2 / variance).sum(axis=(1, 2)))
        # A member is nearer to a mean that it is part of than a new pattern would be.
        precision = 1 / (variance * max(typical, 1.0) * (count / (count - 1)) ** 2)
        level = float(left_out.mean())
        spread = max(float(left_out.std(ddof=1)), 0.5)
        return cls(
            weights=weights.reshape(bank.mean.shape),
            offset=float(weights @ centre),
            mean_map=bank.mean,
            precision=precision,
            level=level,
            spread=spread,
        )

    @property
    def alpha(self) -> float:
        """The α that reaches a little less than half way down to the background."""
        return max((self.level / 2 - 0.75) / self.spread, 0.1) ** 2

    def place(self, cells: np.ndarray) -> np.ndarray:
        """The place, in SDs of the background, of the window that starts at each column of `cells`.

        Misfit lowers it, which keeps a large artefact from passing for a large pattern.
        """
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


@dataclass(frozen=True, eq=False)
class Outline:
    """How large the pattern's own frequencies are over time, from which each event gets its edges."""

    emphasis: np.ndarray
    edge: float
    """The part of its peak at which the examples' mean outline is as long as they were marked."""
    reach: int

    @classmethod
    def fit(cls, bank: Bank, model: Discriminant) -> "Outline":
        """The outline that stresses the frequencies that the discriminant does, and gives the members their
        marked length.
        """
        middle = slice(COLUMNS // 2 - 2, COLUMNS // 2 + 2)
        emphasis = np.maximum((model.weights * bank.mean)[:, middle].sum(axis=1), 0) + 1e-12
        outline = cls(emphasis.astype(np.float32), 0.0, 2 * COLUMNS).of(bank.members).mean(axis=0)
        ends = np.interp(bank.centre + np.array([-0.5, 0.5]) * bank.duration, bank.grid.offsets, outline)
        edge = float(np.clip(ends.mean() / (outline.max() + 1e-30), *EDGES))
        return cls(
            emphasis.astype(np.float32), edge, max(2, round(LONGEST * bank.duration * bank.grid.rate / 2))
        )

    def of(self, cells: np.ndarray) -> np.ndarray:
        """The pattern's size in each column of `cells`, in arbitrary units."""
        return np.sqrt(np.einsum("f,...ft->...t", self.emphasis, np.expm1(cells)))

    def spans(self, cells: np.ndarray, middles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last column, with fractions, of the pattern about each of the columns `middles`."""
        outline = self.of(cells)
        tops = middles + around(outline, middles, 2).argmax(axis=1) - 2
        near = around(outline, tops, self.reach)
        before, after = reach_above(near, self.edge * near[:, self.reach])
        return tops - before, tops + after


def build(
    recording: Recording, examples: EventTable, grid: Grid, background: BackgroundPower, progress: Progress
) -> Bank:
    """A bank of the examples' contrast maps, with the α that suits them."""

    def cells(stretch: SpectralStretch, event: Event) -> np.ndarray:
        power = gabor_window(stretch, grid, event.onset + event.duration / 2 - grid.middle)
        return contrast(power, background.usual[stretch.channel])

    bank = build_bank(
        recording=recording,
        examples=examples,
        rule="contrast",
        grid=grid,
        centre=grid.middle,
        cells=cells,
        progress=progress,
    )
    return replace(bank, alpha=Discriminant.fit(bank, background).alpha)


def search(
    request: Request,
    bank: Bank,
    background: BackgroundPower,
    alpha: float,
    skipped: np.ndarray,
    progress: Progress,
) -> Scores:
    """The best windows as candidates, leaving out those that lie in the spans `skipped`.

    A score is in SDs of the bank, and 0 where a window just matches at `alpha`.
    """
    model = Discriminant.fit(bank, background)
    grid = bank.grid
    half = bank.duration / 2
    outline = Outline.fit(bank, model)

    def score_of(place: np.ndarray) -> np.ndarray:
        return (place - model.level) / model.spread + alpha**0.5

    def find(stretch: SpectralStretch) -> tuple[np.ndarray, EventTable]:
        cells = contrast(gabor_power(stretch, grid), background.usual[stretch.channel])
        places = model.place(cells)
        times = stretch.times(grid.rate)[: len(places)] + bank.centre
        peaks = local_maxima(places)
        peaks = peaks[places[peaks] > FLOOR]
        first, last = outline.spans(cells, peaks + round(bank.centre * grid.rate))
        spans = stretch.start + np.array([first, last]) / grid.rate
        # The middle of the window that matched belongs to the event, whatever the outline does there.
        spans = np.array(
            [np.minimum(spans[0], times[peaks] - half / 2), np.maximum(spans[1], times[peaks] + half / 2)]
        )
        events = EventTable.from_arrays(spans[0], spans[1] - spans[0], score=score_of(places[peaks]))
        edges = times[peaks] + [[-half], [half]]
        skipped_seconds = np.diff(intervals.covered_before(skipped, edges), axis=0)[0]
        series = np.interp(stretch.times(SERIES_RATE), times, score_of(places))
        return series, events.take(skipped_seconds < half / 2)

    floor = min(float(score_of(np.array(FLOOR))), 0.0)
    labelled = replace(
        request, settings={**request.settings, "label": request.settings["label"] or bank.label}
    )
    scores = scan(labelled, grid.highest, by_channel(find), floor, progress, slack=-1e-6)
    if request.settings["join_channels"]:
        scores = replace(
            scores, candidates=merge_channels(scores.candidates, lambda best: np.minimum(best, 0))
        )
    if model.level < 1.5:
        note = "The examples hardly stand out from the background; mark more, or clearer ones, of one kind."
        return replace(scores, notes=(*scores.notes, note))
    return scores
