"""The compiled loops that measure a rhythm. `z` is the analytic signal, `size` a block."""

import numpy as np
from numba import njit

_FAST = {"reassoc", "contract"}
_TINY = 1e-30


@njit(cache=True, nogil=True, fastmath=_FAST)
def faded_frames(samples: np.ndarray, firsts: np.ndarray, fade: np.ndarray) -> np.ndarray:
    """A row from each of `firsts`, less its rough mean."""
    frames = np.zeros((len(firsts), len(fade)), np.float32)
    for row in range(len(firsts)):
        own = samples[firsts[row] :]
        frame = frames[row]
        mean = np.float32(0)
        for at in range(64):
            mean += own[at * len(fade) // 64] * np.float32(1 / 64)
        for at in range(len(fade)):
            frame[at] = (own[at] - mean) * fade[at]
    return frames


@njit(cache=True, nogil=True, fastmath=_FAST)
def levelled(spectra: np.ndarray, gain: np.ndarray, size: int) -> tuple[np.ndarray, float]:
    """The spectra times `gain`, padded to `size` bins and scaled to about 1; and that scale. Parts alternate."""
    scale = 0.0
    for row in range(len(spectra)):
        for at in range(0, len(gain), 16):
            scale = max(scale, (abs(spectra[row, 2 * at]) + abs(spectra[row, 2 * at + 1])) * gain[at])
    scale = scale or 1.0
    out = np.zeros((len(spectra), 2 * size), np.float32)
    shrink = np.float32(1 / scale)
    for row in range(len(spectra)):
        source, target = spectra[row], out[row]
        for at in range(len(gain)):
            weight = gain[at] * shrink
            target[2 * at], target[2 * at + 1] = source[2 * at] * weight, source[2 * at + 1] * weight
    return out, scale


@njit(cache=True, nogil=True)
def joined_parts(frames: np.ndarray, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The real and imaginary parts of `count` values of each frame."""
    real = np.zeros((len(frames), count), np.float32)
    imaginary = np.zeros((len(frames), count), np.float32)
    for row in range(len(frames)):
        source = frames[row, first:]
        x = real[row]
        y = imaginary[row]
        for at in range(count):
            x[at], y[at] = source[at].real, source[at].imag
    return real, imaginary


@njit(cache=True, nogil=True, fastmath=_FAST)
def block_energy(frames: np.ndarray, size: int, margin: int) -> np.ndarray:
    """Of each frame, without `margin` blocks on each side."""
    out = np.zeros((len(frames), frames.shape[1] // size - 2 * margin), np.float32)
    for row in range(len(frames)):
        source, energy = frames[row, margin * size :], out[row]
        for offset in range(size):
            for block in range(len(energy)):
                value = source[np.uint64(block * size + offset)]
                energy[block] += value.real * value.real + value.imag * value.imag
    return out


@njit(cache=True, nogil=True)
def averaged(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    out = np.zeros(len(values), np.float32)
    half = len(weights) // 2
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
    power = terms[0, lag:]
    first = terms[1, lag:]
    second = terms[2, lag:]
    sharp = terms[3, lag:]
    x = real[lag:]
    y = imaginary[lag:]
    later_x = real[2 * lag :]
    later_y = imaginary[2 * lag :]
    half, one = np.float32(0.5), np.float32(1 / size)
    for at in range(inner):
        power[at] = x[at] * x[at] + y[at] * y[at]
    for at in range(inner):
        first[at], second[at] = power[at] * x[at], power[at] * y[at]
    for at in range(inner):
        a = x[at] - half * (real[at] + later_x[at])
        b = y[at] - half * (imaginary[at] + later_y[at])
        sharp[at] = a * a + b * b
    for block in range(count):
        a = b = c = d = np.float32(0)
        for at in range(np.uint64(block * size), np.uint64((block + 1) * size)):
            a = a + terms[0, at]
            b = b + terms[1, at]
            c = c + terms[2, at]
            d = d + terms[3, at]
        sums[0, block], sums[1, block], sums[2, block], sums[3, block] = a * one, b * one, c * one, d * one
    return sums


@njit(cache=True, nogil=True, error_model="numpy")
def lopsidedness(sums: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two parts of the third moment. Each block is scaled on its own, so one large wave counts little."""
    scaled = np.zeros((2, sums.shape[1]), np.float32)
    for at in range(1, sums.shape[1] - 1):
        power = (sums[0, at - 1] + 2 * sums[0, at] + sums[0, at + 1]) / 4
        scale = 1 / (power * np.sqrt(power) + _TINY)
        scaled[0, at], scaled[1, at] = sums[1, at] * scale, sums[2, at] * scale
    return averaged(scaled[0], weights), averaged(scaled[1], weights)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def _correlations(real: np.ndarray, first: int, last: int, size: int, longest: int) -> np.ndarray:
    """For blocks `first` up to `last`, and each lag, how closely the signal repeats after that lag."""
    width = longest + 2
    products = np.zeros((last - first + 2, width), np.float32)
    powers = np.zeros((last - first + 2, width), np.float32)
    for row in range(last - first + 2):
        begin = (first - 1 + row) * size - longest // 3
        product = products[row]
        power = powers[row]
        for at in range(begin, begin + size):
            value, later = real[at], real[at : at + width]
            for lag in range(width):
                product[lag] += value * later[lag]
                power[lag] += value * value + later[lag] * later[lag]
    found = np.zeros((last - first, width), np.float32)
    exact = np.zeros(width, np.float32)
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
    out = np.zeros((4, len(real) // size), np.float32)
    half = len(weights) // 2
    for run in range(len(runs)):
        first, last = runs[run, 0], runs[run, 1]
        found = _correlations(real, first - half, last + half, size, longest)
        means = np.zeros((last - first, longest + 2), np.float32)
        for row in range(last - first):
            mean, best = means[row], shortest
            for tap in range(len(weights)):
                weight, own = weights[tap], found[row + tap]
                for lag in range(longest + 2):
                    mean[lag] += weight * own[lag]
            for lag in range(shortest, longest + 1):
                best = lag if mean[lag] > mean[best] else best
            fit, faster = mean[best], np.float32(0)
            if (best + 1) // 2 >= shortest and mean[(best + 1) // 2] > 0.8 * fit:
                best = (best + 1) // 2
            for parts in range(2, 5):
                lag = round(best / parts)
                if 4 <= lag < shortest:
                    faster = max(faster, mean[lag])
            out[0, first + row], out[1, first + row], out[2, first + row] = fit, best, faster
            out[3, first + row] = min(mean[best // 2], mean[best // 2 + 1])
    return out
