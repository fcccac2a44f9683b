"""A learned model: the probability that the expert would accept an event, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.plain_data import Layout, damaged, load_arrays, save_arrays
from eegviewer.detectors.learning.describing import ON_CHANNEL
from eegviewer.detectors.learning.regression import sigmoid

Columns = Mapping[str, np.ndarray]
Scaling = tuple[bool, float, float]

UNUSUAL = "unusual "
"""Before a measure's name: its squared distance from what the real events have."""

KIND, VERSION = "learned model", 1
LAYOUT: Layout = {
    "detector": (str, ()),
    "settings": (str, ("settings",)),
    "real_count": (int, ()),
    "false_count": (int, ()),
    "window": (float, ()),
    "reach": (float, ()),
    "cutoff": (float, ()),
    "intercept": (float, ()),
    "names": (str, ("features",)),
    "logarithmic": (bool, ("features",)),
    "centres": (float, ("features",)),
    "scales": (float, ("features",)),
    "weights": (float, ("features",)),
}


def _logarithm(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-30))


def term(columns: Columns, name: str, logarithmic: bool, centre: float, scale: float) -> np.ndarray:
    """A column as the model weighs it: in SDs, with the tails drawn in so that no outlier decides.

    An unknown value is taken to be usual.
    """
    values = columns[name.removeprefix(UNUSUAL)]
    deviation = ((_logarithm(values) if logarithmic else values) - centre) / scale
    deviation = 3 * np.tanh(np.where(np.isnan(deviation), 0, deviation) / 3)
    return deviation**2 if name.startswith(UNUSUAL) else deviation


def scaling_of(name: str, values: np.ndarray, may_be_logarithmic: bool) -> Scaling | None:
    """The arguments of `term` that suit a column; None if it does not vary."""
    if name.startswith(ON_CHANNEL):
        return False, 0.0, 0.5
    known = values[np.isfinite(values)]
    if not len(known):
        return None
    logarithmic = may_be_logarithmic and bool(known.min() > 0)
    known = _logarithm(known) if logarithmic else known
    centre, scale = float(known.mean()), float(known.std())
    return (logarithmic, centre, scale) if scale > 1e-6 * abs(centre) else None


def scaling_about(real: np.ndarray, logarithmic: bool, centre: float, scale: float) -> Scaling:
    """A column's scaling, moved to the real events. Half its own variance stays, since they may be few."""
    known = real[np.isfinite(real)]
    known = _logarithm(known) if logarithmic else known
    if not len(known):
        return logarithmic, centre, scale
    return logarithmic, float(known.mean()), float(np.sqrt((known.var() + scale**2) / 2))


@dataclass(frozen=True, eq=False)
class Model:
    """A logistic regression on the numbers that describe an event. The last five arrays have a value for each
    term.
    """

    detector: str
    settings: np.ndarray
    """Those of the run it was learned on, as KEY=VALUE."""
    real_count: int
    false_count: int
    window: float
    reach: float
    """How far below a run's threshold it looks for events like those that the expert added."""
    cutoff: float
    """The probability below which an event is dropped."""
    intercept: float
    names: np.ndarray
    logarithmic: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    weights: np.ndarray

    def probabilities(self, columns: Columns, count: int) -> np.ndarray:
        """The chance, from 0 to 1, that the expert would accept each of `count` described events."""
        logits = np.full(count, self.intercept)
        for name, weight, *scaling in zip(
            self.names, self.weights, self.logarithmic, self.centres, self.scales, strict=True
        ):
            if name.removeprefix(UNUSUAL) in columns:
                logits += weight * term(columns, name, *scaling)
        return sigmoid(logits)

    def require_detector(self, name: str) -> None:
        """Refuse a detector other than the one whose events the model was learned on."""
        if name != self.detector:
            raise EegViewerError(f"The model was learned on events of {self.detector}, not of {name}.")

    def save(self, path: Path) -> None:
        """Write the model as versioned JSON."""
        save_arrays(path, KIND, VERSION, LAYOUT, vars(self))

    @classmethod
    def load(cls, path: Path) -> Self:
        """The model in a file, whose values are checked."""
        arrays = load_arrays(path, KIND, VERSION, LAYOUT)
        fields: dict[str, Any] = {
            name: value if value.ndim else value.item() for name, value in arrays.items()
        }
        model = cls(**fields)
        valid = {
            "window": 1 / 32 <= model.window <= 2,
            "reach": model.reach >= 0,
            "cutoff": 0 <= model.cutoff <= 1,
            "scales": (model.scales > 0).all(),
            "weights": np.abs(model.weights).max() < 1e6,
        }
        for name, holds in valid.items():
            if not holds:
                raise damaged(path, KIND, name)
        return model
