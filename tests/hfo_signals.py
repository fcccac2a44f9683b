"""Simulated signals for HFO detection and DFA, and plain versions of both methods to check ours against."""

import numpy as np
from scipy import io, signal

from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.features.hfo.kernels import continuation
from tests.edf_files import write_edf

BURST = 0.05


def detect(samples, rate, preset=None, *, gaps=(), **overrides):
    detector = get_detector("hfo")
    settings = detector.settings(preset, overrides)
    scores = run_detector(detector, Request(ArrayRecording(samples, rate, gaps=gaps), settings))
    return detector.events(scores, settings), scores


def in_band(samples, rate, band):
    spectrum, frequencies = np.fft.rfft(samples), np.fft.rfftfreq(len(samples), 1 / rate)
    return np.fft.irfft(spectrum * ((frequencies >= band[0]) & (frequencies <= band[1])), len(samples))


def background(rng, seconds, rate, band, exponent=1.0):
    """Noise whose power falls as 1/f^exponent, with an RMS of 1 in the band."""
    count = round(seconds * rate)
    frequencies = np.maximum(np.fft.rfftfreq(count, 1 / rate), 1)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * frequencies ** (-exponent / 2), count)
    return noise / in_band(noise, rate, band).std()


def spread_times(rng, seconds, per_second):
    """One centre in each period, jittered but never overlapping its neighbour."""
    starts = np.arange(1, seconds - 1, 1 / per_second)
    return starts + rng.uniform(-0.5, 0.5, len(starts)) * min(0.5, max(1 / per_second - BURST, 0) / 2)


def add_shapes(samples, rate, centres, shape, reach=0.4):
    """Add `shape(seconds from the centre)` at each centre."""
    for centre in centres:
        rows = np.arange(
            max(round((centre - reach) * rate), 0), min(round((centre + reach) * rate), len(samples))
        )
        samples[rows] += shape(rows / rate - centre)
    return samples


def burst(rng, frequencies, rms, length=BURST, taper=0.5, band=None):
    """A shape: a sine of random frequency and phase under a Tukey window, with this RMS over its length.

    With a `band`, only what lies in it counts towards the RMS.
    """

    def shape(time):
        inside = np.abs(time) < length / 2
        envelope = np.zeros(len(time))
        envelope[inside] = signal.windows.tukey(inside.sum() + 2, taper)[1:-1]
        wave = envelope * np.sin(2 * np.pi * (rng.uniform(*frequencies) * time + rng.random()))
        counted = in_band(wave, 1 / (time[1] - time[0]), band) if band else wave
        return wave * rms / np.sqrt(np.mean(counted[inside] ** 2))

    return shape


def transients(rng, rate, band):
    """Shapes with no oscillation, each scaled to peak at 6 to 30 in the band."""
    forms = {
        "smooth spike": lambda t, w: np.exp(-0.5 * (t / (w / 2)) ** 2),
        "biphasic spike": lambda t, w: -t * np.exp(-0.5 * (t / (w / 2)) ** 2),
        "triangular spike": lambda t, w: np.maximum(1 - np.abs(t) / (5 * w), 0),
        "one-sample glitch": lambda t, w: 1.0 * (np.abs(t) == np.abs(t).min()),
        "electrode pop": lambda t, w: (t >= 0) * np.exp(-np.abs(t) / 0.04),
        "square pulse": lambda t, w: 1.0 * (np.abs(t) < 3 * w),
    }

    def scaled(form):
        def shape(time):
            wave = form(time, rng.uniform(0.25, 0.75) / np.sqrt(band[0] * band[1]))
            return wave * rng.uniform(6, 30) / np.abs(in_band(wave, rate, band)).max()

        return shape

    return {name: scaled(form) for name, form in forms.items()}


def mains_burst(rng, rate, mains, length):
    """A shape: hum with up to nine harmonics, switched on for `length` s."""

    def shape(time):
        frequency, orders = mains + rng.uniform(-0.05, 0.05), np.arange(1, min(10, rate / 2 / mains))[:, None]
        waves = np.sin(2 * np.pi * (orders * frequency * time + rng.random(orders.shape))) * 30 / orders
        return waves.sum(axis=0) * np.clip((length / 2 - np.abs(time)) / 0.02, 0, 1)

    return shape


def hit(events, centres, reach=BURST / 2):
    """For each centre, whether an event lies within `reach` of it."""
    return np.array([len(events.rows_touching(at - reach, at + reach)) > 0 for at in centres])


def strays(events, centres, reach=0.1):
    """How many events lie near no centre."""
    middle = events.onset + events.duration / 2
    return int((np.abs(middle[:, None] - centres).min(axis=1) > reach).sum())


def published_flags(samples, rate, low, high, taps, factor=2.5, seconds=10):
    """The paper's steps on the whole signal, one sample at a time, with scipy's filter design.

    The paper does not say how the ends are treated, so that is taken from ours.
    """
    edges = low if high >= rate / 2 else [low, high]
    fir, window = signal.firwin(taps, edges, pass_zero=False, fs=rate), np.hamming(taps)
    fir -= window * fir.sum() / window.sum()
    before, after = (continuation(side[-512:].copy(), taps // 2) for side in (samples[::-1], samples))
    padded = np.concatenate([before[::-1], samples, after])
    cycle, length = round(rate / ((low + high) / 2)), round(seconds * rate)
    power = np.convolve(np.convolve(padded, fir, "valid") ** 2, np.ones(4 * cycle + 1), "valid")
    rms = np.sqrt(power / (4 * cycle + 1))[2 * cycle : -2 * cycle]
    z = np.full(length + 2 * cycle - 1 + len(rms), np.median(rms[:length]))
    flags = np.zeros(len(rms), bool)
    for at, value in enumerate(rms):
        threshold = factor * z[at : at + length].mean()
        z[at + length + 2 * cycle - 1], flags[at] = min(value, threshold), value > threshold
    return np.pad(flags, 4 * cycle)


def fractional_noise(rng, hurst, count):
    """Exact fractional Gaussian noise, by circulant embedding (Davies and Harte)."""
    lag = np.arange(count + 1.0)
    covariance = 0.5 * ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst))
    power = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    return np.fft.irfft(np.sqrt(np.maximum(power, 0)) * np.fft.rfft(rng.normal(size=2 * count)))[:count]


def plain_fluctuation(samples, box):
    walk = np.cumsum(samples - samples.mean())
    return np.sqrt(np.mean(signal.detrend(walk[: len(walk) // box * box].reshape(-1, box)) ** 2))


def paper_signal(rng, seconds, per_second, ratio):
    """The paper's test at 256 Hz: bursts a twentieth the size of sines under 40 Hz, in white noise."""
    times, band = np.arange(seconds * 256) / 256, (80, 128)
    slow = sum(np.sin(2 * np.pi * (rng.uniform(1, 39) * times + rng.random())) for _ in range(5))
    samples = 20 * slow / slow.std() + background(rng, seconds, 256, band, 0) / ratio
    centres = spread_times(rng, seconds, per_second)
    return add_shapes(samples, 256, centres, burst(rng, (85, 120), 1, band=band)), centres


def write_seizure_edf(path, seed=0, label="seizure"):
    """Two channels of white noise for 300 s at 256 Hz, which turns into its integral in segments 7 and 8."""
    samples = np.random.default_rng(seed).normal(0, 10, (2, 300 * 256))
    samples[:, 35_000:45_000] = samples[:, 35_000:45_000].cumsum(axis=1)
    return write_edf(path, samples, 256, annotations=[(137, 38, label)])


def real_examples_found(data, **overrides):
    """In how many of the five real HFOs and five artefacts (256 ms each) there is an event."""
    examples = io.loadmat(data / "hfo" / "hfo_and_artefact_examples.mat", simplify_cells=True)["Example"]
    return {
        kind: sum(len(detect(x, 2000, **overrides)[0]) > 0 for x in rows.T) for kind, rows in examples.items()
    }
