"""The eleven features that Guedes and Azevedo take from one second of EEG."""

from dataclasses import dataclass

import numpy as np

from eegviewer.detectors.spike_som.entropy import approximate_entropy
from eegviewer.features.peaks import around, reach_above
from eegviewer.features.spectral.stretches import SpectralStretch

RATE = 100
BAND = (0.2, 0.8, 36.0, 44.0)
"""The paper's 0.5-40 Hz. Every recording is brought to that band and to its 100 Hz."""
CONTEXT = RATE // 2
"""Samples kept on each side of an epoch, so that a wave on its edge is measured whole."""
WINDOW = RATE + 2 * CONTEXT

FEATURES = (
    "maximum",
    "minimum",
    "range",
    "time between extremes",
    "wave duration",
    "apex angle",
    "mean",
    "SD",
    "variance",
    "crest factor",
    "approximate entropy",
)


@dataclass(frozen=True, eq=False)
class EpochFeatures:
    """The features of many epochs, and where each one's main wave lies."""

    features: np.ndarray
    """A row per epoch, in the order of FEATURES; in µV, ms and degrees."""
    apex: np.ndarray
    """Seconds from the epoch's start to the apex of its main wave, the one furthest from the mean."""
    rise: np.ndarray
    fall: np.ndarray
    """Seconds from the apex to the end of the main wave; `rise` is those from its start to the apex."""
    peaked: np.ndarray
    """False where the main wave is only the flank of one outside the epoch."""

    def column(self, name: str) -> np.ndarray:
        """The feature of this name in FEATURES, for every epoch."""
        return self.features[:, FEATURES.index(name)]


def cut_windows(stretch: SpectralStretch, starts: np.ndarray) -> np.ndarray:
    """A row of WINDOW samples, in µV, for the epoch that begins at each of these seconds, with its context."""
    first = np.rint((starts - stretch.start) * RATE).astype(int) - CONTEXT
    return np.lib.stride_tricks.sliding_window_view(stretch.filtered(BAND, RATE), WINDOW)[first]


def measure_epochs(windows: np.ndarray, order: int = 2, tolerance: float = 0.2) -> EpochFeatures:
    """The features of each row of `windows`.

    `order`, and `tolerance` in SDs, are the m and r of approximate entropy.
    """
    windows = np.asarray(windows, dtype=np.float32)
    epochs = np.ascontiguousarray(windows[:, CONTEXT:-CONTEXT])
    rows = np.arange(len(windows))
    top = epochs.argmax(axis=1)
    bottom = epochs.argmin(axis=1)
    high = epochs[rows, top]
    low = epochs[rows, bottom]
    mean = epochs.mean(axis=1)
    spread = epochs.std(axis=1)

    upward = high - mean >= mean - low
    apex = np.where(upward, top, bottom)
    waves = around(windows.ravel(), rows * WINDOW + CONTEXT + apex, CONTEXT) - mean[:, None]
    waves *= np.where(upward, np.float32(1), np.float32(-1))[:, None]
    height = waves[:, CONTEXT]
    # A wave's feet are lost in the background; twice its reach at half height is exact for a triangle.
    rise, fall = (2 * reach / RATE for reach in reach_above(waves, height / 2))

    columns = [
        high,
        low,
        high - low,
        1000 * np.abs(top - bottom) / RATE,
        1000 * (rise + fall),
        2 * np.degrees(np.arctan2(1000 * rise, height)),
        mean,
        spread,
        spread**2,
        np.maximum(high, -low) / np.maximum(np.hypot(mean, spread), 1e-30),
        approximate_entropy(epochs, order, np.float32(tolerance) * spread),
    ]
    peaked = waves[:, CONTEXT - 1 : CONTEXT + 2].argmax(axis=1) == 1
    return EpochFeatures(
        features=np.column_stack(columns), apex=apex / RATE, rise=rise, fall=fall, peaked=peaked
    )
