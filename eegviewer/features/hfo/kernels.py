"""The compiled, sample-by-sample loops."""

import numpy as np

from eegviewer.features.compiled import median_of_first, njit

QUIET = 0.2
"""Below this fraction of the first background, a channel counts as all but flat."""

_PREDICTOR_ORDER = 64

STATE = np.dtype([("total", float), ("first_level", float), ("oldest", np.int64), ("quiet", np.int64)])
"""What the recursion carries from one block to the next: its sum, first background, place in the ring and quiet run."""


@njit(cache=True, nogil=True)
def dead_runs(samples: np.ndarray, shortest: int) -> np.ndarray:
    """Index ranges (n, 2) of missing samples, and of one value repeated `shortest` times or more."""
    edges = []
    at = 0
    size = len(samples)
    half = max(shortest // 2, 1)
    # Two quick passes rule out most blocks before the exact one.
    suspect = False
    for place in range(half, size, half):
        suspect |= samples[place] == samples[place - half] and samples[place] == samples[place - 1]
    for place in range(size):
        suspect |= not np.isfinite(samples[place])
    while at < size and suspect:
        start = at
        value = samples[at]
        at += 1
        if np.isfinite(value):
            while at < size and samples[at] == value:
                at += 1
            if at - start < shortest:
                continue
        else:
            while at < size and not np.isfinite(samples[at]):
                at += 1
        edges.append(start)
        edges.append(at)
    return np.array(edges, dtype=np.int64).reshape(-1, 2)


@njit(cache=True, nogil=True)
def continuation(samples: np.ndarray, count: int) -> np.ndarray:
    """The next `count` samples, by Burg's linear prediction of the slope. They are finite, whatever is missing."""
    known = len(samples) - 1
    slopes = np.zeros(known + count)
    order = min(_PREDICTOR_ORDER, known // 3)
    for at in range(known):
        slope = samples[at + 1] - samples[at]
        slopes[at] = slope if np.isfinite(slope) else 0.0
    forward = slopes.copy()
    backward = slopes.copy()
    weights = np.zeros(order + 1)
    weights[0] = 1
    for stage in range(1, order + 1):
        product = 0.0
        energy = 1e-300
        for at in range(known - stage):
            product += forward[at + stage] * backward[at]
            energy += forward[at + stage] ** 2 + backward[at] ** 2
        reflection = -2 * product / energy
        previous_weights = weights.copy()
        for at in range(known - stage):
            ahead = forward[at + stage]
            behind = backward[at]
            forward[at + stage] = ahead + reflection * behind
            backward[at] = behind + reflection * ahead
        for lag in range(1, stage + 1):
            weights[lag] += reflection * previous_weights[stage - lag]
    following = np.empty(count)
    value = samples[-1] if np.isfinite(samples[-1]) else 0.0
    for at in range(known, known + count):
        for lag in range(1, order + 1):
            slopes[at] -= weights[lag] * slopes[at - lag]
        value += slopes[at]
        following[at - known] = value
    return following


@njit(cache=True, nogil=True)
def frame_rms(frames: np.ndarray, margin: int, half: int) -> np.ndarray:
    """RMS in centred windows of 2 `half` + 1 samples, for all but `margin` at each end of each frame."""
    width = 2 * half + 1
    hop = frames.shape[1] - 2 * margin
    out = np.empty((len(frames), hop))
    for row in range(len(frames)):
        leaving = frames[row, margin - half :]
        entering = frames[row, margin + half :]
        rms = out[row]
        total = 0.0
        for at in range(width - 1):
            total += leaving[at] ** 2
        gone = 0.0
        for at in range(hop):
            total += entering[at] ** 2 - gone
            gone = leaving[at] ** 2
            rms[at] = total
        for at in range(hop):
            rms[at] = np.sqrt(abs(rms[at]) * (1 / width))
    return out.reshape(-1)


@njit(cache=True, nogil=True)
def _median(values: np.ndarray) -> float:
    known = np.empty(len(values))
    count = 0
    for value in values:
        if not np.isnan(value):
            known[count] = value
            count += 1
    return median_of_first(known, count)


@njit(cache=True, nogil=True)
def _follow_plainly(
    rms: np.ndarray,
    background: np.ndarray,
    leaving: np.ndarray,
    entering: np.ndarray,
    total: float,
    weight: float,
    factor: float,
    first_level: float,
) -> tuple[int, float]:
    """The recursion up to the first sample that is missing or quiet. Gives how far that was, and the total."""
    for at in range(len(rms)):
        if not rms[at] >= QUIET * first_level:
            return at, total
        total += entering[at] - leaving[at]
        level = total * weight
        background[at] = level
        leaving[at] = min(rms[at], factor * level)
    return len(rms), total


@njit(cache=True, nogil=True, error_model="numpy")
def follow_background(
    rms: np.ndarray, count: int, ring: np.ndarray, states: np.ndarray, length: int, factor: float, second: int
) -> np.ndarray:
    """The mean of z = min(RMS, threshold) for the first `count` samples; the rest are there to look ahead.

    `ring` holds the z of the `length` samples averaged and of the delay after them. NaN samples are
    passed over, so the recursion resumes after them as it stood.
    """
    state = states[0]
    total = state.total
    first_level = state.first_level
    oldest = state.oldest
    quiet = state.quiet
    size = len(ring)
    weight = 1 / length
    background = np.empty(count)
    at = 0
    while at < count:
        newest = (oldest + length) % size
        if first_level and not quiet:
            most = min(count - at, size - oldest, size - newest)
            done, total = _follow_plainly(
                rms[at : at + most],
                background=background[at:],
                leaving=ring[oldest:],
                entering=ring[newest:],
                total=total,
                weight=weight,
                factor=factor,
                first_level=first_level,
            )
            at += done
            oldest = (oldest + done) % size
            if done:
                continue

        value = rms[at]
        at += 1
        if np.isnan(value):
            background[at - 1] = np.nan
            continue
        is_quiet = value < QUIET * first_level
        waking = quiet >= second and (not is_quiet or value > factor * total * weight)
        # At the start, and when a channel comes back from being all but flat, the recursion starts anew.
        if first_level == 0 or waking:
            level = max(_median(rms[at - 1 : at - 1 + length]), 1e-100)
            ring[:] = level
            total = level * length
            quiet = 0
            if first_level == 0:
                first_level = level
        quiet = quiet + 1 if is_quiet else 0
        total += ring[newest] - ring[oldest]
        background[at - 1] = total * weight
        ring[oldest] = min(value, factor * background[at - 1])
        oldest = (oldest + 1) % size
    state.total = total
    state.first_level = first_level
    state.oldest = oldest
    state.quiet = quiet
    return background
