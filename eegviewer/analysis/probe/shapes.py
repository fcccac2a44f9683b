"""Ten features of each waveform, by the three published methods or one of ours, and k-means."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegviewer.core.progress import Progress, silent
from eegviewer.features.probe.signals import standardised

FEATURES = 10
RESTARTS = 8
_LEVELS = 5
_AT_ONCE = 1000
_RIDGE = 0.3
"""The penalty of ar-ridge, as a share of a waveform's energy."""
_RIDGE_POINTS = 64
"""About how many points ar-ridge reduces a waveform to."""
_MOST_ROUNDS = 100


def principal_components(waveforms: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """The scores of each waveform on the first ten components, after scaling it to mean 0 and SD 1."""
    scaled = standardised(waveforms) * waveforms.shape[1] ** 0.5
    scaled -= scaled.mean(axis=0)
    progress(0.5)
    axes = np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1][:, :FEATURES]
    # The sign of an axis is arbitrary; fixing it keeps plots alike between machines.
    return scaled @ (axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]))


def jarque_bera(values: np.ndarray) -> np.ndarray:
    """The Jarque-Bera statistic of each column, per observation.

    Values beyond 3 SD are left out, since outliers alone must not look like clusters.
    """
    deviations = np.where(
        np.abs(values - values.mean(axis=0)) <= 3 * values.std(axis=0) + 1e-9, values, np.nan
    )
    deviations -= np.nanmean(deviations, axis=0)
    squares = deviations * deviations
    second, third, fourth = (
        np.nanmean(power, axis=0) for power in (squares, squares * deviations, squares * squares)
    )
    second[second < 1e-12 * second.max() + 1e-30] = np.nan
    return np.nan_to_num(third**2 / second**3 / 6 + (fourth / second**2 - 3) ** 2 / 24)


def _least_normal(values: np.ndarray) -> np.ndarray:
    return values[:, np.argsort(-jarque_bera(values), kind="stable")[:FEATURES]]


def wavelet_coefficients(waveforms: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """The least normal coefficients of a db4 transform of five levels, or as many as fit."""
    import pywt

    levels = min(_LEVELS, pywt.dwt_max_level(waveforms.shape[1], "db4"))
    centred = waveforms - waveforms.mean(axis=1, keepdims=True)
    coefficients = np.hstack(pywt.wavedec(centred, "db4", level=levels, axis=1))
    progress(0.5)
    return _least_normal(coefficients)


def autoregression(waveforms: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """Least-squares AR(10) coefficients, lag 1 first. `ridge` is a penalty, as a share of the energy."""
    lagged = sliding_window_view(waveforms - waveforms.mean(axis=1, keepdims=True), FEATURES + 1, axis=1)
    past = lagged[..., -2::-1]
    present = lagged[..., -1:]
    gram = past.swapaxes(1, 2) @ past
    gram += ridge * gram[:, :1, :1] * np.eye(FEATURES)
    return (np.linalg.pinv(gram, hermitian=True) @ (past.swapaxes(1, 2) @ present))[..., 0]


def autoregressive_coefficients(
    waveforms: np.ndarray, progress: Progress = silent, ridge: float = 0.0
) -> np.ndarray:
    """The AR(10) coefficients of each waveform, the least normal first, as those are worth plotting."""
    parts = []
    for first in range(0, len(waveforms), _AT_ONCE):
        progress(first / len(waveforms))
        parts.append(autoregression(waveforms[first : first + _AT_ONCE], ridge))
    return _least_normal(np.concatenate(parts))


def ridge_coefficients(waveforms: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """The AR(10) coefficients of a coarser waveform, fitted with a ridge penalty.

    This method is ours. Ten lags of a smooth waveform are nearly collinear, so the published fit describes
    mostly noise.
    """
    group = max(1, round(waveforms.shape[1] / _RIDGE_POINTS))
    coarse = (
        waveforms[:, : waveforms.shape[1] // group * group].reshape(len(waveforms), -1, group).mean(axis=2)
    )
    return autoregressive_coefficients(coarse, progress, _RIDGE)


METHODS: dict[str, Callable[[np.ndarray, Progress], np.ndarray]] = {
    "pca": principal_components,
    "wavelet": wavelet_coefficients,
    "ar": autoregressive_coefficients,
    "ar-ridge": ridge_coefficients,
}


def k_means(features: np.ndarray, count: int, progress: Progress = silent) -> np.ndarray:
    """Each row's cluster, numbered from the largest down, in the tightest of eight seeded clusterings."""
    from scipy.cluster.vq import kmeans2

    count = min(count, len(np.unique(features.round(9), axis=0)))
    best = np.zeros(len(features), dtype=int)
    least_scatter = np.inf
    for restart in range(RESTARTS):
        # kmeans2 takes the number of centres at first, and the centres themselves from then on.
        centres = count
        start = "++"
        labels = np.full(len(features), -1)
        for _ in range(_MOST_ROUNDS):
            progress(restart / RESTARTS)
            with warnings.catch_warnings(action="ignore"):  # A cluster left empty only loses this restart.
                centres, moved = kmeans2(features, centres, iter=3, minit=start, seed=restart)
            if (moved == labels).all():
                break
            start = "matrix"
            labels = moved
        scatter = ((features - np.asarray(centres)[labels]) ** 2).sum()
        if scatter < least_scatter:
            best = labels
            least_scatter = scatter

    largest_first = np.argsort(-np.bincount(best), kind="stable")
    return np.argsort(largest_first)[best]
