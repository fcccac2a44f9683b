"""The self-organising map of `spike-som`: training it, placing epochs on it, and its file."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegviewer.core.parameters import Settings
from eegviewer.core.plain_data import Layout, damaged, load_arrays, save_arrays
from eegviewer.detectors.spike_som.epochs import FEATURES, WINDOW, EpochFeatures, measure_epochs

SIDE = 7
NODES = SIDE * SIDE
STEPS = 3000
RATES = (0.1, 0.01)
"""The learning rate at the first and last of the STEPS of training."""
RADII = (3.5, 0.4)
"""SD in nodes of the Gaussian neighbourhood, at the first and last step."""
SPIKE = "spike"
"""The class that is detected. Every other class keeps the label that the user gave it."""
MAX_ORDER = 5

KIND, VERSION = "spike map", 1
LAYOUT: Layout = {
    "weights": (float, (NODES, len(FEATURES))),
    "centre": (float, (len(FEATURES),)),
    "transform": (float, (len(FEATURES), len(FEATURES))),
    "unit_length": (bool, ()),
    "entropy_order": (int, ()),
    "entropy_tolerance": (float, ()),
    "labels": (str, ("examples",)),
    "nodes": (int, ("examples",)),
    "simulated": (bool, ("examples",)),
    "windows": (float, ("examples", WINDOW)),
}

_SIZE_COLUMNS = [
    FEATURES.index(name) for name in ("maximum", "minimum", "range", "wave duration", "SD", "variance")
]


@dataclass(frozen=True, eq=False)
class Training:
    """Labelled epochs, each with its context."""

    windows: np.ndarray
    labels: np.ndarray
    simulated: np.ndarray


def _compressed(measured: EpochFeatures) -> np.ndarray:
    """The features with sizes as logarithms and the mean in SDs.

    Otherwise the one largest example would set every scale.
    """
    features = measured.features.astype(float)
    features[:, FEATURES.index("mean")] /= np.maximum(measured.column("SD"), 1e-30)
    features[:, _SIZE_COLUMNS] = np.log(np.abs(features[:, _SIZE_COLUMNS]) + 1e-12)
    return features


def _unit_vectors(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-30)


def _towards_classes(standard: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A transform under which each class is round, and directions that tell none apart are shortened.

    Five of the eleven features measure amplitude, so without it the map orders epochs mostly by gain.
    """
    means = np.array([standard[labels == label].mean(axis=0) for label in labels])
    within = standard - means
    variances, axes = np.linalg.eigh(within.T @ within / len(within) + 0.03 * np.eye(len(FEATURES)))
    whiten = axes / np.sqrt(variances) @ axes.T
    variances, axes = np.linalg.eigh(np.cov(means @ whiten, rowvar=False))
    return whiten @ (axes * np.sqrt(variances / (variances + 1) + 0.02) @ axes.T)


def _organise(vectors: np.ndarray, seed: int, unit_length: bool) -> np.ndarray:
    """The weights of the nodes, trained by Kohonen's rule, one example at a time."""
    random = np.random.default_rng(seed)
    grid = np.indices((SIDE, SIDE)).reshape(2, -1).T
    apart = ((grid[:, None] - grid) ** 2).sum(axis=2)
    weights = random.normal(0, 0.3, (NODES, vectors.shape[1]))
    order = random.integers(len(vectors), size=STEPS)
    for row, rate, radius in zip(
        order, np.geomspace(*RATES, STEPS), np.geomspace(*RADII, STEPS), strict=True
    ):
        pull = vectors[row] - weights
        winner = (pull**2).sum(axis=1).argmin()
        weights += rate * np.exp(-apart[winner, :, None] / (2 * radius**2)) * pull
        if unit_length:
            weights = _unit_vectors(weights)
    return weights


def _distances(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The Euclidean distance from each vector (rows) to each node (columns)."""
    squared = (vectors**2).sum(axis=1)[:, None] + (weights**2).sum(axis=1) - 2 * vectors @ weights.T
    return np.sqrt(np.maximum(squared, 0))


@dataclass(frozen=True, eq=False)
class SpikeMap:
    """A trained map, with the examples that it was trained on.

    An epoch's features, less `centre` and times `transform`, are compared with each node's row of `weights`.
    The fields' names are the keys of the saved file.
    """

    weights: np.ndarray
    centre: np.ndarray
    transform: np.ndarray
    unit_length: bool
    entropy_order: int
    entropy_tolerance: float
    labels: np.ndarray
    nodes: np.ndarray
    """The node that won each example; node n is in row n // SIDE, column n % SIDE."""
    simulated: np.ndarray
    windows: np.ndarray

    @classmethod
    def train(cls, training: Training, settings: Settings) -> Self:
        """A map trained on these epochs. The same settings, seed included, give the same map."""
        entropy = settings["entropy_order"], settings["entropy_tolerance"]
        features = _compressed(measure_epochs(training.windows, *entropy))
        centre = features.mean(axis=0)
        spread = features.std(axis=0)
        transform = np.diag(1 / np.where(spread > 1e-6, spread, np.inf))
        unit_length = settings["normalisation"] == "unit"
        if not unit_length:
            transform = transform @ _towards_classes((features - centre) @ transform, training.labels)
        vectors = (features - centre) @ transform
        if unit_length:
            vectors = _unit_vectors(vectors)
        weights = _organise(vectors, settings["seed"], unit_length)
        nodes = _distances(vectors, weights).argmin(axis=1)
        return cls(
            weights=weights,
            centre=centre,
            transform=transform,
            unit_length=unit_length,
            entropy_order=settings["entropy_order"],
            entropy_tolerance=settings["entropy_tolerance"],
            labels=training.labels,
            nodes=nodes,
            simulated=training.simulated,
            windows=training.windows,
        )

    @cached_property
    def classes(self) -> list[str]:
        """The examples' distinct labels: spike first, then the others in alphabetical order."""
        return sorted(set(self.labels.tolist()), key=lambda label: (label != SPIKE, label))

    @cached_property
    def counts(self) -> np.ndarray:
        """The examples that each node won, a column per class."""
        return np.column_stack(
            [np.bincount(self.nodes[self.labels == label], minlength=NODES) for label in self.classes]
        )

    @cached_property
    def node_classes(self) -> np.ndarray:
        """The commonest class among each node's examples, or ''. Spike loses a tie."""
        winners = np.array(self.classes[::-1])[self.counts[:, ::-1].argmax(axis=1)]
        return np.where(self.counts.any(axis=1), winners, "")

    @property
    def tells_apart(self) -> bool:
        """Whether some nodes, but not all, are spike nodes."""
        return 0 < int((self.node_classes == SPIKE).sum()) < NODES

    def measure(self, windows: np.ndarray) -> EpochFeatures:
        """The features of these epochs, measured as the map's examples were."""
        return measure_epochs(windows, self.entropy_order, self.entropy_tolerance)

    def place(self, measured: EpochFeatures) -> tuple[np.ndarray, np.ndarray]:
        """Each epoch's node, and a margin from -1 to 1 that is positive exactly on the spike nodes."""
        vectors = (_compressed(measured) - self.centre) @ self.transform
        distances = _distances(_unit_vectors(vectors) if self.unit_length else vectors, self.weights)
        spiky = self.node_classes == SPIKE
        to_spike = distances[:, spiky].min(axis=1)
        to_other = distances[:, ~spiky].min(axis=1)
        return distances.argmin(axis=1), (to_other - to_spike) / np.maximum(to_other + to_spike, 1e-30)

    def arrays(self) -> dict[str, np.ndarray]:
        """The map as named arrays, as its file and a run's scores hold it."""
        return {name: np.asarray(getattr(self, name)) for name in LAYOUT}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """The map that `arrays` gave these arrays for."""
        fields: dict[str, Any] = {name: arrays[name] for name in LAYOUT}
        return cls(**{name: value if value.ndim else value.item() for name, value in fields.items()})

    def save(self, path: Path) -> None:
        """Write the map, with its examples, as JSON."""
        save_arrays(path, KIND, VERSION, LAYOUT, self.arrays())

    @classmethod
    def load(cls, path: Path) -> Self:
        """The map in this file. Raises `EegViewerError` if the file is damaged or of another kind."""
        loaded = cls.from_arrays(load_arrays(path, KIND, VERSION, LAYOUT))
        if not 1 <= loaded.entropy_order <= MAX_ORDER:
            raise damaged(path, KIND, "entropy_order")
        if not 0 < loaded.entropy_tolerance <= 2:
            raise damaged(path, KIND, "entropy_tolerance")
        if loaded.nodes.min() < 0 or loaded.nodes.max() >= NODES:
            raise damaged(path, KIND, "nodes")
        if len(loaded.classes) > 500 or not loaded.tells_apart:
            raise damaged(path, KIND, "labels")
        return loaded
