"""The largest Lyapunov exponent, and the delay and dimension of the embedding that it needs.

A series may hold NaN, as a blanked epoch does; no point or trajectory that touches one is used.
"""

import math
from dataclasses import dataclass

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Parameter, Settings
from eegviewer.features.probe.signals import samples_in

LYAPUNOV_PARAMETERS = (
    Parameter(
        "dimension", 7, "Dimension of the embedding for the Lyapunov exponent.", unit="", low=1, high=20
    ),
    Parameter("delay", 8.0, "Delay of the embedding.", unit="ms", low=0.01, high=1000),
    Parameter("exclude", 40.0, "Points this close in time are not neighbours.", unit="ms", low=0, high=5000),
    Parameter(
        "fit_from", 20.0, "Start of the divergence whose slope is the exponent.", unit="ms", low=0, high=5000
    ),
    Parameter(
        "fit_to", 120.0, "End of the divergence whose slope is the exponent.", unit="ms", low=0.01, high=5000
    ),
)
REFERENCES = 1000
NEIGHBOURS = 2
FEWEST_POINTS = 50
_FOLLOWED = 150 / 120
"""Trajectories are followed for 150 steps, of which the fit ends at step 120."""
_INFORMATION_BINS = 12


def _prepared(
    series: np.ndarray, span: int, references: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The series scaled to SD 1, a mask of where `span` finite samples start, and reference points spread
    over those.

    None if the series is flat or has too few such points.
    """
    finite = np.isfinite(series)
    missing = np.concatenate([[0], np.cumsum(~finite)])
    usable = missing[span:] == missing[:-span]
    points = np.flatnonzero(usable)
    if len(points) < FEWEST_POINTS or not np.ptp(series[finite]):
        return None
    scaled = np.where(finite, (series - series[finite].mean()) / series[finite].std(), 0.0)
    return scaled, usable, points[np.linspace(0, len(points) - 1, min(references, len(points))).astype(int)]


@dataclass(frozen=True)
class Lyapunov:
    """The method of Sato, Sano and Sawada. Lengths are in samples."""

    dimension: int
    delay: int
    exclude: int
    fit_from: int
    fit_to: int

    @classmethod
    def at_rate(cls, settings: Settings, rate: float) -> "Lyapunov":
        """The method with the settings' lengths turned from ms into samples at this rate."""
        exclude, fit_from, fit_to = (
            round(settings[name] * rate / 1000) for name in ("exclude", "fit_from", "fit_to")
        )
        if fit_to <= fit_from:
            raise EegViewerError("Parameter fit_to must be at least one sample after fit_from.")
        delay = samples_in(settings["delay"], rate)
        return cls(
            dimension=settings["dimension"], delay=delay, exclude=exclude, fit_from=fit_from, fit_to=fit_to
        )

    @property
    def span(self) -> int:
        """The number of samples that one point and its trajectory cover."""
        return (self.dimension - 1) * self.delay + math.ceil(self.fit_to * _FOLLOWED) + 1

    def exponent(self, series: np.ndarray) -> float:
        """The largest exponent in bits per sample, or NaN for a series that is flat or too short.

        It is the slope of the mean log2 distance between neighbouring trajectories.
        """
        from eegviewer.features.probe.kernels import divergence

        prepared = _prepared(series, self.span, REFERENCES)
        if prepared is None:
            return math.nan
        steps = np.arange(self.fit_from, self.fit_to + 1)
        curve = divergence(
            *prepared,
            dimension=self.dimension,
            delay=self.delay,
            exclude=self.exclude,
            neighbours=NEIGHBOURS,
            steps=steps,
        )
        centred = steps - steps.mean()
        return float(centred @ curve / (centred @ centred))


def first_information_minimum(series: np.ndarray, longest: int) -> float:
    """The first delay, in samples, after which mutual information rises; NaN if there is none."""
    from eegviewer.features.probe.kernels import mutual_information

    finite = np.isfinite(series)
    if finite.sum() < FEWEST_POINTS + longest or not np.ptp(series[finite]):
        return math.nan
    edges = np.quantile(series[finite], np.arange(1, _INFORMATION_BINS) / _INFORMATION_BINS)
    bins = np.where(finite, np.searchsorted(edges, series), -1)
    rising = np.flatnonzero(np.diff(mutual_information(bins, _INFORMATION_BINS, longest + 1)) > 0)
    return float(rising[0] + 1) if len(rising) else math.nan


def cao_dimension(series: np.ndarray, delay: int, highest: int = 12, tolerance: float = 0.03) -> float:
    """The first dimension at which Cao's E1 has stopped rising; NaN if it rises up to `highest`."""
    from eegviewer.features.probe.kernels import neighbour_growth

    references = min(max(REFERENCES, len(series) // 2), 5 * REFERENCES)
    prepared = _prepared(series, (highest + 3) * delay + 1, references)
    if prepared is None:
        return math.nan
    scaled, usable, points = prepared
    growth = neighbour_growth(scaled.astype(np.float32), usable, points, delay, highest + 3)
    ratio = growth[1:] / growth[:-1]
    # The rise is taken over two dimensions, since single steps of E1 wander by as much as the tolerance.
    # E1 is also level while still near 0, where nearly all neighbours are false.
    level = np.flatnonzero(((ratio[2:] - ratio[:-2]) / 2 < tolerance) & (ratio[:-2] > 0.5))
    return float(level[0] + 1) if len(level) else math.nan
