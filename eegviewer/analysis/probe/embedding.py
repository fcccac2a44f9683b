"""Estimating the delay and dimension of the embedding, epoch by epoch."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegviewer.analysis.probe import Columns
from eegviewer.core.errors import EegViewerError
from eegviewer.core.parameters import Method, Parameter, Settings
from eegviewer.core.progress import Progress, part, silent
from eegviewer.features.probe import SOURCE
from eegviewer.features.probe.dynamics import cao_dimension, first_information_minimum
from eegviewer.features.probe.epochs import EPOCH_PARAMETERS, Epochs
from eegviewer.features.probe.signals import samples_in

_SAMPLES_AT_ONCE = 1 << 13


class EmbeddingMethod(Method):
    """The parameters of the estimate of delay and dimension."""

    name = "embedding"
    title = "Embedding"
    summary = "Delay by the first minimum of mutual information, and dimension after Cao, for each epoch."
    source = SOURCE
    parameters = (
        *EPOCH_PARAMETERS,
        Parameter(
            "longest_delay", 60.0, "The longest delay that is tried.", unit="ms", low=1, high=1000, ours=True
        ),
        Parameter(
            "delay",
            0.0,
            "The delay at which to estimate the dimension; 0 takes the mode.",
            unit="ms",
            low=0,
            high=1000,
        ),
        Parameter("highest_dimension", 12, "The highest dimension that is tried.", unit="", low=2, high=20),
        Parameter(
            "tolerance",
            0.03,
            "Cao's E1 has levelled off when it rises by less.",
            unit="",
            low=0.001,
            high=0.5,
        ),
    )


EMBEDDING = EmbeddingMethod()


def _histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(values[np.isfinite(values)], return_counts=True)


def _mode(values: np.ndarray, missing: str) -> float:
    distinct, counts = _histogram(values)
    if not len(distinct):
        raise EegViewerError(missing)
    return float(distinct[counts.argmax()])


@dataclass(frozen=True, eq=False)
class Embedding:
    """The delay, in ms, and the dimension of each epoch, and their modes. NaN marks an epoch without an
    estimate.
    """

    epochs: Epochs
    delays: np.ndarray
    dimensions: np.ndarray
    delay: float
    dimension: int
    notes: tuple[str, ...]

    def tables(self) -> dict[str, Columns]:
        """The estimates of each epoch, and the histograms of delays and of dimensions."""
        return {
            "epochs": {"time": self.epochs.centres, "delay": self.delays, "dimension": self.dimensions},
            "delays": dict(zip(("delay", "epochs"), _histogram(self.delays), strict=True)),
            "dimensions": dict(zip(("dimension", "epochs"), _histogram(self.dimensions), strict=True)),
        }


def estimate_embedding(epochs: Epochs, settings: Settings, progress: Progress = silent) -> Embedding:
    """Each epoch's delay, and its dimension at the set delay or else at the mode of the delays."""

    def per_epoch(estimate: Callable[[np.ndarray], float], progress: Progress) -> np.ndarray:
        parts = epochs.map(
            lambda *rows: [estimate(row) for row in epochs.read(*rows)], progress, _SAMPLES_AT_ONCE
        )
        return np.concatenate(list(parts))

    longest = samples_in(settings["longest_delay"], epochs.rate)
    lags = per_epoch(lambda row: first_information_minimum(row, longest), part(progress, 0, 8))
    delays = (lags * 1000 / epochs.rate).round(4)
    delay = _mode(
        delays, "No epoch has a minimum of mutual information: the channel is flat, or raise longest_delay."
    )

    used_delay = settings["delay"] or delay
    lag = samples_in(used_delay, epochs.rate)
    highest = settings["highest_dimension"]
    dimensions = per_epoch(
        lambda row: cao_dimension(row, lag, highest, settings["tolerance"]), part(progress, 1 / 7, 8 / 7)
    )
    dimension = _mode(
        dimensions,
        f"No epoch gives a dimension up to {highest} at a delay of {used_delay:g} ms; set a shorter delay.",
    )

    notes = []
    for name, values in (("delay", delays), ("dimension", dimensions)):
        if missing := np.isnan(values).sum():
            notes.append(f"Epochs that gave no {name}: {missing} of {len(values)}.")
    return Embedding(
        epochs=epochs,
        delays=delays,
        dimensions=dimensions,
        delay=delay,
        dimension=int(dimension),
        notes=(*epochs.notes, *notes),
    )
