"""Signals with known answers, and plain numpy versions of the probe's methods."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegviewer.analysis.probe.sorting import SORTING, sort_discharges
from eegviewer.analysis.probe.tracking import TRACKING, track_templates
from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.core.recording import ArrayRecording
from eegviewer.detectors.contract import Request
from eegviewer.detectors.registry import get_detector
from eegviewer.detectors.running import run_detector
from eegviewer.features.contract import FeatureRequest, run_feature
from eegviewer.features.probe.stimuli import find_stimuli
from eegviewer.features.probe_feature import FEATURE
from eegviewer.simulation.stimulated import background, plant, waveform

NONE = EventTable.of()
LOGISTIC_BITS, HENON_BITS = 1.0, 0.41922 / np.log(2)
ONSETS = {
    "stimulated": [1744, 1376, 1380, 1219, 1738, 1517, 1165, 1377, 1491, 1116, 1097, 1012, 1449, 1518, 1832],
    "control": [1399, 1273, 1191, 1547, 1428, 1515],
}
DURATIONS = {
    "stimulated": [2.3, 6.6, 10.2, 30.9, 4.0, 5.2, 10.0, 5.9, 9.7, 5.9, 6.0, 4.3, 5.9, 4.8, 4.2],
    "control": [5.8, 5.6, 5.5, 12.7, 6.5, 4.4],
}
"""Table 3.1 of Oliveira (2013)."""


def logistic(count, x=0.3):
    return np.array([x := 4 * x * (1 - x) for _ in range(count + 100)])[100:]


def henon(count, x=0.1):
    state = (x, 0.1)
    return np.array(
        [state := (1 - 1.4 * state[0] ** 2 + state[1], 0.3 * state[0]) for _ in range(count + 100)]
    )[100:, 0]


def probe(recording, stimuli=NONE, **settings):
    return run_feature(
        FEATURE, FeatureRequest(recording, FEATURE.settings(None, settings), recording, stimuli)
    )


def detect(name, recording, baseline=(), **overrides):
    detector = get_detector(name)
    settings = detector.settings(None, overrides)
    scores = run_detector(detector, Request(recording, settings, intervals.as_spans(baseline)))
    return detector.events(scores, settings), scores


def sort(recording, events, **overrides):
    settings = SORTING.settings(None, overrides)
    return sort_discharges(recording, events, find_stimuli(recording, settings, NONE), settings)


def track(recording, spans, **overrides):
    settings = TRACKING.settings(None, overrides)
    return track_templates(recording, spans, find_stimuli(recording, settings, NONE), settings)


def nearest(times, known):
    """For each time, the index of the nearest known one and the distance to it."""
    apart = np.abs(np.asarray(times)[:, None] - known)
    return apart.argmin(axis=1), apart.min(axis=1)


def real_trials(path):
    """The 6 s trials of one file end to end, with a stimulus in the middle of each."""
    from scipy.io import loadmat

    trials = loadmat(path)["data"].T
    return ArrayRecording(trials.ravel(), 2048.0), EventTable.from_arrays(3 + 6 * np.arange(len(trials)), 0)


def changing_waveform(duration, seed=0, rate=1000.0, rival=2):
    """Every 3 s a spike and wave that slowly becomes a polyspike; between them, a steady waveform of kind `rival`."""
    rng, count = np.random.default_rng(seed), round(duration * rate)
    signal, around = (
        25 * background(count, rate, rng),
        np.arange(-round(rate / 4), round(rate / 4) + 1) / rate,
    )
    times = np.arange(2, duration - 3, 3.0)
    times += rng.uniform(-0.3, 0.3, len(times))
    for time in times:
        share = time / duration
        plant(signal, rate, time, 450 * ((1 - share) * waveform(0, around) + share * waveform(1, around)))
        plant(signal, rate, time + 1.5, 450 * waveform(rival, around))
    return ArrayRecording(signal, rate), times


def rhythmic_trains(seed, rate=250):
    """20 min with a hundred trains at exactly 4 Hz, which repeat from epoch to epoch without being locked."""
    rng = np.random.default_rng(seed)
    signal, shape = 40 * background(1200 * rate, rate, rng), 300 * waveform(0, np.arange(-60, 61) / rate)
    for time in (rng.uniform(200, 1200, (100, 1)) + np.arange(10) / 4).ravel():
        plant(signal, rate, time, shape)
    return ArrayRecording(signal, rate)


def plain_lyapunov(epoch, dimension=7, delay=8, exclude=40):
    """Sato's method at the published settings, for an epoch that may hold NaN."""
    points = sliding_window_view(epoch, (dimension - 1) * delay + 1)[:, ::delay]
    usable = np.flatnonzero(
        np.isfinite(sliding_window_view(epoch, (dimension - 1) * delay + 151)).all(axis=1)
    )
    references = usable[np.linspace(0, len(usable) - 1, min(1000, len(usable))).astype(int)]
    one, other = points[references], points[usable]
    squares = (one**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * one @ other.T
    squares[np.abs(references[:, None] - usable) <= exclude] = np.inf
    neighbours, steps = usable[np.argpartition(squares, 2, axis=1)[:, :2]], np.arange(20, 121)
    apart = points[references[:, None, None] + steps] - points[neighbours[:, :, None] + steps]
    return np.polyfit(steps, np.log2(np.linalg.norm(apart, axis=-1)).mean(axis=(0, 1)), 1)[0]


def plain_measures(signal, pulses):
    """The seven measures at 1 kHz, epoch by epoch, from scipy and numpy."""
    from scipy import stats
    from scipy.signal import filtfilt

    rows, previous = [], None
    for pulse in np.rint(pulses * 1000).astype(int):
        epoch = signal[pulse - 500 : pulse + 1500].copy()
        epoch[490:511] = np.nan
        present = np.flatnonzero(np.isfinite(epoch))
        kept = epoch[present]
        rises = (
            np.diff(
                filtfilt(np.ones(3) / 3, 1, np.interp(np.arange(2000), present, kept), padtype="constant")
            )
            > 0
        )
        boxes = np.append(rises, False).reshape(-1, 2).any(axis=1)
        correlation = np.nan if previous is None else np.corrcoef(kept, previous)[0, 1]
        gain = np.log2(epoch[550:750].var() / epoch[250:450].var())
        moments = (kept.var(ddof=1), stats.skew(kept), stats.kurtosis(kept))
        rows.append((*moments, correlation, gain, np.log2(rises.sum() / boxes.sum()), plain_lyapunov(epoch)))
        previous = kept
    return np.array(rows)


def plain_features(waveforms, method):
    """The ten features of each waveform, one waveform or coefficient at a time."""
    import pywt
    from scipy import stats

    if method == "ar":
        lags = [np.column_stack([row[10 - lag : -lag] for lag in range(1, 11)]) for row in waveforms]
        return np.array([np.linalg.pinv(past) @ row[10:] for past, row in zip(lags, waveforms, strict=True)])
    values = np.array([np.concatenate(pywt.wavedec(row - row.mean(), "db4", level=5)) for row in waveforms])
    inliers = [column[np.abs(stats.zscore(column)) <= 3] for column in values.T]
    return values[:, np.argsort([-stats.jarque_bera(own).statistic / len(own) for own in inliers])[:10]]


def plain_tracking(signal, first, last, window=20_000):
    """The starts of all matches, in samples."""
    from scipy.signal import find_peaks

    template, size, found = signal[first:last], last - first, []
    for start in range(last, len(signal) - window // 2, window):
        pieces = sliding_window_view(signal[start : start + window + size], size)
        centred, shape = pieces - pieces.mean(axis=1, keepdims=True), template - template.mean()
        distance = 1 - centred @ shape / np.sqrt(np.einsum("ij,ij->i", centred, centred) * (shape @ shape))
        minima = find_peaks(-distance, distance=size // 2)[0]
        best = minima[np.argsort(distance[minima])]
        kept = best[: max(3, np.sum(distance[best] <= 0.07))]
        template = pieces[kept].mean(axis=0)
        found += (start + kept).tolist()
    return np.sort(found)
