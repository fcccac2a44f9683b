"""The compiled loops that score a rhythm and pick its spikes. `z` is the analytic signal, `size` a block."""

import numpy as np
from numba import njit

_FAST = {"reassoc", "contract"}
_TINY = 1e-30


@njit(cache=True, nogil=True)
def _averaged(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    out, half = np.zeros(len(values), np.float32), len(weights) // 2
    count = len(values) - 2 * half
    inner = out[half : half + count]
    for tap in range(len(weights)):
        weight, shifted = weights[tap], values[tap : tap + count]
        for at in range(count):
            inner[at] += weight * shifted[at]
    return out


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def block_sums(real: np.ndarray, imaginary: np.ndarray, size: int, lag: int) -> np.ndarray:
    """Rows: the mean of |z|², of both parts of |z|² z, and of the power that a second difference passes."""
    count = len(real) // size
    sums = np.zeros((4, count), np.float32)
    terms = np.zeros((4, len(real)), np.float32)
    inner = len(real) - 2 * lag
    power, first, second, sharp = (
        terms[0, lag:],
        terms[1, lag:],
        terms[2, lag:],
        terms[3, lag:],
    )
    x, y, later_x, later_y = real[lag:], imaginary[lag:], real[2 * lag :], imaginary[2 * lag :]
    half = np.float32(0.5)
    for at in range(inner):
        power[at] = x[at] * x[at] + y[at] * y[at]
    for at in range(inner):
        first[at], second[at] = power[at] * x[at], power[at] * y[at]
    for at in range(inner):
        a, b = x[at] - half * (real[at] + later_x[at]), y[at] - half * (imaginary[at] + later_y[at])
        sharp[at] = a * a + b * b
    for block in range(count):
        a = b = c = d = np.float32(0)
        for at in range(np.uint64(block * size), np.uint64((block + 1) * size)):
            a, b, c, d = a + terms[0, at], b + terms[1, at], c + terms[2, at], d + terms[3, at]
        sums[0, block], sums[1, block], sums[2, block], sums[3, block] = a, b, c, d
    return sums / np.float32(size)


@njit(cache=True, nogil=True, error_model="numpy")
def lopsidedness(sums: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two parts of the third moment. Each block is scaled on its own, so one large wave counts little."""
    power = _averaged(sums[0], np.array([0.25, 0.5, 0.25], np.float32)) + np.float32(_TINY)
    scale = np.float32(1) / (power * np.sqrt(power) + np.float32(_TINY))
    scale[0] = scale[-1] = 0
    return _averaged(sums[1] * scale, weights), _averaged(sums[2] * scale, weights)


@njit(cache=True, nogil=True)
def averaged(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return _averaged(values, weights)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def _correlations(real: np.ndarray, first: int, last: int, size: int, longest: int) -> np.ndarray:
    """For blocks `first` up to `last`, and each lag, how closely the signal repeats after that lag."""
    width = longest + 2
    products, powers = (
        np.zeros((last - first + 2, width), np.float32),
        np.zeros((last - first + 2, width), np.float32),
    )
    for row in range(last - first + 2):
        begin, product, power = (first - 1 + row) * size - longest // 3, products[row], powers[row]
        for at in range(begin, begin + size):
            value, later = real[at], real[at : at + width]
            for lag in range(width):
                product[lag] += value * later[lag]
                power[lag] += value * value + later[lag] * later[lag]
    found, exact = np.zeros((last - first, width), np.float32), np.empty(width, np.float32)
    for row in range(last - first):
        for lag in range(width):
            product = products[row, lag] + products[row + 2, lag] + np.float32(2) * products[row + 1, lag]
            power = powers[row, lag] + powers[row + 2, lag] + np.float32(2) * powers[row + 1, lag]
            exact[lag] = (product + product) / (power + np.float32(_TINY))
        # Each cycle may be a sample longer or shorter than its neighbours.
        for lag in range(1, width - 1):
            found[row, lag] = max(exact[lag - 1], exact[lag], exact[lag + 1])
    return found


@njit(cache=True, nogil=True, fastmath=_FAST)
def periodicity(
    real: np.ndarray, runs: np.ndarray, size: int, weights: np.ndarray, shortest: int, longest: int
) -> np.ndarray:
    """For the blocks in `runs`: the best correlation, its lag, the best at a part of it, and that at half."""
    out, half = np.zeros((4, len(real) // size), np.float32), len(weights) // 2
    mean = np.empty(longest + 2, np.float32)
    for first, last in runs:
        found = _correlations(real, first - half, last + half, size, longest)
        for row in range(last - first):
            mean[:] = 0
            for tap in range(len(weights)):
                weight, own = weights[tap], found[row + tap]
                for lag in range(longest + 2):
                    mean[lag] += weight * own[lag]
            best = shortest + np.argmax(mean[shortest : longest + 1])
            fit, faster = mean[best], np.float32(0)
            if (best + 1) // 2 >= shortest and mean[(best + 1) // 2] > 0.8 * fit:
                best = (best + 1) // 2
            for parts in range(2, 5):
                lag = round(best / parts)
                if 4 <= lag < shortest:
                    faster = max(faster, mean[lag])
            out[0, first + row], out[1, first + row], out[2, first + row] = fit, best, faster
            out[3, first + row] = mean[best // 2 : best // 2 + 2].min()
    return out


@njit(cache=True, nogil=True)
def pick_spikes(
    real: np.ndarray,
    imaginary: np.ndarray,
    guides: np.ndarray,
    moment: np.ndarray,
    lags: np.ndarray,
    size: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The position and height of each cycle's peak, in the direction in which the rhythm is lopsided.

    Each block takes direction and period from the block that `guides` names, or is passed over if that is -1.
    """
    places, heights, count = np.empty(len(real) // 2, np.float64), np.empty(len(real) // 2, np.float32), 0
    for block in range(len(guides)):
        guide = guides[block]
        if guide < 0:
            continue
        length = np.hypot(moment[0, guide], moment[1, guide]) + _TINY
        x, y, reach = moment[0, guide] / length, moment[1, guide] / length, int(0.6 * lags[guide])
        for at in range(max(block * size, reach + 1), min((block + 1) * size, len(real) - reach - 1)):
            height, step = x * real[at] + y * imaginary[at], 1
            while step <= reach and (
                x * real[at - step] + y * imaginary[at - step] < height
                and x * real[at + step] + y * imaginary[at + step] <= height
            ):
                step += 1
            if step > reach > 0 and height > 0 and (count == 0 or at - places[count - 1] > reach / 2):
                before, after = (
                    x * real[at - 1] + y * imaginary[at - 1],
                    x * real[at + 1] + y * imaginary[at + 1],
                )
                places[count] = at + 0.5 * (before - after) / (before - 2 * height + after)
                heights[count] = height
                count += 1
    return places[:count].copy(), heights[:count].copy()


@njit(cache=True, nogil=True)
def peak_to_peak(samples: np.ndarray, centres: np.ndarray, reach: int) -> np.ndarray:
    out = np.empty(len(centres), np.float32)
    for row, centre in enumerate(centres):
        piece = samples[max(centre - reach, 0) : centre + reach + 1]
        low = high = piece[0]
        for value in piece:
            low, high = min(low, value), max(high, value)
        out[row] = high - low
    return out


@njit(cache=True, nogil=True)
def find_trains(
    times: np.ndarray,
    heights: np.ndarray,
    scores: np.ndarray,
    amplitudes: np.ndarray,
    floor: float,
    share: float,
    pause: float,
    linger: float,
) -> np.ndarray:
    """A row for each train: first and last spike, score, spikes, median interval and median amplitude.

    A train grows about a run of spikes that score over `floor`. It reaches as far as most spikes keep
    `share` of that run's usual height, and never over more than `pause` seconds without one.
    """
    trains, count, at, taken = np.empty((len(times) // 2, 6)), 0, 0, 0
    while at < len(times):
        if scores[at] <= floor:
            at += 1
            continue
        end = at + 1
        while end < len(times) and scores[end] > floor and times[end] - times[end - 1] < pause:
            end += 1
        score = scores[at:end].max()
        strong = at + np.flatnonzero(scores[at:end] >= score / 2)
        level = share * np.median(heights[strong])
        strong = strong[heights[strong] >= level]
        first, last = (
            _edge(times, heights, strong[0], -1, taken - 1, level, pause),
            _edge(times, heights, strong[-1], 1, len(times), level, pause),
        )
        kept = first + np.flatnonzero(heights[first : last + 1] >= level / 2)
        if len(kept) >= 3:
            score = max(score, scores[first : last + 1].max())
            interval, amplitude = np.median(np.diff(times[kept])), np.median(amplitudes[kept])
            trains[count] = (
                times[first],
                times[last],
                np.float64(score),
                float(len(kept)),
                interval,
                amplitude,
            )
            count, taken = count + 1, last + 1
        at = max(last, strong[-1]) + 1
        # The score lingers after a train, and must not make one of the small waves that follow.
        while at < end and times[at] < times[last] + linger:
            at += 1
    return trains[:count].copy()


@njit(cache=True, nogil=True)
def _edge(
    times: np.ndarray, heights: np.ndarray, start: int, direction: int, limit: int, level: float, pause: float
) -> int:
    edge, votes = start, 0
    for at in range(start + direction, limit, direction):
        if abs(times[at] - times[at - direction]) >= pause or votes < -4:
            break
        votes += 1 if heights[at] >= level else -1
        if votes > 0:
            edge, votes = at, 0
    return edge
