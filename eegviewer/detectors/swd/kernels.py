"""The compiled loops that measure a rhythm. `z` is the analytic signal, `size` a block."""

import numpy as np

from eegviewer.features.compiled import njit

_FAST = {"reassoc", "contract"}
_TINY = 1e-30


@njit(cache=True, nogil=True, fastmath=_FAST)
def faded_frames(samples: np.ndarray, firsts: np.ndarray, fade: np.ndarray) -> np.ndarray:
    """A frame of samples from each of `firsts`, less its rough mean and tapered by `fade`."""
    frames = np.zeros((len(firsts), len(fade)), np.float32)
    for row in range(len(firsts)):
        source = samples[firsts[row] :]
        frame = frames[row]
        mean = np.float32(0)
        for at in range(64):
            mean += source[at * len(fade) // 64] * np.float32(1 / 64)
        for at in range(len(fade)):
            frame[at] = (source[at] - mean) * fade[at]
    return frames


@njit(cache=True, nogil=True, fastmath=_FAST)
def levelled_spectra(spectra: np.ndarray, gain: np.ndarray, size: int) -> tuple[np.ndarray, float]:
    """The spectra times `gain`, padded to `size` bins and scaled to about 1; and that scale.

    Real and imaginary parts alternate along each row.
    """
    scale = 0.0
    for row in range(len(spectra)):
        for at in range(0, len(gain), 16):
            scale = max(scale, (abs(spectra[row, 2 * at]) + abs(spectra[row, 2 * at + 1])) * gain[at])
    if scale == 0:
        scale = 1.0
    out = np.zeros((len(spectra), 2 * size), np.float32)
    shrink = np.float32(1 / scale)
    for row in range(len(spectra)):
        source = spectra[row]
        target = out[row]
        for at in range(len(gain)):
            weight = gain[at] * shrink
            target[2 * at], target[2 * at + 1] = source[2 * at] * weight, source[2 * at + 1] * weight
    return out, scale


@njit(cache=True, nogil=True)
def real_and_imaginary(frames: np.ndarray, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The real and imaginary parts of `count` values of each frame."""
    real = np.zeros((len(frames), count), np.float32)
    imaginary = np.zeros((len(frames), count), np.float32)
    for row in range(len(frames)):
        source = frames[row, first:]
        x = real[row]
        y = imaginary[row]
        for at in range(count):
            x[at] = source[at].real
            y[at] = source[at].imag
    return real, imaginary


@njit(cache=True, nogil=True, fastmath=_FAST)
def block_energy(frames: np.ndarray, size: int, margin: int) -> np.ndarray:
    """The sum of |z|² in each block of each frame, leaving out `margin` blocks on each side."""
    out = np.zeros((len(frames), frames.shape[1] // size - 2 * margin), np.float32)
    for row in range(len(frames)):
        source = frames[row, margin * size :]
        energy = out[row]
        for offset in range(size):
            for block in range(len(energy)):
                value = source[np.uint64(block * size + offset)]
                energy[block] += value.real * value.real + value.imag * value.imag
    return out


@njit(cache=True, nogil=True)
def moving_average(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean about each value; zero at the ends, where the weights do not fit."""
    out = np.zeros(len(values), np.float32)
    half = len(weights) // 2
    count = len(values) - 2 * half
    inner = out[half : half + count]
    for tap in range(len(weights)):
        weight = weights[tap]
        shifted = values[tap : tap + count]
        for at in range(count):
            inner[at] += weight * shifted[at]
    return out


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def block_sums(real: np.ndarray, imaginary: np.ndarray, size: int, lag: int) -> np.ndarray:
    """Four rows with a mean for each block: of |z|², of both parts of |z|² z, and of the power that a second
    difference over `lag` samples passes.
    """
    count = len(real) // size
    sums = np.zeros((4, count), np.float32)
    terms = np.zeros((4, len(real)), np.float32)
    inner = len(real) - 2 * lag
    power = terms[0, lag:]
    moment_real = terms[1, lag:]
    moment_imaginary = terms[2, lag:]
    sharp = terms[3, lag:]
    x = real[lag:]
    y = imaginary[lag:]
    later_x = real[2 * lag :]
    later_y = imaginary[2 * lag :]
    half = np.float32(0.5)
    per_sample = np.float32(1 / size)
    for at in range(inner):
        power[at] = x[at] * x[at] + y[at] * y[at]
    for at in range(inner):
        moment_real[at], moment_imaginary[at] = power[at] * x[at], power[at] * y[at]
    for at in range(inner):
        a = x[at] - half * (real[at] + later_x[at])
        b = y[at] - half * (imaginary[at] + later_y[at])
        sharp[at] = a * a + b * b
    # One scalar sum for each row lets the compiler add all four in one pass.
    for block in range(count):
        a = b = c = d = np.float32(0)
        for at in range(np.uint64(block * size), np.uint64((block + 1) * size)):
            a = a + terms[0, at]
            b = b + terms[1, at]
            c = c + terms[2, at]
            d = d + terms[3, at]
        sums[0, block], sums[1, block], sums[2, block], sums[3, block] = (
            a * per_sample,
            b * per_sample,
            c * per_sample,
            d * per_sample,
        )
    return sums


@njit(cache=True, nogil=True, error_model="numpy")
def lopsidedness(sums: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The real and imaginary part of the third moment about each block, which points the way that the spikes
    do.

    Each block is scaled on its own, so one large wave counts little.
    """
    scaled = np.zeros((2, sums.shape[1]), np.float32)
    for at in range(1, sums.shape[1] - 1):
        power = (sums[0, at - 1] + 2 * sums[0, at] + sums[0, at + 1]) / 4
        scale = 1 / (power * np.sqrt(power) + _TINY)
        scaled[0, at] = sums[1, at] * scale
        scaled[1, at] = sums[2, at] * scale
    return moving_average(scaled[0], weights), moving_average(scaled[1], weights)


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
            value = real[at]
            later = real[at : at + width]
            for lag in range(width):
                product[lag] += value * later[lag]
                power[lag] += value * value + later[lag] * later[lag]
    correlations = np.zeros((last - first, width), np.float32)
    exact = np.zeros(width, np.float32)
    for row in range(last - first):
        for lag in range(width):
            product = products[row, lag] + products[row + 2, lag] + np.float32(2) * products[row + 1, lag]
            power = powers[row, lag] + powers[row + 2, lag] + np.float32(2) * powers[row + 1, lag]
            exact[lag] = (product + product) / (power + np.float32(_TINY))
        # Each cycle may be a sample longer or shorter than its neighbours.
        for lag in range(1, width - 1):
            correlations[row, lag] = max(exact[lag - 1], exact[lag], exact[lag + 1])
    return correlations


@njit(cache=True, nogil=True, fastmath=_FAST)
def periodicity(
    real: np.ndarray, runs: np.ndarray, size: int, weights: np.ndarray, shortest: int, longest: int
) -> np.ndarray:
    """Four rows with a value for each block in `runs`, and zero for the others.

    They are the best correlation at a lag from `shortest` to `longest` samples, that lag, the best
    correlation at a half, third or quarter of it if that is shorter still, and the correlation at half of it.
    """
    out = np.zeros((4, len(real) // size), np.float32)
    half = len(weights) // 2
    for run in range(len(runs)):
        first = runs[run, 0]
        last = runs[run, 1]
        correlations = _correlations(real, first - half, last + half, size, longest)
        means = np.zeros((last - first, longest + 2), np.float32)
        for row in range(last - first):
            mean = means[row]
            best = shortest
            for tap in range(len(weights)):
                weight = weights[tap]
                neighbour = correlations[row + tap]
                for lag in range(longest + 2):
                    mean[lag] += weight * neighbour[lag]
            for lag in range(shortest, longest + 1):
                best = lag if mean[lag] > mean[best] else best
            fit = mean[best]
            faster = np.float32(0)
            # A rhythm also repeats after two periods, so half the lag is taken if it fits nearly as well.
            if (best + 1) // 2 >= shortest and mean[(best + 1) // 2] > 0.8 * fit:
                best = (best + 1) // 2
            for parts in range(2, 5):
                lag = round(best / parts)
                if 4 <= lag < shortest:
                    faster = max(faster, mean[lag])
            out[0, first + row] = fit
            out[1, first + row] = best
            out[2, first + row] = faster
            out[3, first + row] = min(mean[best // 2], mean[best // 2 + 1])
    return out
