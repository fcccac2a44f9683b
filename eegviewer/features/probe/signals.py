"""Small operations on samples that the probe's methods share."""

from collections.abc import Iterable

import numpy as np

from eegviewer.core.recording import Recording


def samples_in(milliseconds: float, rate: float) -> int:
    """The number of samples, at least one, in so many ms.

    The published sizes are samples at 1 kHz; at other rates they keep their length in time.
    """
    return max(1, round(milliseconds * rate / 1000))


def mean_and_spread(pieces: Iterable[np.ndarray]) -> tuple[float, float]:
    """Mean and SD of all the finite values; zeros if there are none."""
    count = 0
    mean = 0.0
    squares = 0.0
    for piece in pieces:
        values = piece[np.isfinite(piece)]
        if len(values):
            shift = float(values.mean()) - mean
            total = count + len(values)
            squares += len(values) * (float(values.var()) + shift**2 * count / total)
            mean += shift * len(values) / total
            count = total
    if not count:
        return 0.0, 0.0
    return mean, (squares / count) ** 0.5


def smooth(samples: np.ndarray, points: int) -> np.ndarray:
    """A moving mean of `points`, run forwards and backwards along the last axis."""
    from scipy.ndimage import convolve1d

    return convolve1d(samples, np.convolve(np.ones(points), np.ones(points)) / points**2, mode="nearest")


def bridge(samples: np.ndarray, first: int, last: int) -> None:
    """Replace samples `first` up to `last` of the last axis by a line between their neighbours."""
    count = samples.shape[-1]
    first = max(first, 0)
    last = min(last, count)
    if 0 < last - first < count:
        left = samples[..., first - 1 if first else last, None]
        right = samples[..., last if last < count else first - 1, None]
        samples[..., first:last] = left + (right - left) * np.arange(1, last - first + 1) / (last - first + 1)


def read_blanked(recording: Recording, channel: int, first: int, last: int, blanks: np.ndarray) -> np.ndarray:
    """Samples with the sorted, disjoint spans `blanks` bridged, so that an artefact is not taken for signal."""
    rate = recording.channels[channel].rate
    near = blanks[
        np.searchsorted(blanks[:, 1], (first - 1) / rate) : np.searchsorted(blanks[:, 0], last / rate)
    ]
    runs = (np.rint(near * rate).astype(int) + np.array([0, 1])).tolist()
    # A bridge needs both its ends, which may lie outside what was asked for.
    begin = first
    end = last
    if runs:
        begin = min(first, runs[0][0] - 1)
        end = max(last, runs[-1][1] + 1)
    samples = recording.read_samples([channel], begin, end)[0]
    for start, stop in runs:
        bridge(samples, start - begin, stop - begin)
    return samples[first - begin : last - begin]


def standardised(rows: np.ndarray) -> np.ndarray:
    """Each row with mean 0 and length 1, so that a dot product is a Pearson correlation. Flat rows are NaN."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    length = np.linalg.norm(centred, axis=-1, keepdims=True)
    varies = np.ptp(rows, axis=-1, keepdims=True) > 0
    return np.divide(centred, length, out=np.full_like(centred, np.nan), where=varies)
